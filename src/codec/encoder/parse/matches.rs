//! Finds a lane's matches that do not depend on the parse.
//!
//! Two searches feed one list. The links give recent sources, which are cheap as text distances. The
//! co-lex neighbours of each prefix give the nearest source, in co-lex order, of every factor that
//! ends there, and so the longest one too. Consecutive positions that agree on a distance are one
//! match, which is verified once and not once for each position.

use std::ops::Range;

use super::gaps::{common_suffix, outside};
use super::lane::Lane;
use super::links::Links;
use super::section::Section;
use crate::codec::token::Finder;
use crate::colex::PAD;
use crate::machine::{Isa, prefetch, to_starts, word};

/// The positions whose candidates are prefetched together before any is verified.
const BATCH: usize = 64;

/// How many candidates ahead a source is prefetched.
const AHEAD: usize = 16;

/// How many positions at the end of a long match are searched. Its middle is passed over.
const MARGIN: usize = 48;

/// The most candidates for one position.
const MAX_TRIES: usize = 16;
const RECENT: usize = 1024;

/// A match: the bytes `start..end` of the text also stand `distance` earlier.
#[derive(Debug, Clone, Copy, Default)]
pub struct Match {
    pub start: u32,
    pub end: u32,
    pub distance: u32,
    pub finder: Finder,
    /// How well the text goes on agreeing after the match: see [`sequel`].
    pub sequel: u8,
}

#[derive(Clone, Copy, Default)]
struct Candidate {
    /// A position within the candidate match, or at its end.
    at: u32,
    distance: u32,
    /// The shortest match worth keeping.
    least: u16,
    finder: Finder,
}

/// Finds the matches in one range of text after another, and keeps its buffers between them.
pub struct MatchFinder {
    /// The latest verified match for each hashed distance.
    recent: Box<[Match; RECENT]>,
    candidates: Box<[Candidate; BATCH * MAX_TRIES]>,
    found: Vec<Match>,
    starts: Vec<u32>,
    sorted: Vec<Match>,
}

impl MatchFinder {
    pub fn new() -> Self {
        Self {
            recent: Box::new([Match::default(); _]),
            candidates: Box::new([Candidate::default(); _]),
            found: Vec::new(),
            starts: Vec::new(),
            sorted: Vec::new(),
        }
    }

    /// The matches in the range `lane`, by start. With a sorted `section`, co-lex neighbours are tried too.
    #[inline(always)]
    pub fn search(
        &mut self,
        isa: impl Isa,
        text: &[u8],
        lane: &Lane<'_>,
        links: &Links,
        section: Option<&Section>,
    ) -> &[Match] {
        self.found.clear();
        self.recent.fill(Match::default());
        let mut at = lane.range.start;
        for piece in outside(lane.range.clone(), lane.gaps) {
            at = at.max(piece.start);
            while at < piece.end {
                let batch = at..piece.end.min(at + BATCH);
                let (mut count, mut attempt) = (0, 0);
                if let Some(section) = section {
                    count = self.follow_neighbours(section, batch.clone(), lane.search.least);
                }
                for probe in lane.search.probes {
                    for _ in 0..probe.tries {
                        let distances = &links.from(attempt, at)[..batch.len()];
                        count = self.follow_links(distances, at, probe.bytes as u16, count);
                        attempt += 1;
                    }
                }
                let reach = self.verify(isa, text, count, &lane.range);
                at = batch.end.max(reach.saturating_sub(MARGIN));
            }
        }
        self.found.extend(lane.gaps.iter().map(|gap| Match {
            start: gap.repeat[0],
            end: gap.repeat[1],
            distance: gap.distance,
            finder: Finder::Lsh,
            sequel: sequel(text, gap.repeat[1] as usize, gap.distance),
        }));
        self.sort(&lane.range);
        &self.sorted
    }

