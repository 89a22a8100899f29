//! Matches a file, chunk by chunk, against an earlier version of any length.
//!
//! Most of a new version goes on where the last match ended, so only a *window* of the old one around
//! that place is held, and is hashed only once a byte differs. That alone would never recover from a
//! deletion longer than the window. So after a long run of misses the whole old version is sampled,
//! once, and those *anchors* say where to move the window. One table of the whole version would be
//! simpler, but its hits would leap among blocks that take seconds to decode, for a few bytes each.

use std::collections::HashMap;
use std::ops::Range;

use super::chunks::GEAR;
use crate::error::Result;
use crate::format::name::shared_prefix;

/// The shortest match that is used. A shorter one saves less than its extents cost, and robs the coder of context.
const LEAST_MATCH: usize = 48;
/// How many bytes are hashed to find a match in a file's earlier version, and the step between the hashed places.
const KEY_LEN: usize = 24;
const STRIDE: usize = 8;
/// Matches of this length are no accident, even in a table whose rows are alike.
const LONG_MATCH: usize = 256;
/// How far a match may grow backwards over earlier ones.
const REACH_BACK: usize = 4096;
/// The bytes of the earlier version that are held. More find data that has moved further, and hash more slowly.
const WINDOW_LEN: u64 = 4 << 20;
/// The most anchors: places sampled by content from a file's earlier version. About half as many are aimed at.
const ANCHORS: usize = 7 << 16;
/// The most that going back by one byte may make the store decode.
const RESTART_LEN: u64 = 64 << 20;
const AMBIGUOUS: u64 = u64::MAX;

/// The bytes of a file's earlier version, for a matcher to read.
pub trait Reference {
    /// Appends the earlier version's bytes in `range` to `out`.
    fn read(&mut self, range: Range<u64>, out: &mut Vec<u8>) -> Result<()>;
}

/// `len` bytes from `at` in a chunk, which the earlier version has from `source` on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Match {
    pub at: usize,
    pub len: usize,
    pub source: u64,
}

impl Match {
    pub fn end(self) -> usize {
        self.at + self.len
    }
}

/// Matches the chunks of one file, in order, against its earlier version.
pub struct Matcher {
    /// The length of the earlier version.
    len: u64,
    window_len: u64,
    /// The shortest match that is used. It grows with the file, so that the extents never run out.
    least: usize,
    /// Where in the earlier version the next chunk is expected.
    cursor: u64,
    window: Vec<u8>,
    start: u64,
    /// Places in the held part of the earlier version, by the hash of their bytes. It is empty until it is needed.
    table: Vec<u32>,
    anchors: Option<HashMap<u64, u64>>,
    /// The bytes that were matched in all, and those of the last chunks that were not.
    matched: u64,
    missed: u64,
    /// How much more may be decoded twice. It keeps the work linear for a file that was shuffled.
    credit: u64,
}

impl Matcher {
    /// The most memory that a matcher takes for an earlier version of `len` bytes.
    pub fn memory(len: u64) -> u64 {
        2 * len.min(WINDOW_LEN) + (len / 32).min(20 * ANCHORS as u64)
    }

    /// A matcher for an earlier version of `len` bytes.
    pub fn new(len: u64) -> Self {
        Self {
            len,
            window_len: WINDOW_LEN,
            least: LEAST_MATCH.max((len >> 24).min(1 << 12) as usize),
            cursor: 0,
            window: Vec::new(),
            start: 0,
            table: Vec::new(),
            anchors: None,
            matched: 0,
            missed: 0,
            credit: len.saturating_mul(8),
        }
    }

    /// Says that the next chunk was found by other means, in `range` of the earlier version.
    pub fn pass(&mut self, range: Range<u64>) {
        self.matched += range.end - range.start;
        (self.cursor, self.missed) = (range.end, 0);
    }

    /// The matches of the next chunk, in order and without overlap.
    pub fn find(&mut self, chunk: &[u8], reference: &mut dyn Reference) -> Result<Vec<Match>> {
        self.credit = self.credit.saturating_add(8 * chunk.len() as u64);
        self.move_window(reference)?;
        let mut matches = self.scan(chunk);
        let is_lost = covered(&matches, LONG_MATCH) < chunk.len() / 2;
        self.missed = if is_lost {
            self.missed + chunk.len() as u64
        } else {
            0
        };
        // Sampling decodes all of it, which what is appended to a log does not call for.
        let is_worth_it = self.missed > self.len >> 10 && self.matched < self.len - self.len / 16;
        if self.len > self.window_len
            && is_lost
            && (is_worth_it || self.anchors.is_some())
            && let Some(place) = self.locate(chunk, reference)?
        {
            let before = std::mem::replace(&mut self.cursor, place);
            self.move_window(reference)?;
            match self.scan(chunk) {
                again if covered(&again, 0) > covered(&matches, 0) => matches = again,
                _ => self.cursor = before,
            }
        }
        if let Some(last) = matches.last() {
            self.cursor = self.len.min(last.source + (chunk.len() - last.at) as u64);
        }
        self.matched += covered(&matches, 0) as u64;
        Ok(matches)
    }

