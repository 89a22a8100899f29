//! Each job that reads, on each format.

use std::io::{Cursor, Read, Seek, SeekFrom};
use std::sync::atomic::Ordering::Relaxed;

use holzar::{Control, ReadOptions, UnpackOptions};

use super::{FILES, has_tools, in_each_format, with_tree};
use crate::sandbox::{MetadataExt, Sandbox, has_gnu_tar, noise, open_on_disk, prose};

#[test]
fn every_command_that_reads_takes_every_format() {
    if !has_tools() {
        return;
    }
    let s = with_tree();
    let listing = s
        .sh("holzar pack t; holzar list t.holz; holzar list --sha256 t.holz")
        .out;
    let containers = ["zip", "7z", "tar", "tar.gz", "tar.bz2", "tar.xz", "tar.zst"];
    for (a, container) in in_each_format(&s, "t").iter().zip(containers) {
        assert_eq!(
            s.sh(&format!("holzar list {a}; holzar list --sha256 {a}"))
                .out,
            listing
        );
        let info = s.sh(&format!("holzar info --json {a}")).json();
        assert_eq!(
            (&info["container"], &info["files"]),
            (&container.into(), &FILES.into())
        );
        s.sh(&format!(
            "rm -rf out piped some
             holzar cat {a} t/z t/d/text t/z | cmp - <(cat t/z t/d/text t/z)
             holzar test {a} --against .; holzar info {a} | grep {container}; holzar browse {a} | grep t/noise
             holzar find {a} text | grep t/d/text; holzar snapshots {a}; holzar list {a} --snapshot 1
             cat {a} | holzar unpack - -C piped
             holzar unpack {a} --to-tar - | tar xp --one-top-level=out
             holzar unpack {a} -C some --strip-components 1 --include 'te*'; cmp some/d/text t/d/text"
        ));
        s.assert_same("t", "piped/t");
        s.assert_same("t", "out/t");
        s.sh(&format!(
            "echo LAST >out/t/z; holzar unpack {a} -C out --sync"
        ))
        .says(&format!("{} unchanged", FILES - 1));
        s.assert_same("t", "out/t");
        s.exits(3, &format!("holzar unpack {a} -C out"))
            .says("already exists");
        s.exits(1, &format!("holzar unpack {a} -C none --max-output 1K"))
            .says("allowed");
        s.exits(1, &format!("holzar list {a} --snapshot 2"))
            .says("there is no");
    }
    let changed = s.sh("printf LAST >t/z; touch -d @1700000000 t/z; bsdtar -acf b.7z t; holzar diff a.zip --with b.7z || true");
    assert!(
        matches!(changed.lines()[..], [only] if only.ends_with("t/z")),
        "{}",
        changed.out
    );
}

#[test]
fn a_single_file_is_named_after_its_archive_and_has_its_mode_and_time() {
    if !has_tools() {
        return;
    }
    let s = Sandbox::new();
    s.write("f.txt", prose(0, 30_000));
    for (tool, suffix) in [
        ("gzip", "gz"),
        ("bzip2", "bz2"),
        ("xz", "xz"),
        ("zstd", "zst"),
    ] {
        s.sh(&format!(
            "rm -rf out; a=f.txt.{suffix}; {{ head -c 99 f.txt | {tool}; tail -c +100 f.txt | {tool}; }} >$a
             chmod 640 $a; touch -d @1234 $a; holzar unpack $a -C out; cmp f.txt out/f.txt
             cp $a unnamed; holzar cat unnamed data | cmp - f.txt
             {tool} </dev/null | holzar unpack - -C out; cmp out/data /dev/null"
        ));
        assert_eq!(s.stat("out/f.txt").mtime(), 1234);
        #[cfg(unix)]
        assert_eq!(s.stat("out/f.txt").mode() & 0o777, 0o640);
        s.exits(3, "echo junk >>unnamed; holzar unpack unnamed -C out -f")
            .says("is followed by what cannot be decompressed");
    }
    s.sh("head -c 70M /dev/zero | zstd >bomb.zst");
    s.exits(1, "holzar list bomb.zst --max-output 1K")
        .says("expands to more than");
}

