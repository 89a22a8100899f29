//! Snapshots with recovery records, encryption and recompressing.

use holzar::{Archive, Control, ReadOptions};

use super::{frames, three};
use crate::sandbox::{Sandbox, noise, prose};

#[test]
fn a_lost_sector_is_repaired_wherever_it_lies() {
    let s = three("--recovery 40");
    let added = s
        .sh("echo x >t/new; holzar add a.holz t --json; holzar info a.holz --json >info")
        .json();
    assert!((12_288..=16_384).contains(&added["snapshot"]["added_bytes"].as_u64().unwrap()));
    let whole = s.read("a.holz");
    for at in (0..whole.len()).step_by(4096) {
        let mut harmed = whole.clone();
        harmed[at..whole.len().min(at + 4096)].fill(0);
        s.write("a.holz", &harmed);
        let archive = Archive::from_bytes(harmed, &ReadOptions::default()).unwrap();
        let tested = archive.test(&Control::new()).unwrap();
        assert!(
            archive.snapshot_number() == 4 && tested.repair_margin.is_some(),
            "{at}"
        );
        s.sh("holzar repair a.holz");
        assert!(s.read("a.holz") == whole, "{at}");
    }
}

#[test]
fn a_snapshot_keeps_the_archives_strength_unless_another_is_asked_for() {
    let s = three("--recovery 5");
    for (flag, percent) in [("", 5.0), ("--recovery 0.5", 0.5), ("--recovery 7", 7.0)] {
        s.write("t/more", noise(10 + percent as u64, 200_000));
        let script = format!("holzar add a.holz t -0 {flag}; holzar info a.holz --json");
        assert_eq!(s.sh(&script).json()["recovery"]["percent"], percent);
    }
}

#[test]
fn add_has_damaged_frames_repaired_first() {
    let s = three("--recovery 5");
    let mut bytes = s.read("a.holz");
    let (_, begin) = frames(&bytes)
        .into_iter()
        .find(|frame| frame.0 == 8)
        .unwrap();
    bytes[begin.start] ^= 1;
    s.write("a.holz", &bytes);
    s.exits(1, "holzar add a.holz t").says("holzar repair");
    s.sh("holzar repair a.holz; holzar add a.holz t; holzar test a.holz");
}

#[test]
fn protect_and_prune_cover_all_snapshots() {
    let s = three("--recovery 0");
    for job in [
        "protect a.holz --recovery 5",
        "add a.holz t",
        "prune a.holz --drop 1",
    ] {
        let info = s
            .sh(&format!(
                "holzar {job}; holzar test a.holz; holzar info a.holz --json"
            ))
            .json();
        assert!(
            info["recovery"]["percent"] == 5.0 && info["recovery"]["unprotected_bytes"] == 0,
            "{info}"
        );
    }
    s.sh("cp a.holz whole; printf x | dd of=a.holz bs=1 seek=30000 conv=notrunc");
    s.assert_restores(2, "");
    s.sh("holzar repair a.holz; cmp a.holz whole");
}

#[test]
#[cfg(feature = "encryption")]
fn an_encrypted_history_needs_its_key_and_shows_nothing() {
    let (public, private) = (
        format!("-R '{}'", super::key("pub")),
        format!("-i '{}'", super::key("key")),
    );
    let s = three(&format!("{public} {private} --label a-secret-label"));
    s.exits(1, "holzar add a.holz t").says("-i FILE");
    s.exits(1, "holzar pack t -fo a.holz")
        .says("several snapshots");
    s.exits(1, &format!("holzar pack t; holzar add t.holz t {public}"))
        .says("not encrypted");
    s.sh("HOLZAR_PASSPHRASE=x holzar add t.holz t")
        .says("in the clear");
    s.exits(2, &format!("holzar add new.holz t {private}"))
        .says("no archive for the key");
    let added = s
        .sh(&format!(
            "holzar add a.holz t {private} --json --label a-secret-label"
        ))
        .json();
    assert!(added["encrypted"] == true && added["unchanged_files"] == 4);
    for job in [
        "test a.holz --no-key",
        "protect a.holz --recovery 9",
        &format!("prune a.holz --drop 1 {private}"),
    ] {
        s.sh(&format!("holzar {job}; holzar test a.holz {private}"));
        assert!(
            frames(&s.read("a.holz"))
                .iter()
                .all(|frame| matches!(frame.0, 4..=6 | 129 | 130 | 151))
        );
        s.exits(1, "grep -a a-secret-label a.holz");
    }
    assert_eq!(s.numbers(&private), [2, 3, 4]);
    s.assert_restores(2, &private);
}

#[test]
fn a_changed_gzip_file_costs_about_its_change() {
    let s = Sandbox::new();
    s.write("text", prose(1, 200_000));
    s.sh("mkdir t; echo x >t/x; holzar add a.holz t; gzip <text >t/f.gz; cp t/f.gz old; holzar add a.holz t -1 --recompress");
    let added = s
        .sh("(echo new; cat text) | gzip >t/f.gz; holzar add a.holz t -1 --recompress --json")
        .json();
    assert!(
        added["snapshot"]["added_bytes"].as_u64().unwrap() < 1000,
        "{added}"
    );
    for job in ["test a.holz", "prune a.holz --drop 1"] {
        s.sh(&format!("holzar {job}; holzar cat a.holz t/f.gz --snapshot 2 | cmp - old; holzar test a.holz --against ."));
    }
    assert!(s.sh("holzar diff a.holz 2 3").lines().contains(&"M t/f.gz"));
}
