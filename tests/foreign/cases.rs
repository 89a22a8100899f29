//! Odd names, links, hostile archives, full disks and damage, in each format.

use std::collections::BTreeMap;

use holzar::{Archive, Control, Kind, ReadOptions};

use super::{has_tools, in_each_format, python, with_tree};
use crate::sandbox::{MetadataExt, Sandbox, noise, prose, works};

/// Writes `members`, a list in Python of names with bytes or a link's target, in each format.
fn forged(s: &Sandbox, members: &str) -> Vec<String> {
    let script = format!(
        "with tarfile.open('forged', 'w', format=tarfile.GNU_FORMAT) as tar:
    for name, content in {members}:
        member = tarfile.TarInfo(name)
        if isinstance(content, str):
            member.type, member.linkname, content = tarfile.SYMTYPE, content, b''
        member.size = len(content)
        tar.addfile(member, io.BytesIO(content))"
    );
    python(s, &script);
    in_each_format(s, "@forged")
}

#[test]
fn names_come_back_as_bytes_and_are_shown_safely() {
    if !has_tools() {
        return;
    }
    let (s, long) = (Sandbox::new(), "n".repeat(255));
    let odd = ["a\nb", "\x1b[2J", "c1\u{9b}", "bidi\u{202e}"];
    let plain = ["A", "a", "\u{e9}", "e\u{301}", "-f", "back\\slash", &long];
    for name in odd.into_iter().chain(plain) {
        s.write(format!("t/{name}"), name);
    }
    s.write(b"t/caf\xe9\xff", "bytes");
    s.sh(
        "export LC_ALL=C.UTF-8; find t -exec touch -d @1700000000 {} +
          7zz a a.7z t; tar cf a.tar t; tar czf a.tgz t",
    );
    // Info-ZIP and bsdtar change such names as they store them.
    python(
        &s,
        "import os
class Raw(zipfile.ZipInfo):
    def _encodeFilenameFlags(self): return os.fsencode(self.filename), 0
with zipfile.ZipFile('a.zip', 'w') as z:
    for name in os.listdir('t'): z.writestr(Raw('t/' + name), open('t/' + name, 'rb').read())",
    );
    for archive in ["a.zip", "a.7z", "a.tar", "a.tgz"] {
        let ran = s.sh(&format!(
            "rm -rf out; holzar unpack {archive} -C out; diff -r t out/t"
        ));
        assert_eq!(ran.err.contains("--encoding"), archive == "a.zip");
        let listed = s.sh(&format!("holzar list {archive} --include 't/*'"));
        assert_eq!(listed.lines().len(), 12, "{archive}");
        assert!(!listed.out.contains(['\x1b', '\u{9b}', '\u{202e}']));
        let objects = s.sh(&format!("holzar list --json {archive}")).objects();
        let has = |name: &&str| objects.iter().any(|it| it["path"] == format!("t/{name}"));
        assert!(odd.iter().all(has), "{archive}");
    }
}

#[test]
fn a_path_may_pass_the_limit_of_the_system() {
    if has_tools() {
        let s = Sandbox::new();
        for archive in forged(&s, "[('/'.join(['d' * 200] * 25) + '/f', b'deep')]") {
            let descend = "for _ in $(seq 25); do cd -P d*; done; cat f";
            let script = format!("rm -rf out; holzar unpack {archive} -C out; cd out; {descend}");
            assert_eq!(s.sh(&script).out, "deep");
        }
    }
}