#[test]
fn a_sparse_file_in_a_tar_file_keeps_its_holes() {
    if has_gnu_tar() {
        let s = Sandbox::new();
        s.sh("mkdir t; for at in 1 9; do echo data | dd of=t/f bs=1M seek=$at status=none; done; truncate -s 20M t/f; echo more >t/g");
        for flags in [
            "--format gnu",
            "--format pax",
            "--format pax --sparse-version 0.1 -z",
        ] {
            s.sh(&format!("rm -rf out; tar cSf a {flags} t; holzar unpack a -C out; diff -r t out/t; holzar cat a t/f | cmp - t/f"));
            assert!(s.stat("out/t/f").blocks() < 1000);
        }
    }
}

#[test]
fn a_solid_stream_is_decoded_once_in_whatever_order_it_is_read() {
    if !has_tools() {
        return;
    }
    let s = Sandbox::new();
    for number in 0..6 {
        s.write(format!("t/{number}"), noise(number, 1_100_000));
    }
    s.sh(
        "on_unix ln -s 0 t/3.link; find t -exec touch -h -d @1700000000 {} +
          tar c t | zstd -1 >a.tzst; 7zz a -snl -mx1 -mf=off -ms=on a.7z t; tar cf a.tar t",
    );
    // So little memory holds only two pages, so the rest waits in a file.
    let mut options = ReadOptions::default();
    options.resources.memory = Some(40 << 20);
    let open = |name: &str| open_on_disk(Cursor::new(s.read(name)), 0..0, &options);
    for name in ["a.tzst", "a.7z"] {
        let (archive, count) = open(name);
        let out = format!("{name}.out");
        archive
            .unpack(s.path(&out), &UnpackOptions::default(), &Control::new())
            .unwrap();
        s.sh(&format!("diff -r t {out}/t"));
        assert!(count.load(Relaxed) < 7_000_000, "{name}: {count:?}");

        let (archive, count) = open(name);
        for number in [5, 1, 4, 0, 3] {
            let mut file = archive
                .open_file(archive.find(format!("t/{number}")).unwrap())
                .unwrap();
            let mut rest = Vec::new();
            file.seek(SeekFrom::Start(1_000_000)).unwrap();
            file.read_to_end(&mut rest).unwrap();
            assert!(rest == noise(number, 1_100_000)[1_000_000..]);
        }
        assert!(count.load(Relaxed) < 7_000_000, "{name}: {count:?}");
        // With no room for a file, it is decoded again.
        s.sh(&format!("rm -r {out}; TMPDIR=/no/such holzar unpack {name} -C {out} --memory 40M; diff -r t {out}/t"));
    }
    assert!(
        open("a.tar").1.load(Relaxed) < 1_500_000,
        "listing leaps over the data"
    );
}

#[cfg(feature = "encryption")]
#[test]
fn a_passphrase_is_needed_for_the_data_and_must_be_right() {
    if !has_tools() {
        return;
    }
    let s = with_tree();
    s.sh("rm t/link; echo right >right; echo wrong >wrong; zip -qr clear.zip t; zip -qr -P right old.zip t
          7zz a -pright -mem=AES256 aes.zip t; 7zz a -pright a.7z t; 7zz a -pright -mhe hidden.7z t");
    for a in ["old.zip", "aes.zip", "a.7z", "hidden.7z"] {
        s.exits((a == "hidden.7z").into(), &format!("holzar list {a}"));
        assert_eq!(
            s.sh(&format!("holzar info --json {a}")).json()["encrypted"],
            true
        );
        s.exits(1, &format!("holzar unpack {a} -C none"))
            .says("needs a passphrase");
        s.exits(
            1,
            &format!("holzar unpack {a} -C none --passphrase-file wrong"),
        )
        .says("wrong passphrase");
        s.sh(&format!("holzar unpack {a} --to-tar x.tar -f --passphrase-file right; tar xOf x.tar t/z | cmp - t/z"));
        #[cfg(unix)]
        assert_eq!(s.stat("x.tar").mode() & 0o077, 0);
    }
    assert!(!s.path("none").exists());
    s.exits(1, "holzar test clear.zip --passphrase-file right")
        .says("not encrypted");
    s.sh("HOLZAR_PASSPHRASE=right holzar pack --from aes.zip; holzar test aes.holz --against .")
        .says("the input is encrypted");

    // Only the seal guards a member under AES, and it is stored as it is.
    let mut bytes = s.read("aes.zip");
    let at = memchr::memmem::find(&bytes, b"t/noise").unwrap();
    bytes[at + 1000] ^= 1;
    s.write("aes.zip", bytes);
    s.exits(1, "holzar test aes.zip --passphrase-file right")
        .says("t/noise: its data is damaged (its authentication code is wrong)");
}
