//! The size of an archive at each level, so that a change in ratio shows in a diff.

use std::fmt::Write;

use super::binary::{self, LEVELS};
use super::data::{KINDS, REGULAR, Random};
use super::recipes::folder;
use super::structured_data::STRUCTURED;
use super::tar;
use super::tree::Item;

const LENGTH: usize = 30_000;

/// Too long for a block to try every lower level just because it is short.
const REGULAR_LENGTH: usize = 140_000;

/// The bytes that adaptive codes may lose to the static ones of level 0 while they learn.
const LEARNING: usize = 48;

#[test]
fn sizes_by_level() {
    let mut table = format!("{:8}", "level");
    for level in LEVELS {
        write!(table, "{:>8}", level.trim_start_matches('-')).unwrap();
    }
    let mut regressions = Vec::new();
    let kinds = KINDS
        .into_iter()
        .chain(STRUCTURED)
        .map(|kind| (kind, LENGTH));
    for ((name, kind), length) in kinds.chain(REGULAR.map(|kind| (kind, REGULAR_LENGTH))) {
        // From a tar stream, since a disk may add attributes or holes of its own.
        let stream = tar::stream(&folder([(name, Item::file(kind(&mut Random(1), length)))]));
        write!(table, "\n{name:8}").unwrap();
        let mut least = length * 2;
        for level in LEVELS {
            let size = binary::pack_tar(&stream, &[level, "--reproducible", "--recovery=0"]).len();
            write!(table, "{size:8}").unwrap();
            // `--max` chooses filters by its own coder, which on a few hundred bytes may miss by a few.
            let margin = (least / 100).max(if level == "--max" { 4 } else { 0 });
            if size > least + margin {
                regressions.push((name, level));
            }
            least = least.min(if level == "-0" { size + LEARNING } else { size });
        }
    }
    insta::assert_snapshot!(table);
    assert!(
        regressions.is_empty(),
        "larger than a lower level: {regressions:?}\n{table}"
    );
}
