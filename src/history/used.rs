//! The addresses that files use.

use std::ops::Range;

use crate::format::entry::Entry;

/// The addresses that the files of `tree` use, as rising ranges that do not touch.
pub fn used_by(tree: &[Entry]) -> Vec<Range<u64>> {
    let mut used = Vec::from_iter(tree.iter().flat_map(Entry::addresses));
    unite(&mut used);
    used
}

/// Sorts `ranges`, and joins those that touch.
pub fn unite(ranges: &mut Vec<Range<u64>>) {
    ranges.sort_by_key(|range| range.start);
    ranges.dedup_by(|later, earlier| {
        let touches = later.start <= earlier.end;
        if touches {
            earlier.end = earlier.end.max(later.end);
        }
        touches
    });
}
