//! Turns the LSH's seeds in the frozen order into factors, for a whole lane at once.
//!
//! The frozen order does not change within an epoch, so none of this depends on the parse. In loops of
//! their own, the lookups overlap their cache misses and seldom branch, and the parse can then leap
//! from one position with a seed to the next.

use super::gaps::outside;
use super::lane::Lane;
use super::matches::Match;
use super::sources::Frozen;
use crate::colex::{Hit, Seed};
use crate::machine::{Isa, prefetch};

/// How many positions' hash candidates are prefetched together before any is verified.
const BATCH: usize = 128;

/// A match that the locality-sensitive hash has found and the text has verified. It copies from a token's start.
#[derive(Debug, Clone, Copy)]
pub struct Seeded {
    pub start: u32,
    pub len: u32,
    pub seed: Seed,
}

/// Finds the [`Seeded`] matches of one range of text at a time, and keeps its buffers between them.
#[derive(Default)]
pub struct SeedFinder {
    /// For each position of the range, 1 if a token may well start there.
    is_likely: Vec<u8>,
    starts: Vec<u32>,
    hits: Vec<Hit>,
    found: Vec<Seeded>,
}

impl SeedFinder {
    /// The matches in the text range `lane` that hashing finds among the older sources in `frozen`, by start.
    /// The `matches` of the other searches, by start, say where to ask.
    #[inline(always)]
    pub fn search(
        &mut self,
        isa: impl Isa,
        text: &[u8],
        lane: &Lane<'_>,
        frozen: Option<&Frozen<'_>>,
        matches: &[Match],
    ) -> &[Seeded] {
        self.found.clear();
        let Some(Frozen { lsh, .. }) = frozen.filter(|_| !lane.search.frozen.is_empty()) else {
            return &self.found;
        };
        self.find_starts(lane, matches);
        for batch in self.starts.chunks(BATCH) {
            self.hits.clear();
            lsh.find_all::<BATCH>(lane.search.frozen, text, batch, &mut self.hits);
            (self.hits.iter()).for_each(|hit| prefetch(text, hit.seed.source as usize));
            self.found.extend(self.hits.iter().map(
                #[inline(always)]
                |&Hit { prefix, seed }| {
                    let (at, source) = (prefix as usize, seed.source as usize);
                    let len = isa.common_prefix(text, at, source, lane.range.end - at) as u32;
                    Seeded {
                        start: prefix,
                        len,
                        seed,
                    }
                },
            ));
        }
        // Several shapes each give their own ascending series.
        if lane.search.frozen.len() > 1 {
            self.found.sort_by_key(|seeded| seeded.start);
        }
        &self.found
    }

    /// Lists the positions of `lane` where a token may well start: those that are inside none of
    /// `matches`, and those within a byte of the end of one. The others would gain under 0.1%.
    #[inline(always)]
    fn find_starts(&mut self, lane: &Lane<'_>, matches: &[Match]) {
        let (base, flags) = (lane.range.start, &mut self.is_likely);
        flags.clear();
        flags.resize(lane.range.len() + 2, 0);
        let mut reach = base;
        for found in matches {
            let (start, end) = (found.start as usize, found.end as usize);
            if reach <= start {
                flags[reach - base..=start - base].fill(1);
            }
            reach = reach.max(end);
            flags[end - base - 1..][..3].fill(1);
        }
        flags[reach - base..].fill(1);
        self.starts.resize(lane.range.len() + 1, 0);
        let mut count = 0;
        for piece in outside(lane.range.clone(), lane.gaps) {
            for (at, &flag) in piece.clone().zip(&flags[piece.start - base..]) {
                self.starts[count] = at as u32;
                count += usize::from(flag);
            }
        }
        self.starts.truncate(count);
    }
}