    fn held(&self) -> Range<u64> {
        self.start..self.start + self.window.len() as u64
    }

    /// Loads the part of the earlier version where the next chunk is expected, unless it is held or costs too much.
    fn move_window(&mut self, reference: &mut dyn Reference) -> Result<()> {
        let (margin, held) = (self.window_len / 4, self.held());
        if held.start <= self.cursor && self.len.min(self.cursor + margin) <= held.end {
            return Ok(());
        }
        let start =
            (self.cursor.saturating_sub(margin)).min(self.len.saturating_sub(self.window_len));
        if start < held.start {
            let price = held.end - start + RESTART_LEN.min(self.len / 16);
            let Some(left) = self.credit.checked_sub(price) else {
                return Ok(());
            };
            self.credit = left;
        }
        let dropped = if held.contains(&start) {
            start - held.start
        } else {
            held.end - held.start
        };
        self.window.drain(..dropped as usize);
        self.start = start;
        self.table.clear();
        reference.read(
            self.held().end..self.len.min(start + self.window_len),
            &mut self.window,
        )
    }

    fn scan(&mut self, chunk: &[u8]) -> Vec<Match> {
        let mut matches: Vec<Match> = Vec::new();
        // What to add to a place in the chunk for the one in the window that is expected to agree.
        let mut diagonal = self.cursor.wrapping_sub(self.start) as usize;
        let (mut at, mut misses) = (0, 0);
        while at < chunk.len() {
            let expected = at.wrapping_add(diagonal);
            let found = match self.grow(chunk, at, expected, &matches) {
                // One that touches an end of the chunk probably goes on beyond it.
                Some(found) if found.len == chunk.len() || found.len >= self.least => Some(found),
                Some(found) if found.len >= 8 && (found.at == 0 || found.end() == chunk.len()) => {
                    Some(found)
                }
                _ => (self.look_up(&chunk[at..]))
                    .and_then(|place| self.grow(chunk, at, place, &matches))
                    .filter(|found| found.len >= self.least),
            };
            let Some(mut found) = found else {
                // An odd step meets the window's hashed places sooner or later.
                (at, misses) = (at + 1 + 2 * (misses >> 10).min(7), misses + 1);
                continue;
            };
            diagonal = ((found.source - self.start) as usize).wrapping_sub(found.at);
            while matches.pop_if(|last| last.at >= found.at).is_some() {}
            let overlap = matches
                .last()
                .map_or(0, |last| last.end().saturating_sub(found.at));
            (found.at, found.len) = (found.at + overlap, found.len - overlap);
            found.source += overlap as u64;
            (at, misses) = (found.end(), 0);
            matches.push(found);
        }
        matches
    }

    /// The match that goes through `at` in the chunk and `place` in the held part of the earlier version, if
    /// their next bytes agree. It reaches into the `earlier` matches only if it covers the last of them.
    fn grow(&self, chunk: &[u8], at: usize, place: usize, earlier: &[Match]) -> Option<Match> {
        let ahead = shared_prefix(&chunk[at..], self.window.get(place..)?);
        if ahead < 8.min(chunk.len() - at) {
            return None;
        }
        let free = at - earlier.last().map_or(0, |last| last.end());
        let pairs = chunk[..at]
            .iter()
            .rev()
            .zip(self.window[..place].iter().rev());
        let mut behind = pairs
            .take(free + REACH_BACK)
            .take_while(|(a, b)| a == b)
            .count();
        if earlier.last().is_some_and(|last| at - behind > last.at) {
            behind = behind.min(free);
        }
        Some(Match {
            at: at - behind,
            len: behind + ahead,
            source: self.start + (place - behind) as u64,
        })
    }

    /// A place in the held part of the earlier version that may begin as `bytes` do.
    fn look_up(&mut self, bytes: &[u8]) -> Option<usize> {
        let key = bytes.first_chunk()?;
        if self.table.is_empty() {
            self.fill_table();
        }
        Some(self.table[slot(key, self.table.len())] as usize)
    }

    fn fill_table(&mut self) {
        let slots = (self.window.len() / STRIDE * 2).next_power_of_two();
        self.table.resize(slots, u32::MAX);
        let places = (self.window.len() + STRIDE).saturating_sub(KEY_LEN) / STRIDE;
        let near =
            (self.cursor.saturating_sub(self.start) / STRIDE as u64).min(places as u64) as usize;
        // Of equal places, the first after the cursor wins.
        for place in (0..near)
            .chain((near..places).rev())
            .map(|place| place * STRIDE)
        {
            if let Some(key) = self.window[place..].first_chunk() {
                self.table[slot(key, slots)] = place as u32;
            }
        }
    }

    /// Where `chunk` begins in the earlier version, if places sampled by content point outside the part that is held.
    fn locate(&mut self, chunk: &[u8], reference: &mut dyn Reference) -> Result<Option<u64>> {
        let bits = (self.len / (ANCHORS as u64 / 2))
            .max(1 << 10)
            .next_power_of_two()
            .ilog2();
        let held = self.held();
        let anchors = match &mut self.anchors {
            Some(anchors) => anchors,
            none => none.insert(sample(self.len, bits, reference)?),
        };
        let places = anchors_of(chunk, bits, &mut 0)
            .into_iter()
            .filter_map(|(at, hash)| {
                let place = *anchors.get(&hash)?;
                (place != AMBIGUOUS && !held.contains(&place))
                    .then(|| place.saturating_sub(at as u64))
            });
        // A chunk in which the file leaps goes on as its end does.
        Ok({ places }.next_back())
    }
}

