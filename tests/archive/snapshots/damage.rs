//! Damage among snapshots costs no more than it must, and is never built on.

use holzar::{Archive, Control, ReadOptions, SnapshotName};

use super::{frames, frames_of, quick, three};
use crate::archive::forge::BLOCK;
use crate::sandbox::{Sandbox, noise};

const EDITS: u8 = 10;

impl Sandbox {
    fn flip(&self, offset: usize) {
        let mut bytes = self.read("a.holz");
        bytes[offset] ^= 1;
        self.write("a.holz", bytes);
    }
}

#[test]
fn a_damaged_catalog_takes_only_a_bounded_chain() {
    let s = Sandbox::new();
    s.write("t/still", "still");
    for round in 1..=19 {
        s.write("t/f", format!("round {round}"));
        s.add(&quick());
    }
    s.flip(frames_of(&s.read("a.holz"), EDITS)[0].end - 1);
    s.exits(1, "holzar test a.holz")
        .says("the catalog of snapshot 2 is damaged");
    s.sh("holzar list a.holz --snapshot 1");
    s.exits(3, "holzar list a.holz --snapshot 16")
        .says("damaged");
    assert_eq!(
        s.sh("holzar cat a.holz --snapshot 17 t/f t/still").out,
        "round 17still"
    );
    s.exits(1, "holzar prune a.holz --drop 1")
        .says("snapshot 2 is damaged");
    s.sh("holzar prune a.holz --keep-last 3; holzar test a.holz --against .");
}

#[test]
fn an_add_after_a_damaged_catalog_stands_alone() {
    let s = three("--recovery 0");
    s.flip(frames_of(&s.read("a.holz"), EDITS)[1].end - 1);
    s.exits(3, "holzar add a.holz t")
        .says("catalog of snapshot 3");
    s.sh("holzar test a.holz --snapshot 4 --against . --strict");
}

#[test]
fn new_files_never_point_at_damage_that_was_seen() {
    for change in [
        "echo more >>t/f",
        "cp t/f t/copy",
        "touch t/f",
        "flag=--verify",
    ] {
        let s = Sandbox::new();
        s.write("t/f", noise(1, 200_000));
        s.write("t/same", noise(2, 1000));
        s.add(&quick());
        s.flip(frames_of(&s.read("a.holz"), BLOCK)[0].start + 100_000);
        s.exits(3, &format!("{change}; holzar add a.holz t -0 $flag"))
            .says("block 1 is damaged");
        s.sh("holzar test a.holz --snapshot 2 --against .");
        s.exits(1, "holzar test a.holz")
            .says("t/f: its data is damaged or missing in snapshot 1");
        s.sh("holzar prune a.holz --drop 1; holzar test a.holz --against .");
    }
}

/// A snapshot may lack entries, and then says so. It never has one that is wrong.
#[test]
fn no_lost_frame_or_changed_byte_passes_in_silence() {
    let s = three("--recovery 0");
    let (whole, options) = (s.read("a.holz"), ReadOptions::default());
    let sound = Archive::from_bytes(whole.clone(), &options).unwrap();
    for (kind, place) in frames(&whole) {
        let mut harmed = [whole.clone(), whole.clone(), whole.clone()];
        harmed[0][place.start + 12] ^= 1;
        harmed[1][place.end - 1] ^= 1;
        harmed[2][place.clone()].fill(0);
        for bytes in harmed {
            let archive = Archive::from_bytes(bytes, &options).unwrap();
            assert!(
                archive.test(&Control::new()).unwrap().losses > 0,
                "{kind} {place:?}"
            );
            for name in [1, 2, 3].map(SnapshotName::Number) {
                let (right, left) = (sound.at(&name).unwrap(), archive.at(&name).unwrap());
                assert!(
                    left.entries().len() == right.entries().len() || !left.warnings().is_empty()
                );
                for entry in left.entries() {
                    let due = right.find(entry.path()).unwrap();
                    assert_eq!(
                        (entry.mode(), entry.symlink_target()),
                        (due.mode(), due.symlink_target())
                    );
                    assert!(
                        left.read(entry)
                            .ok()
                            .is_none_or(|bytes| bytes == right.read(due).unwrap())
                    );
                }
            }
        }
    }
}
