//! The addresses that the snapshots which stay still use, and where they go.

use std::ops::Range;

use crate::format::entry::{Backing, Body, Entry};
use crate::history::used::unite;
use crate::transform::Transform;

/// Gathers the addresses that the kept snapshots use, one tree after another.
#[derive(Default)]
pub struct Census {
    ranges: Vec<Range<u64>>,
    starts: Vec<u64>,
    tensors: Vec<Range<u64>>,
    /// For each tree, the end of its data and of that of all before it.
    ends: Vec<u64>,
}

impl Census {
    pub fn add(&mut self, tree: &[Entry]) {
        let (known_ranges, known_starts) = (self.ranges.len(), self.starts.len());
        for file in tree {
            let start = file.addresses().next().map(|range| range.start);
            let is_new = |start: &u64| self.starts[..known_starts].binary_search(start).is_err();
            self.starts.extend(start.filter(is_new));
            self.tensors.extend(tensors(file));
            for range in file.addresses() {
                let known = &self.ranges[..known_ranges];
                let before =
                    known[..known.partition_point(|other| other.start <= range.start)].last();
                if before.is_none_or(|before| before.end < range.end) {
                    self.ranges.push(range);
                }
            }
        }
        // These sorts merge what is in order already.
        self.starts.sort();
        self.starts.dedup();
        unite(&mut self.ranges);
        unite(&mut self.tensors);
        self.ends
            .push(self.ranges.last().map_or(0, |range| range.end));
    }

    pub fn finish(self) -> Live {
        let mut address = 0;
        let place = |range: Range<u64>| {
            address += range.end - range.start;
            (address - (range.end - range.start), range)
        };
        Live {
            ranges: self.ranges.into_iter().map(place).collect(),
            starts: self.starts,
            tensors: self.tensors,
            ends: self.ends,
        }
    }
}

/// The addresses of the coded tensors in `file`.
fn tensors(file: &Entry) -> impl Iterator<Item = Range<u64>> {
    let mut left = 0;
    file.extents().iter().filter_map(move |extent| {
        let is_stored = left > 0;
        left = match extent.backing {
            Backing::Piece {
                transform: Transform::TENSOR,
                stored_len,
            } => stored_len.into(),
            _ => u64::saturating_sub(left, extent.len),
        };
        extent.addresses().filter(|_| is_stored)
    })
}

/// The addresses that the kept snapshots use, and where each lies after pruning.
pub struct Live {
    /// The ranges of addresses that the kept snapshots use, in order and apart, each with its address after pruning.
    ranges: Vec<(u64, Range<u64>)>,
    /// The addresses at which files begin before pruning, in order.
    starts: Vec<u64>,
    /// The addresses of coded tensors before pruning, in order and apart.
    tensors: Vec<Range<u64>>,
    /// For each kept tree, the address before pruning that lies past its data and that of all before it.
    pub ends: Vec<u64>,
}

impl Live {
    pub fn memory(&self) -> u64 {
        (size_of_val(&self.ranges[..])
            + size_of_val(&self.starts[..])
            + size_of_val(&self.tensors[..])) as u64
    }

    /// The parts of `addresses`, from before pruning, that the kept snapshots use.
    pub fn within(&self, addresses: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let first = self
            .ranges
            .partition_point(|(_, range)| range.end <= addresses.start);
        let clip = move |(_, range): &(u64, Range<u64>)| {
            range.start.max(addresses.start)..range.end.min(addresses.end)
        };
        self.ranges[first..]
            .iter()
            .map(clip)
            .take_while(|range| !range.is_empty())
    }

    /// How many of `addresses`, from before pruning, the kept snapshots use.
    pub fn len_within(&self, addresses: Range<u64>) -> u64 {
        self.within(addresses)
            .map(|range| range.end - range.start)
            .sum()
    }

