//! `unpack --to-zip`, read by the tools that people have.

use std::fs::File;
use std::io::Write;

use holzar::{Archive, Control, Output, UnpackOptions};

use crate::sandbox::{Sandbox, acl, noise, prose, works};

/// A tool that reads zip: how to tell that it is there, and how it unpacks `../a.zip`.
struct Reader {
    probe: &'static str,
    unpack: &'static str,
    /// Whether it restores modes, times and symbolic links.
    is_faithful: bool,
}

const READERS: [Reader; 6] = [
    Reader {
        probe: "unzip -v",
        unpack: "unzip -q ../a.zip",
        is_faithful: true,
    },
    Reader {
        probe: "7zz",
        unpack: "7zz x -bso0 ../a.zip",
        is_faithful: true,
    },
    Reader {
        probe: "bsdtar --version",
        unpack: "bsdtar -xpf ../a.zip",
        is_faithful: true,
    },
    Reader {
        probe: "bsdtar --version",
        unpack: "cat ../a.zip | bsdtar -xf -",
        is_faithful: false,
    },
    Reader {
        probe: "python3 -V",
        unpack: "python3 -m zipfile -e ../a.zip .",
        is_faithful: false,
    },
    Reader {
        probe: "command -v jar",
        unpack: "jar xf ../a.zip",
        is_faithful: false,
    },
];

