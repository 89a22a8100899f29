//! Finds the matches that do not depend on the parse, a span at a time.
//!
//! Two searches feed one list. Hash tables over every position give recent sources, which are cheap
//! as text distances. The co-lex neighbours of each prefix give the nearest source, in co-lex order,
//! of every factor that ends there, and so the longest one too. Consecutive positions that agree on
//! a distance are one match, which is verified once and not once for each position.
//!
//! Nothing here reads the writer's state, so a second thread can scout one span ahead.

use std::ops::Range;

use crate::colex::{PAD, Place};
use crate::machine::{Isa, OutOfMemory, Table, prefetch, word};

/// The positions whose candidates are prefetched together before any is verified.
const BATCH: usize = 64;

/// How many positions ahead a hash bucket is prefetched.
const AHEAD: usize = 16;

/// The most of a long match is passed over: only this much at each end is searched.
const MARGIN: usize = 48;

const WAYS: usize = 4;
const RECENT: usize = 1024;

/// The bytes `start..end` also stand `distance` earlier.
#[derive(Debug, Clone, Copy, Default)]
pub struct Match {
    pub start: u32,
    pub end: u32,
    pub distance: u32,
    /// Whether a co-lex neighbour led to it.
    pub neighbour: bool,
}

/// One hash table over all positions.
#[derive(Debug, Clone, Copy)]
pub struct Probe {
    /// The bytes hashed, up to 16: the shortest match that it finds.
    pub bytes: u32,
    /// It has at most `2^bits` buckets. More reach further back and miss the cache more.
    pub bits: u32,
    /// How many of a bucket's four positions are tried.
    pub tries: usize,
}

impl Probe {
    /// The memory that the tables of `probes` take for a text of `len` bytes.
    pub fn memory(probes: &[Probe], len: usize) -> u64 {
        probes
            .iter()
            .map(|probe| (size_of::<[u32; WAYS]>() as u64) << probe.bits_for(len))
            .sum()
    }

    fn bits_for(&self, len: usize) -> u32 {
        self.bits.min(len.ilog2())
    }

    #[inline(always)]
    pub(super) fn hash(&self, text: &[u8], at: usize) -> u64 {
        let mask = u128::MAX >> (128 - 8 * self.bytes);
        let low = (word(text, at) & mask as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        low.wrapping_add(
            (word(text, at + 8) & (mask >> 64) as u64).wrapping_mul(0xc2b2_ae3d_27d4_eb4f),
        )
    }
}

#[derive(Clone, Copy, Default)]
struct Candidate {
    /// A position within the match, or at its end.
    at: u32,
    distance: u32,
    /// The shortest match worth keeping.
    least: u16,
    neighbour: bool,
}

/// The search through one padded text.
pub struct Scout<'a> {
    text: &'a [u8],
    /// Positions, with a check in the bits that they leave free. The newest of a bucket is first.
    tables: Vec<Table<[u32; WAYS]>>,
    position_mask: u32,
    /// The latest verified match for each hashed distance.
    recent: Box<[Match; RECENT]>,
    candidates: Vec<Candidate>,
    found: Vec<Match>,
    starts: Vec<u32>,
}

impl<'a> Scout<'a> {
    /// A scout with a table for each of `probes`.
    pub fn new(text: &'a [u8], probes: &[Probe]) -> Result<Self, OutOfMemory> {
        let tables = probes
            .iter()
            .map(|probe| Table::zeroed(1 << probe.bits_for(text.len())));
        Ok(Self {
            text,
            tables: tables.collect::<Result<_, _>>()?,
            position_mask: u32::MAX >> (text.len() as u32).leading_zeros(),
            recent: Box::new([Match::default(); RECENT]),
            candidates: vec![Candidate::default(); BATCH * (2 + WAYS * probes.len()) + 1],
            found: Vec::new(),
            starts: Vec::new(),
        })
    }