/// Hashes sampled by content from a whole earlier version of `len` bytes, each with its place.
fn sample(len: u64, bits: u32, reference: &mut dyn Reference) -> Result<HashMap<u64, u64>> {
    const STEP: u64 = 1 << 18;
    let (mut anchors, mut bytes, mut hash) = (HashMap::new(), Vec::new(), 0);
    for start in (0..len).step_by(STEP as usize) {
        bytes.clear();
        reference.read(start..len.min(start + STEP), &mut bytes)?;
        for (at, hash) in anchors_of(&bytes, bits, &mut hash) {
            if anchors.len() < ANCHORS {
                let known = anchors.entry(hash).and_modify(|place| *place = AMBIGUOUS);
                known.or_insert(start + at as u64);
            }
        }
    }
    Ok(anchors)
}

/// The places where the rolling `hash` of the last 64 bytes begins with so many zero `bits`.
fn anchors_of(bytes: &[u8], bits: u32, hash: &mut u64) -> Vec<(usize, u64)> {
    let rolled = bytes.iter().map(|&byte| {
        *hash = (*hash << 1).wrapping_add(GEAR[usize::from(byte)]);
        *hash
    });
    rolled
        .enumerate()
        .filter(|(_, hash)| hash.leading_zeros() >= bits)
        .collect()
}

fn slot(key: &[u8; KEY_LEN], slots: usize) -> usize {
    let mix = |hash: u64, word: &[u8; 8]| {
        (hash.rotate_left(29) ^ u64::from_le_bytes(*word)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    };
    (((key.as_chunks().0.iter().fold(0, mix) >> 32) * slots as u64) >> 32) as usize
}

/// The bytes that `matches` cover, counting only matches of the `least` length or more.
fn covered(matches: &[Match], least: usize) -> usize {
    matches
        .iter()
        .map(|found| found.len)
        .filter(|&len| len >= least)
        .sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    /// An earlier version in memory, with a count of the bytes that were read from it.
    struct Counted<'a>(&'a [u8], u64);

    impl Reference for Counted<'_> {
        fn read(&mut self, range: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
            self.1 += range.end - range.start;
            out.extend(&self.0[range.start as usize..range.end as usize]);
            Ok(())
        }
    }

    /// The bytes of `new` that find no match, and those of `old` that are read. Each match is checked.
    fn cost(old: &[u8], new: &[u8]) -> (usize, u64) {
        let mut matcher = Matcher {
            window_len: 64 << 10,
            ..Matcher::new(old.len() as u64)
        };
        let (mut reference, mut left) = (Counted(old, 0), new.len());
        for chunk in new.chunks(8 << 10) {
            let mut end = 0;
            for found in matcher.find(chunk, &mut reference).unwrap() {
                assert!(found.at >= end && found.len > 0);
                assert!(old[found.source as usize..].starts_with(&chunk[found.at..found.end()]));
                (end, left) = (found.end(), left - found.len);
            }
            assert!(matcher.window.len() <= 64 << 10);
        }
        (left, reference.1)
    }

    #[test]
    fn edits_cost_about_their_length() {
        let mut random = Random(1);
        for round in 0..60 {
            let len = 1 + random.below(100 << (round % 12));
            let old = match round % 3 {
                0 => random.noise(len),
                1 => random.repetitive(len, b"ab"),
                _ => random.repetitive(len, b"etaoin shrdlu"),
            };
            let mut new = old.clone();
            for _ in 0..10 {
                let at = random.below(new.len() + 1);
                let (end, inserted) = (new.len().min(at + random.below(30)), random.below(30));
                new.splice(at..end, random.noise(inserted));
            }
            assert_eq!(cost(&old, &old), (0, len as u64));
            assert!(
                cost(&old, &new).0 <= 10 * (30 + 2 * LEAST_MATCH),
                "round {round}"
            );
        }
    }

    #[test]
    fn anchors_find_what_has_moved_out_of_the_window() {
        let old = Random(2).noise(1 << 20);
        let new = [&old[..100_000], &old[700_000..], &old[200_000..500_000]].concat();
        assert!(cost(&old, &new).0 < 2 * (8 << 10));
    }

    #[test]
    fn an_append_and_a_shuffle_read_little() {
        let mut random = Random(3);
        let old = random.noise(1 << 20);
        assert_eq!(
            cost(&old, &[&old[..], &random.noise(50_000)].concat()),
            (50_000, 1 << 20)
        );
        let chunks: Vec<_> = old.chunks(8 << 10).collect();
        let shuffled: Vec<_> = (0..chunks.len())
            .map(|_| chunks[random.below(chunks.len())])
            .collect();
        assert!(cost(&old, &shuffled.concat()).1 < 20 << 20);
    }
}