#[test]
fn other_tools_restore_the_tree() {
    let s = Sandbox::new();
    s.write("t/sub/text", prose(0, 90_000));
    s.write("t/noise", noise(1, 200_000));
    s.write("t/Grüße 日本/two words.txt", "text");
    #[cfg(unix)]
    s.write("t/a:b..c", "text");
    s.sh("cd t; mkdir none; : >empty; on_unix ln -s sub/text soft; chmod 750 sub; chmod 700 noise; chmod 400 empty
        find . -exec touch -h -d @1600000001 {} +; cd ..; holzar pack -0 t");
    let ran = s.sh("TZ=EST5 holzar unpack -q t.holz --to-zip a.zip; holzar unpack -q t.holz --to-zip - | cmp - a.zip");
    assert_eq!(ran.err, "");
    assert!(s.stat("a.zip").len() < 240_000);
    let facts = |top: &str| {
        s.sh(&format!(
            r"cd {top}; find t \( -type l -printf '%p %l\n' \) -o -printf '%p %y %m %T@\n' | sort"
        ))
        .out
    };
    for reader in READERS.iter().filter(|reader| works(reader.probe)) {
        let ran = s.sh(&format!(
            "rm -rf out; mkdir out; cd out; export LC_ALL=C.UTF-8 TZ=JST-9; {}; diff -rx soft ../t t",
            reader.unpack
        ));
        assert_eq!(ran.err, "", "{}", reader.unpack);
        match reader.is_faithful {
            // Windows has neither these modes nor this link.
            _ if cfg!(windows) => {}
            true => assert_eq!(facts("out"), facts("."), "{}", reader.unpack),
            false => assert_eq!(s.read("out/t/soft"), b"sub/text"),
        }
    }
}

#[test]
fn what_zip_cannot_hold_is_named() {
    let s = Sandbox::new();
    s.write(b"t/odd\xff", "bytes");
    s.sh(r"cd t; echo text | tee a old 'back\slash' shared; ln a b; mkfifo pipe; truncate -s 1M sparse
        touch -d 1960-01-01 old");
    let has_acl = s.set_xattr("t/shared", "system.posix_acl_access", &acl());
    let ran = s.exits(3, "holzar pack -q0 t; holzar unpack t.holz --to-zip a.zip");
    ran.says("t/pipe: left out: zip cannot hold a pipe")
        .says("these are copies: t/b\n")
        .says("zeros there: t/sparse\n")
        .says("slash and 1 more\n")
        .says("2038: t/old\n");
    s.sh("holzar unpack t.holz --exclude pipe --to-zip - >/dev/null");
    if works("unzip -v") {
        s.sh("unzip -q a.zip -d out; diff -r -x pipe -x 'odd*' t out/t; cmp t/odd* out/t/odd*");
        if has_acl {
            ran.says("lack theirs: t/shared\n");
            // The mode's middle bits were the ACL's mask, and never the group's rights.
            assert_eq!(s.sh("stat -c %a {.,out}/t/shared").lines(), ["750", "700"]);
        }
    }
}

#[test]
fn it_takes_the_options_and_the_care_of_to_tar() {
    let s = Sandbox::new();
    s.sh("mkdir -p t/d; echo old | tee t/a t/d/b t/d/c.o; holzar add h.holz t; echo new >t/d/b; holzar add h.holz t");
    let zip = "holzar unpack h.holz --to-zip";
    s.sh(&format!("chmod 600 h.holz; {zip} a.zip"));
    #[cfg(unix)]
    assert_eq!(s.sh("stat -c %a a.zip").out, "600\n");
    s.exits(1, &format!("{zip} a.zip")).says("--force");
    s.exits(2, &format!("{zip} h.holz -f"))
        .says("both an input");
    s.exits(1, &format!("cp h.holz g.holz; {zip} g.holz -f"))
        .says("several snapshots");
    s.exits(1, &format!("{zip} /dev/full")).says("No space");
    s.exits(1, &format!("{zip} b.zip --max-output 5"))
        .says("allowed");
    for other in ["--to-tar b.tar", "-C out", "--sync", "-n"] {
        s.exits(2, &format!("{zip} b.zip {other}"));
    }
    assert_eq!(s.names(""), ["a.zip", "g.holz", "h.holz", "t"]);
    let ran = s.sh(&format!("{zip} - --json"));
    assert!(ran.says(r#""files":3"#).bytes == s.read("a.zip"));

    let (archive, mut bytes) = (Archive::open(s.path("h.holz")).unwrap(), Vec::new());
    let output = Output::Writer(&mut bytes);
    let summary = archive.write_zip(output, &UnpackOptions::default(), &Control::new());
    assert!(summary.unwrap().bytes == 12 && bytes == ran.bytes);
    let mut options = UnpackOptions::default();
    options.dry_run = true;
    for write in [Archive::write_zip, Archive::write_tar] {
        let refused = write(
            &archive,
            Output::File(s.path("dry")),
            &options,
            &Control::new(),
        );
        assert!(matches!(refused, Err(holzar::Error::Invalid(_))) && !s.path("dry").exists());
    }
    if works("unzip -v") {
        let ran = s.sh(&format!(
            "{zip} a.zip -f t/d --snapshot 1 --strip-components 1 --exclude '*.o'; unzip -Z1 a.zip; unzip -p a.zip
            holzar pack -C t . -o - | holzar unpack - --to-zip b.zip; unzip -Z1 b.zip"
        ));
        assert_eq!(ran.lines()[..3], ["d/", "d/b", "old"]);
        assert!(!ran.out.contains("./"), "{}", ran.out);
    }
}

#[test]
fn a_damaged_file_is_named_and_left_out() {
    let s = Sandbox::new();
    for (seed, name) in (0..).zip(["a", "b", "c"]) {
        s.write(format!("t/{name}"), noise(seed, 16 << 10));
    }
    let mut archive = s.sh("holzar pack -0 t --block-size 16K --recovery 0 -o -");
    let start = &s.read("t/b")[..32];
    let found = archive.bytes.windows(32).position(|bytes| bytes == start);
    archive.bytes[found.unwrap()] ^= 1;
    s.write("t.holz", archive.bytes);
    s.exits(3, "holzar unpack t.holz --to-zip a.zip")
        .says("t/b: its data is damaged");
    if works("unzip -v") {
        s.sh("rm t/b; unzip -q a.zip -d out; diff -r t out/t");
    }
}

#[test]
#[ignore = "takes minutes, and 9 GB of disk"]
fn other_tools_read_past_4_gib_and_65_535_entries() {
    let s = Sandbox::new();
    (0..66_000).for_each(|number| s.write(format!("t/many/{number}"), format!("{number}\n")));
    // This is over 4 GiB before and after deflating, and so the later members lie past that too.
    let mut big = File::create(s.path("t/big")).unwrap();
    (0..129).for_each(|seed| big.write_all(&noise(seed, 32 << 20)).unwrap());
    drop(big);
    s.sh("echo end >t/z; holzar pack -0 --recovery 0 t; rm t/big
        holzar unpack t.holz --to-zip - | cat >a.zip");
    assert!(s.stat("a.zip").len() > 4 << 30);
    let entries = 66_000 + 4;
    // Each checks every member's CRC or goes through all the data, and then counts the members.
    for (probe, script) in [
        (
            "unzip -v",
            "unzip -tqq a.zip; unzip -p a.zip t/z; unzip -Z1 a.zip",
        ),
        (
            "7zz",
            "7zz t -bso0 a.zip; 7zz x -so a.zip t/z; 7zz l -ba a.zip",
        ),
        (
            "bsdtar --version",
            "bsdtar -xOf a.zip | tail -c 4; bsdtar -tf a.zip",
        ),
        ("bsdtar --version", "echo end; cat a.zip | bsdtar -tf -"),
        (
            "python3 -V",
            "python3 -c 'import zipfile; z = zipfile.ZipFile(\"a.zip\"); assert z.testzip() is None
print(z.read(\"t/z\").decode(), *z.namelist(), sep=\"\\n\")' | grep .",
        ),
        (
            "command -v jar",
            "mkdir out; cd out; jar xf ../a.zip t/z; cat t/z; jar t <../a.zip",
        ),
    ] {
        if works(probe) {
            let ran = s.sh(script);
            let lines = ran.lines();
            assert_eq!(
                (lines[0], lines.len() - 1, &*ran.err),
                ("end", entries, ""),
                "{script}"
            );
        }
    }
}
