//! A snapshot that is cut short gives its whole files to whoever asks for it by number.

use super::frames;
use crate::sandbox::{MetadataExt, Sandbox, noise};

const FILES: usize = 12;

/// Cuts an add of new and changed files at each frame of its second half, and within its last block.
fn gives_its_whole_files(flags: &str, key: &str) {
    let s = Sandbox::new();
    s.write("t/still", "still");
    s.write("t/d/0", noise(0, 9000));
    s.sh(&format!("chmod 700 t/d; holzar add a.holz t -0 {flags}"));
    let start = s.read("a.holz").len();
    (0..FILES).for_each(|seed| s.write(format!("t/d/{seed}"), noise(seed as u64, 100_000)));
    s.sh(&format!(
        "holzar add a.holz t -0 --block-size 200K {key}; holzar test a.holz {key}"
    ));
    let whole = s.read("a.holz");
    let long = frames(&whole)
        .into_iter()
        .filter(|(_, place)| place.len() > 50_000);
    let last_end = long.map(|(_, place)| place.end).max().unwrap();
    for cut in [start + 650_000, start + 900_000, last_end - 1, last_end] {
        s.write("a.holz", &whole[..cut]);
        let ran = s.exits(3, &format!("holzar list a.holz {key}"));
        assert_eq!(
            ran.says("`--snapshot 2` gives").lines(),
            ["t", "t/d", "t/d/0", "t/still"]
        );
        s.exits(
            3,
            &format!("rm -rf out; holzar unpack a.holz --snapshot 2 -C out {key}"),
        )
        .says("snapshot 2 is unfinished");
        let names = s.names("out/t/d");
        // The cut costs one block of two files.
        let least = if cut == last_end {
            FILES
        } else {
            (cut - start) / 100_000 - 2
        };
        assert!(names.len() >= least, "{cut}: {names:?}");
        for name in names {
            assert!(s.read(&format!("out/t/d/{name}")) == s.read(&format!("t/d/{name}")));
        }
        #[cfg(unix)]
        assert_eq!(s.stat("out/t/d").mode() & 0o777, 0o700);
    }
    s.exits(1, &format!("holzar test a.holz --snapshot 2 {key}"));
    s.exits(1, &format!("holzar list a.holz --snapshot 3 {key}"))
        .says("there is no snapshot 3");
    s.sh(&format!(
        "holzar add a.holz t -0 {key}; holzar test a.holz --against . {key}"
    ));
}

#[test]
fn a_cut_snapshot_gives_its_whole_files() {
    gives_its_whole_files("--recovery 0", "");
    gives_its_whole_files("--recovery 1", "");
}

#[test]
#[cfg(feature = "encryption")]
fn a_cut_encrypted_snapshot_gives_its_whole_files() {
    let [public, private] = ["pub", "key"].map(super::key);
    gives_its_whole_files(&format!("-R '{public}'"), &format!("-i '{private}'"));
}