    /// Where the data at `addresses` begins after pruning, if the kept snapshots use all of it.
    pub fn moved(&self, addresses: Range<u64>) -> Option<u64> {
        let after = self
            .ranges
            .partition_point(|(_, range)| range.start <= addresses.start);
        let (address, range) = self.ranges[..after]
            .last()
            .filter(|(_, range)| addresses.end <= range.end)?;
        Some(address + (addresses.start - range.start))
    }

    /// Where files begin within `addresses`, other than at their start.
    pub fn starts_in(&self, addresses: Range<u64>) -> &[u64] {
        let rest = &self.starts[self
            .starts
            .partition_point(|&start| start <= addresses.start)..];
        &rest[..rest.partition_point(|&start| start < addresses.end)]
    }

    /// The coded tensors within `addresses`, as ranges of a block that has those at this `offset`. The codec
    /// takes the code of other media for noise, but would search this in vain.
    pub fn coded_in(
        &self,
        addresses: Range<u64>,
        offset: u64,
    ) -> impl Iterator<Item = Range<usize>> {
        let Range { start, end } = addresses;
        let place = move |address: u64| (offset + address.clamp(start, end) - start) as usize;
        let first = self.tensors.partition_point(|range| range.end <= start);
        let ranges = self.tensors[first..].iter();
        (ranges.take_while(move |range| range.start < end))
            .map(move |range| place(range.start)..place(range.end))
    }

    /// A kept snapshot's `tree`, with the addresses that its data has after pruning.
    pub fn relocate(&self, tree: &[Entry]) -> Vec<Entry> {
        let mut tree = tree.to_vec();
        for entry in &mut tree {
            let Body::File(extents) = &mut entry.body else {
                continue;
            };
            for extent in extents {
                if let Backing::Data(address) = &mut extent.backing {
                    // No block has the last address, so the check of the result would fail.
                    *address = self
                        .moved(*address..*address + extent.len)
                        .unwrap_or(u64::MAX >> 2);
                }
            }
        }
        tree
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::format::entry::{Extent, Time};
    use crate::testing::seeded;

    #[test]
    fn only_the_stored_bytes_of_tensors_count_as_coded() {
        let piece = |transform| Extent {
            backing: Backing::Piece {
                transform,
                stored_len: 30,
            },
            len: 99,
        };
        let extents = [
            Extent::data(0, 10),
            piece(Transform::TENSOR),
            Extent::data(10, 20),
            Extent::data(90, 10),
            Extent::data(30, 30),
            piece(Transform::DEFLATE),
            Extent::data(60, 30),
        ];
        let body = Body::File(extents.into());
        let mut census = Census::default();
        census.add(&[Entry::new(
            (*b"f").into(),
            body,
            Time::default(),
            Default::default(),
        )]);
        assert!(
            census
                .finish()
                .coded_in(15..95, 100)
                .eq([100..115, 175..180])
        );
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn each_used_byte_keeps_its_rank(trees in prop::collection::vec(prop::collection::vec((0..60u64, 1..8u64), 0..6), 1..4)) {
            let file = |&(address, len): &(u64, u64)| {
                let body = Body::File([Extent { backing: Backing::Data(address), len }].into());
                Entry::new((*b"f").into(), body, Time::default(), Default::default())
            };
            let mut census = Census::default();
            trees.iter().for_each(|tree| census.add(&Vec::from_iter(tree.iter().map(file))));
            let (live, all) = (census.finish(), trees.concat());
            let is_used = |at: &u64| all.iter().any(|&(start, len)| (start..start + len).contains(at));
            let used = Vec::from_iter((0..70).filter(is_used));
            prop_assert_eq!(&Vec::from_iter(live.within(0..33).chain(live.within(33..70)).flatten()), &used);
            for extent in &all {
                let rank = used.binary_search(&extent.0).unwrap() as u64;
                prop_assert_eq!(live.relocate(&[file(extent)]), [file(&(rank, extent.1))]);
            }
        }
    }
}
