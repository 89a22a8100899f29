//! The size of an archive at each level, so that a change in ratio shows in a diff.

use std::fmt::Write;

use crate::data::{KINDS, Random};
use crate::recipes::folder;
use crate::tree::Item;
use crate::{binary, tar};

const LENGTH: usize = 100_000;

/// The kinds on which a level is more than a hair larger than a lower one.
const EXCEPTIONS: [(&str, u32); 3] = [("arm64", 4), ("arm64", 5), ("arm64", 6)];

#[test]
fn sizes_by_level() {
    let mut table = format!("{:8}", "level");
    for level in 1..=9 {
        write!(table, "{level:8}").unwrap();
    }
    let mut regressions = Vec::new();
    for (name, kind) in KINDS {
        // From a tar stream, since a disk may add attributes or holes of its own.
        let stream = tar::stream(&folder([(name, Item::file(kind(&mut Random(1), LENGTH)))]));
        write!(table, "\n{name:8}").unwrap();
        let mut least = LENGTH * 2;
        for level in 1..=9 {
            let size = binary::pack_tar(&stream, &[&format!("-{level}"), "--reproducible"]).len();
            write!(table, "{size:8}").unwrap();
            if size > least + least / 100 + 16 && !EXCEPTIONS.contains(&(name, level)) {
                regressions.push((name, level));
            }
            least = least.min(size);
        }
    }
    insta::assert_snapshot!(table);
    assert!(
        regressions.is_empty(),
        "larger than a lower level: {regressions:?}\n{table}"
    );
}
