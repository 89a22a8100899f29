//! Formats are told by content, and holzar's own is never taken for another.

use holzar::{Archive, Error, ReadOptions};

use super::{has_tools, with_tree};
use crate::sandbox::{Sandbox, noise};

#[test]
fn a_damaged_archive_that_holds_a_zip_is_not_taken_for_it() {
    if !has_tools() {
        return;
    }
    let s = Sandbox::new();
    s.write("inner", noise(0, 50_000));
    s.sh("zip -q0X a.zip inner");
    let zip = s.read("a.zip");
    for recovery in ["0", "5"] {
        s.sh(&format!(
            "holzar pack -0 -f --recovery {recovery} a.zip -o a.holz"
        ));
        let own = s.read("a.holz");
        // The whole zip must lie in it as it is, or nothing is tested.
        let start = memchr::memmem::find(&own, &zip).unwrap();
        let (end, over) = (start + zip.len(), |with: &[u8]| {
            [with, &own[with.len()..]].concat()
        });
        let starts = [
            own.clone(),
            over(&[0; 9]),
            over(&vec![0; start]),
            over(&zip[..20]),
            over(b"\x1f\x8b\x08junk."),
            own[start..].to_vec(),
        ];
        for (number, bytes) in starts.iter().enumerate() {
            let padded = [&bytes[..], &[0; 5000]].concat();
            let cut = (number < 2 || number == 3).then(|| &bytes[..end]);
            for bytes in [&bytes[..], &padded].into_iter().chain(cut) {
                match Archive::from_bytes(bytes.to_vec(), &ReadOptions::default()) {
                    Ok(archive) => assert_eq!(archive.info().container, "holzar", "{number}"),
                    Err(error) => assert!(!error.to_string().contains("zip"), "{number}: {error}"),
                }
            }
        }
    }
}

#[test]
fn an_archive_that_holds_one_of_holzars_is_what_it_is() {
    if has_tools() {
        let s = with_tree();
        s.sh("holzar pack t --recovery 5; zip -q0 a t.holz; tar cf a.tar t.holz; 7zz a -m0=Copy a.7z t.holz; gzip -k t.holz; zstd -q t.holz");
        for name in ["a.zip", "a.tar", "a.7z", "t.holz.gz", "t.holz.zst"] {
            s.sh(&format!(
                "holzar test {name}; holzar cat {name} t.holz | cmp - t.holz"
            ));
            assert!(s.sh(&format!("holzar info --json {name}")).json()["recovery"].is_null());
        }
    }
}

#[test]
fn jobs_that_change_an_archive_refuse_another_format() {
    if !has_tools() {
        return;
    }
    let s = with_tree();
    s.sh("holzar pack t; zip -q0 a t.holz; tar czf a.tgz t");
    for name in ["a.zip", "a.tgz"] {
        let before = s.read(name);
        for job in [
            "add @ t",
            "prune @ --keep-last 1",
            "delete @ t",
            "repair @",
            "protect @ --recovery 5",
        ] {
            s.exits(1, &format!("holzar {}", job.replace('@', name)))
                .says("which holzar reads but does not change")
                .says(&format!("`holzar pack --from {name}`"));
        }
        for filter in ["-d <", "-t ", "-l "] {
            s.exits(1, &format!("holzar {filter}{name}"))
                .says("not a holzar archive");
        }
        assert!(matches!(
            holzar::decompress(&before),
            Err(Error::NotAnArchive)
        ));
        assert_eq!(s.read(name), before);
    }
}

#[test]
fn a_format_that_cannot_be_read_is_named() {
    let s = Sandbox::new();
    for (start, name) in [
        (&b"Rar!\x1a\x07\x01\0"[..], "RAR"),
        (b"\x04\x22\x4d\x18", "lz4"),
        (b"070701", "cpio"),
    ] {
        s.write("a", [start, &noise(0, 100)].concat());
        for script in ["holzar unpack a --json", "cat a | holzar unpack - --json"] {
            assert_eq!(
                s.exits(1, script).says(name).json()["error"]["kind"],
                "not_an_archive"
            );
        }
    }
}