    /// Fills `matches` with those inside `span`, ordered by start. Table `i` hashes as `probes[i]`
    /// says. Neighbours are followed if `places` has those of the span, both ends included, and
    /// their matches must have `least` bytes.
    #[inline(always)]
    pub fn search(
        &mut self,
        isa: impl Isa,
        span: Range<usize>,
        places: Option<&[Place]>,
        probes: &[Probe],
        least: u16,
        matches: &mut Vec<Match>,
    ) {
        self.found.clear();
        self.recent.fill(Match::default());
        let mut at = span.start;
        while at < span.end {
            let batch = at..span.end.min(at + BATCH);
            let mut count = 0;
            if let Some(places) = places {
                let places = &places[at + 1 - span.start..][..batch.len()];
                count = self.follow_neighbours(at + 1, places, least);
            }
            for (table, probe) in probes.iter().enumerate() {
                count = self.look_up(table, probe, batch.clone(), count);
            }
            let reach = self.verify(isa, count, &span);
            at = batch.end.max(reach.saturating_sub(MARGIN));
        }
        self.sort_into(&span, matches);
    }

    /// Lists the neighbours of the prefixes from `first` on, where their distance changes.
    #[inline(always)]
    fn follow_neighbours(&mut self, first: usize, places: &[Place], least: u16) -> usize {
        let candidates = &mut self.candidates[..];
        let mut count = 0;
        let mut last = [0; 2];
        for (end, place) in (first as u32..).zip(places) {
            for (side, source) in [place.before, place.after].into_iter().enumerate() {
                let distance = end - source;
                candidates[count] = Candidate {
                    at: end,
                    distance,
                    least,
                    neighbour: true,
                };
                count += usize::from((distance != last[side]) & (source > PAD as u32));
                last[side] = distance;
            }
        }
        count
    }

    /// Enters `batch` into a table and lists the earlier positions in its buckets, after `count`.
    #[inline(always)]
    fn look_up(
        &mut self,
        table: usize,
        probe: &Probe,
        batch: Range<usize>,
        mut count: usize,
    ) -> usize {
        let (text, mask) = (self.text, self.position_mask);
        let candidates = &mut self.candidates[..];
        let table = &mut self.tables[table][..];
        let shift = 64 - table.len().ilog2();
        let mut last = [0; WAYS];
        for at in batch {
            prefetch(table, (probe.hash(text, at + AHEAD) >> shift) as usize);
            let hash = probe.hash(text, at);
            let bucket = &mut table[(hash >> shift) as usize];
            let entry = (hash >> 8) as u32 & !mask | at as u32;
            let old = *bucket;
            *bucket = [entry, old[0], old[1], old[2]];
            // A wrong check makes the difference huge, and an empty way makes it the position.
            let distances = old.map(|old| entry.wrapping_sub(old));
            for &distance in &distances[..probe.tries] {
                let continues = last
                    .iter()
                    .fold(false, |any, &last| any | (last == distance));
                candidates[count] = Candidate {
                    at: at as u32,
                    distance,
                    least: probe.bytes as u16,
                    neighbour: false,
                };
                count += usize::from(!continues & (distance.wrapping_sub(1) < (at - PAD) as u32));
            }
            last = [0; WAYS];
            last[..probe.tries].copy_from_slice(&distances[..probe.tries]);
        }
        count
    }

    /// Measures the first `count` candidates in the text, and returns the furthest end.
    #[inline(always)]
    fn verify(&mut self, isa: impl Isa, count: usize, span: &Range<usize>) -> usize {
        let text = self.text;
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
                neighbour,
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
            let room = (here - span.start).min(source - PAD);
            let start = here - isa.common_suffix(text, here, source).min(room);
            let end = here + isa.common_prefix(text, here, source, span.end - here);
            *recent = Match {
                start: start as u32,
                end: end as u32,
                distance,
                neighbour,
            };
            if end - start >= usize::from(least) {
                self.found.push(*recent);
                reach = reach.max(end);
            }
        }
        reach
    }

    /// A counting sort by start.
    #[inline(always)]
    fn sort_into(&mut self, span: &Range<usize>, matches: &mut Vec<Match>) {
        self.starts.clear();
        self.starts.resize(span.len() + 1, 0);
        for found in &self.found {
            self.starts[found.start as usize - span.start] += 1;
        }
        let mut total = 0;
        for start in &mut self.starts {
            total += std::mem::replace(start, total);
        }
        matches.resize(self.found.len(), Match::default());
        for found in &self.found {
            let slot = &mut self.starts[found.start as usize - span.start];
            matches[*slot as usize] = *found;
            *slot += 1;
        }
    }
}
