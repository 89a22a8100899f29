//! Cuts a block into regions, and gives each the filter that a glance at it suggests.

use std::ops::Range;

use super::repeats::unique_regions;
use super::rewrite::Rewrite;
use super::sniff::sniff;
use crate::codec::block::STRETCH_LEN;
use crate::codec::filter::Filter;

/// A filter is chosen for this many bytes at a time, so that the sections of a program and the
/// members of a tar file each get their own.
const REGION_LEN: usize = 64 << 10;

/// The first bytes of an ELF program. Its tables can look like samples, but they often repeat from
/// afar, and the delta filter would hide that.
const ELF_MAGIC: &[u8] = b"\x7fELF";

/// A range of a block that gets one filter. It lies within one file and one checksummed part of the block.
pub struct Region {
    pub range: Range<usize>,
    pub part: usize,
    pub filter: Filter,
    /// What a filter of structured data made of the region, if one was applied.
    pub rewrite: Option<Rewrite>,
}

impl Region {
    /// The one region of a block of `len` bytes, all under `filter`.
    pub fn whole(len: usize, filter: Filter) -> Self {
        Self {
            range: 0..len,
            part: 0,
            filter,
            rewrite: None,
        }
    }

    /// Whether `next`, the region after this one, lies in the same file and the same checksummed part of the block.
    pub fn adjoins(&self, next: &Self) -> bool {
        next.part == self.part && !next.range.start.is_multiple_of(STRETCH_LEN)
    }

    /// Extends this region over `next` if its filter goes on there, and says whether it did.
    pub fn take_in(&mut self, next: &Self) -> bool {
        let joins = self.adjoins(next)
            && self.rewrite.is_none()
            && next.filter == self.filter.advanced(self.range.len());
        if joins {
            self.range.end = next.range.end;
        }
        joins
    }
}

/// Cuts a block whose files end at `part_ends` into ranges, each with a filter that the level `allows`.
/// The ascending ranges that are `coded` already are stored.
pub fn plan(
    block: &[u8],
    part_ends: &[usize],
    mut coded: &[Range<usize>],
    allows: fn(Filter) -> bool,
) -> Vec<Region> {
    // The indexes of the regions that were sniffed.
    let (mut regions, mut sniffed, mut at) = (Vec::new(), Vec::new(), 0);
    for (part, &end) in part_ends.iter().enumerate() {
        let start = at;
        let is_program = block[start..end].starts_with(ELF_MAGIC);
        while at < end {
            coded = &coded[coded.iter().take_while(|range| range.end <= at).count()..];
            let next = coded.first().cloned().unwrap_or(end..end);
            let stop = end.min((at + 1).next_multiple_of(STRETCH_LEN));
            let (stop, filter) = if next.contains(&at) {
                (stop.min(next.end), Filter::Store)
            } else {
                // A short rest joins the region before it.
                let stop = match stop.min(next.start) {
                    stop if stop - at < REGION_LEN * 3 / 2 => stop,
                    _ => at + REGION_LEN,
                };
                sniffed.push(regions.len());
                match sniff(&block[at..stop], (at - start) as u32) {
                    Filter::Delta(_) if is_program => (stop, Filter::None),
                    filter if allows(filter) => (stop, filter),
                    _ => (stop, Filter::None),
                }
            };
            regions.push(Region {
                range: at..stop,
                part,
                filter,
                rewrite: None,
            });
            at = stop;
        }
    }
    smooth(&mut regions);

    if (sniffed.iter()).any(|&index| regions[index].filter == Filter::Store) {
        let ranges = Vec::from_iter(sniffed.iter().map(|&index| regions[index].range.clone()));
        for (index, is_unique) in sniffed.into_iter().zip(unique_regions(block, &ranges)) {
            if regions[index].filter == Filter::Store && !is_unique {
                regions[index].filter = Filter::None;
            }
        }
    }
    regions
}

/// Whether so little of a block's `regions` is compressible, beside the ranges that are `coded` already, that
/// the whole block is best stored as it is.
pub fn is_noise(regions: &[Region], coded: &[Range<usize>]) -> bool {
    let kept = regions
        .iter()
        .filter(|region| region.filter != Filter::Store);
    let len = regions.last().map_or(0, |last| last.range.end);
    kept.map(|region| region.range.len()).sum::<usize>()
        <= (len - coded.iter().map(Range::len).sum::<usize>()) >> 12
}

/// Gives a region the filter of the regions before and after it in its file, if they agree. A
/// sample can mislead, and a change of filter hides matches. No region becomes stored this way.
fn smooth(regions: &mut [Region]) {
    for middle in 1..regions.len().saturating_sub(1) {
        let [before, own, after] = &mut regions[middle - 1..=middle + 1] else {
            continue;
        };
        let filter = before.filter.advanced(before.range.len());
        let agree = before.part == after.part && filter.advanced(own.range.len()) == after.filter;
        if agree && filter != Filter::Store && own.filter != Filter::Store {
            own.filter = filter;
        }
    }
}