#[test]
fn hard_links_stay_links_in_tar_and_any_name_gives_the_content() {
    if !has_tools() {
        return;
    }
    let s = Sandbox::new();
    s.write("t/a", prose(0, 5000));
    s.sh("mkdir t/d; ln t/a t/d/b; cp t/a t/c");
    for archive in in_each_format(&s, "t") {
        s.sh(&format!(
            "rm -rf all; holzar unpack {archive} -C all; diff -r t all/t; holzar test {archive}
             for name in a d/b; do rm -rf one; holzar unpack {archive} t/$name -C one; cmp one/t/$name t/a; done"
        ));
        let [a, b, c] = ["a", "d/b", "c"].map(|name| s.stat(&format!("all/t/{name}")));
        assert_eq!(
            (a.ino() == b.ino(), a.ino() == c.ino()),
            (archive.contains(".t"), false)
        );
    }
}

#[test]
fn symbolic_links_keep_their_targets() {
    if has_tools() {
        let s = Sandbox::new();
        s.sh(
            "mkdir -p t/d; cd t; ln -s d folder; ln -s gone nothing; ln -s self self; ln -s .. up
              ln -s /no/such/path absolute; find . -exec touch -h -d @1700000000 {} +",
        );
        for archive in in_each_format(&s, "t") {
            s.sh(&format!("rm -rf out; holzar unpack {archive} -C out"));
            s.assert_same("t", "out/t");
        }
    }
}

#[test]
fn nothing_outside_the_destination_is_touched() {
    if !has_tools() {
        return;
    }
    let s = Sandbox::new();
    s.write("outside/kept", "kept");
    let outside = s.sh("printf %s $PWD/outside").out;
    let members = format!(
        "[('../outside/up', b'x'), ('t/../../outside/kept', b'x'), ('{outside}/absolute', b'x'),
          ('t/d/through', b'x'), ('twice', '../outside/kept'), ('twice', b'later'),
          ('own', '../outside'), ('own/below', b'x'), ('fine', b'fine')]"
    );
    for archive in forged(&s, &members) {
        for force in ["", "--force"] {
            s.sh("rm -rf out; mkdir -p out/t; on_unix ln -s ../../outside out/t/d");
            s.exits(3, &format!("holzar unpack {archive} -C out {force}"))
                .says("could lead outside")
                .says("the later one counts");
            assert_eq!(
                (s.names("outside"), s.read("outside/kept")),
                (vec!["kept".into()], b"kept".into())
            );
            assert_eq!(
                [s.read("out/fine"), s.read("out/twice")],
                ["fine", "later"].map(str::as_bytes)
            );
        }
    }
}

#[test]
fn a_full_disk_leaves_no_short_file() {
    if !has_tools() || !works("unshare -Urm mount -t tmpfs none /tmp") {
        return;
    }
    let s = Sandbox::new();
    s.write("t/small", noise(0, 150_000));
    s.write("t/large", [noise(1, 1000), vec![7; 1_300_000]].concat());
    s.sh("mkdir disk; gzip -k t/large; mv t/large.gz .");
    for archive in in_each_format(&s, "t")
        .into_iter()
        .chain(["large.gz".into()])
    {
        let job =
            format!("TMPDIR=disk holzar unpack {archive} -C disk; echo $?; find disk -type f");
        let ran = s.sh(&format!(
            "unshare -Urm sh -c 'mount -t tmpfs -o size=100k none disk; {job}'"
        ));
        assert_eq!(ran.says("No space left").lines(), ["1"], "{archive}");
    }
}

/// The bytes or the target at each path of the archive that `bytes` are, unless it tells of some fault.
fn contents(bytes: &[u8]) -> Option<BTreeMap<Vec<u8>, Vec<u8>>> {
    let mut options = ReadOptions::default();
    (options.resources.threads, options.resources.memory) = (1.try_into().ok(), Some(600 << 20));
    let archive = Archive::from_bytes(bytes.to_vec(), &options).ok()?;
    archive
        .test(&Control::new())
        .ok()
        .filter(|it| it.losses == 0)?;
    let content = |entry: &holzar::Entry| match entry.kind() {
        Kind::File => archive.read(entry).unwrap(),
        _ => entry.symlink_target().unwrap_or_default().to_vec(),
    };
    let entries = archive.entries().iter();
    Some(
        entries
            .map(|it| (it.path().to_vec(), content(it)))
            .collect(),
    )
}

