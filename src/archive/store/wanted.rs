//! The addresses that a job will read.
//!
//! A file that has changed on many nights lies in a little of many blocks. Keeping only that little
//! of each lets one pass over the file decode every block once.

use std::ops::Range;

/// Ranges that lie closer than this are joined, since a page in the cache costs about as much.
const LEAST_GAP: u64 = 256;

/// A set of addresses, which may hold a few more than it was given.
#[derive(Debug, Default)]
pub struct Wanted(Vec<Range<u64>>);

impl Wanted {
    /// The parts of `addresses` that are wanted, in order.
    pub fn within(&self, addresses: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let first = self.0.partition_point(|range| range.end <= addresses.start);
        self.0[first..]
            .iter()
            .map(move |range| range.start.max(addresses.start)..range.end.min(addresses.end))
            .take_while(|range| !range.is_empty())
    }

    /// Whether the byte at `address` is wanted.
    pub fn contains(&self, address: u64) -> bool {
        self.within(address..address + 1).next().is_some()
    }
}

impl FromIterator<Range<u64>> for Wanted {
    fn from_iter<I: IntoIterator<Item = Range<u64>>>(ranges: I) -> Self {
        let mut ranges = Vec::from_iter(ranges.into_iter().filter(|range| !range.is_empty()));
        ranges.sort_unstable_by_key(|range| range.start);
        ranges.dedup_by(|next, last| {
            let is_near = next.start < last.end.saturating_add(LEAST_GAP);
            if is_near {
                last.end = last.end.max(next.end);
            }
            is_near
        });
        ranges.shrink_to_fit();
        Self(ranges)
    }
}