    /// Lists as candidates the co-lex neighbours of the prefixes that end within `batch`, wherever
    /// their distance changes. Returns how many there are.
    #[inline(always)]
    fn follow_neighbours(&mut self, section: &Section, batch: Range<usize>, least: u16) -> usize {
        let (first, places) = section.places(batch.start + 1..batch.end + 1);
        let (mut count, mut last) = (0, [0; 2]);
        for ((at, own), place) in (batch.start as u32 + 1..).zip(first..).zip(places) {
            for (side, source) in [place.before, place.after].into_iter().enumerate() {
                let distance = own - source;
                self.candidates[count % (BATCH * MAX_TRIES)] = Candidate {
                    at,
                    distance,
                    least,
                    finder: Finder::Neighbour,
                };
                count += usize::from((distance != last[side]) & (source > PAD as u32));
                last[side] = distance;
            }
        }
        // So far the distances are those of the sorted text, which lacks the gaps.
        let shift = batch.start as u32 + 1 - first;
        for Candidate { at, distance, .. } in &mut self.candidates[..count] {
            *distance = *at - section.position(*at - shift - *distance);
        }
        count
    }

    /// Adds the `distances` of the positions from `first` on to the `count` candidates so far,
    /// wherever the distance changes. Returns the new count.
    #[inline(always)]
    fn follow_links(
        &mut self,
        distances: &[u32],
        first: usize,
        least: u16,
        mut count: usize,
    ) -> usize {
        let mut last = 0;
        for (at, &distance) in (first as u32..).zip(distances) {
            self.candidates[count % (BATCH * MAX_TRIES)] = Candidate {
                at,
                distance,
                least,
                finder: Finder::Hash,
            };
            count += usize::from((distance != last) & (distance.wrapping_sub(1) < at - PAD as u32));
            last = distance;
        }
        count
    }

    /// Measures the first `count` candidates in the text, and returns the furthest end.
    #[inline(always)]
    fn verify(&mut self, isa: impl Isa, text: &[u8], count: usize, lane: &Range<usize>) -> usize {
        let candidates = &self.candidates[..count];
        let fetch = |candidate: &Candidate| {
            let source = (candidate.at - candidate.distance) as usize;
            prefetch(text, source - 32);
            prefetch(text, source + 31);
        };
        candidates.iter().take(AHEAD).for_each(fetch);
        let mut reach = 0;
        for (
            index,
            &Candidate {
                at,
                distance,
                least,
                finder,
            },
        ) in candidates.iter().enumerate()
        {
            if let Some(later) = candidates.get(index + AHEAD) {
                fetch(later);
            }
            let recent = &mut self.recent
                [(distance.wrapping_mul(0x9e37_79b1) >> (32 - RECENT.ilog2())) as usize];
            if (recent.distance == distance) & (recent.start <= at) & (at <= recent.end) {
                continue;
            }
            let (here, source) = (at as usize, (at - distance) as usize);
            let room = (here - lane.start).min(source - PAD);
            let start = here - common_suffix(isa, text, here, source, room);
            let end = here + isa.common_prefix(text, here, source, lane.end - here);
            *recent = Match {
                start: start as u32,
                end: end as u32,
                distance,
                finder,
                sequel: sequel(text, end, distance),
            };
            if end - start >= usize::from(least) {
                self.found.push(*recent);
                reach = reach.max(end);
            }
        }
        reach
    }

    /// Sorts the matches found in the text range `lane` by their start, with a counting sort.
    #[inline(always)]
    fn sort(&mut self, lane: &Range<usize>) {
        self.starts.clear();
        self.starts.resize(lane.len() + 1, 0);
        for found in &self.found {
            self.starts[found.start as usize - lane.start] += 1;
        }
        to_starts(&mut self.starts, 0);
        self.sorted.resize(self.found.len(), Match::default());
        for found in &self.found {
            let slot = &mut self.starts[found.start as usize - lane.start];
            self.sorted[*slot as usize] = *found;
            *slot += 1;
        }
    }
}

/// How many of the 16 bytes from `end` on also stand `distance` earlier, beyond those that often do by chance.
#[inline(always)]
pub fn sequel(text: &[u8], end: usize, distance: u32) -> u8 {
    const BY_CHANCE: u8 = 5;
    const LOW: u64 = u64::MAX / 255 * 0x7f;
    let equal = |at: usize| {
        let differences = word(text, at) ^ word(text, at - distance as usize);
        (((differences & LOW) + LOW) | differences | LOW).count_zeros() as u8
    };
    (equal(end) + equal(end + 8)).saturating_sub(BY_CHANCE)
}