#[test]
fn no_flip_cut_or_huge_size_gives_wrong_files_in_silence() {
    if !has_tools() {
        return;
    }
    let s = with_tree();
    s.sh("truncate -s 200 t/d/text; rm t/noise; mkdir m; cp t/d/text m/f; cd m; gzip -k f; xz -0k f; bzip2 -1k f; zstd -q f; cd ..
          zip -qry m/a.zip t; zip -qry -fz m/a64.zip t/z; 7zz a -snl -mx1 m/a.7z t; 7zz a -snl -m0=Copy -mhc=off m/b.7z t
          tar -c -b1 t/z >m/a.tar; tar c t >x.tar; gzip <x.tar >m/a.tgz; zstd <x.tar >m/a.tzst; rm m/f");
    for name in s.names("m") {
        let sound = s.read(&format!("m/{name}"));
        let expected = contents(&sound).expect(&name);
        // A plain tar file has no checksum of its data.
        let is_checked = |&at: &usize| name != "a.tar" || at < 500 && at % 4 == 0;
        for at in (0..sound.len()).filter(is_checked) {
            let (mut flipped, mut huge) = (sound.clone(), sound.clone());
            flipped[at] ^= 1 << (at % 8);
            huge[at..sound.len().min(at + 8)].fill(u8::MAX);
            let harms = [
                ("flip", &flipped[..]),
                ("size", &huge),
                ("cut", &sound[..at]),
            ];
            for (harm, bytes) in harms.into_iter().take(if at % 5 == 0 { 3 } else { 1 }) {
                assert!(
                    contents(bytes).is_none_or(|found| found == expected),
                    "{name}: {harm} at {at}"
                );
            }
        }
    }
}

#[test]
fn damage_is_named_and_costs_no_more_than_it_must() {
    if !has_tools() {
        return;
    }
    let s = Sandbox::new();
    s.write("t/a", "first");
    s.write("t/b", noise(0, 2_500_000));
    s.write("t/c", "last");
    s.sh("set -- t/a t/b t/c; zip -q0 a.zip $@; 7zz a -mx1 -mf=off -ms=on a.7z $@; tar c $@ | gzip -1 >a.tgz; tar cf a.tar $@");
    for archive in ["a.zip", "a.7z", "a.tgz", "a.tar"] {
        let mut bytes = s.read(archive);
        s.write("cut", &bytes[..2_000_000]);
        s.exits(1, "holzar unpack cut -C none").says("cut short");
        bytes[5000] ^= 1;
        s.write(archive, bytes);
    }
    s.exits(1, "holzar unpack a.tgz -C none")
        .says("its gzip data is wrong");
    assert!(!s.path("none").exists());
    for (archive, left) in [("a.zip", &["a", "c"][..]), ("a.7z", &["a"])] {
        s.exits(3, &format!("rm -rf out; holzar unpack {archive} -C out"))
            .says("t/b: its data is damaged (checksum mismatch)");
        assert_eq!(s.names("out/t"), left);
        assert_eq!(
            s.exits(1, &format!("holzar cat {archive} t/a t/b"))
                .says("damaged")
                .out,
            "first"
        );
        s.exits(3, &format!("holzar unpack {archive} --to-tar x.tar -f"));
        assert_eq!(s.sh("tar tf x.tar").lines().len(), left.len());
        s.exits(1, &format!("holzar pack -0 --from {archive}"))
            .says("t/b");
        assert!(!s.path("a.holz").exists());

        let archive = Archive::open(s.path(archive)).unwrap();
        let file = archive.find("t/b").unwrap();
        assert!(archive.read_head(file, 10, &Control::new()).is_err());
        assert!(std::io::Read::read(&mut archive.open_file(file).unwrap(), &mut [0]).is_err());
    }
}
