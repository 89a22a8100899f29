//! The decoder's frozen order: a flat, sorted array of the marked prefixes.
//!
//! A decoder has no suffix array, and a tree that takes each mark at once makes every token wait for
//! the last. Here a prefix is its last eight bytes as one integer, and equal ones stand by position,
//! so no step reads the text. A lookup descends levels that sample every 16th key, and writes
//! nothing. An epoch's marks are sorted and merged in one pass: in place, or into a second array
//! while this one is being read.

use super::offset::{Offset, key};
use crate::machine::{Isa, KEYS, OutOfMemory, Table, prefetch, to_starts};

/// The most match sources that are kept in co-lex order. Later ones are ignored, which bounds a merge's cost.
pub const MAX_MARKS: usize = 3 << 20;

/// The sort key that pads the array of sorted match sources after its last real key.
const NO_KEY: i64 = i64::MAX;

/// A match source with its sort key, about to be merged into the sorted ones.
#[derive(Debug, Clone, Copy)]
pub struct Entry {
    key: i64,
    prefix: u32,
}

impl Entry {
    /// The sort key and position of the `prefix` of `text`.
    #[inline(always)]
    pub fn of(text: &[u8], prefix: u32) -> Self {
        Self {
            key: key(text, prefix as usize),
            prefix,
        }
    }
}

/// A decoder's older match sources: a flat array of prefixes, sorted by their last eight bytes.
pub struct FrozenOrder {
    keys: Table<i64>,
    prefixes: Table<u32>,
    /// The last key of each node of the level below, the lowest level first.
    levels: Vec<Vec<i64>>,
    len: usize,
}

impl FrozenOrder {
    /// An empty order for a text of `len` bytes.
    pub fn new(len: usize) -> Result<Self, OutOfMemory> {
        let room = len.min(MAX_MARKS) + 2 * KEYS;
        let mut order = Self {
            keys: Table::zeroed(room)?,
            prefixes: Table::zeroed(room)?,
            levels: Vec::new(),
            len: 0,
        };
        order.clear();
        Ok(order)
    }

    /// The most memory that an order for a text of `len` bytes takes.
    pub fn memory(len: usize) -> u64 {
        13 * len.min(MAX_MARKS) as u64
    }

    /// Forgets all match sources.
    pub fn clear(&mut self) {
        self.len = 0;
        self.index();
    }

    /// Fills this order with the match sources of `old` and `new`. The prefixes in `new` must ascend,
    /// and be longer than any in `old`.
    #[inline(always)]
    pub fn merge(&mut self, isa: impl Isa, old: &Self, new: &[Entry]) {
        let new = sorted(&new[..new.len().min(MAX_MARKS - old.len)]);
        let (keys, prefixes) = (&mut self.keys[..], &mut self.prefixes[..]);
        let (mut taken, mut added) = (0, 0);
        // Each step copies a whole node and keeps what precedes the entry, so it has no branch.
        while let Some(entry) = new.get(added) {
            let node: &[i64; KEYS] = old.keys[taken..].first_chunk().expect("it is padded");
            let at = taken + added;
            keys[at..at + KEYS].copy_from_slice(node);
            prefixes[at..at + KEYS].copy_from_slice(&old.prefixes[taken..taken + KEYS]);
            let kept = isa.search(node, entry.key).min(old.len - taken);
            (keys[at + kept], prefixes[at + kept]) = (entry.key, entry.prefix);
            taken += kept;
            added += usize::from(kept < KEYS);
        }
        self.len = old.len + added;
        keys[taken + added..self.len].copy_from_slice(&old.keys[taken..old.len]);
        prefixes[taken + added..self.len].copy_from_slice(&old.prefixes[taken..old.len]);
        self.index();
    }

    /// Adds the marks of `new` in place. Its prefixes must ascend, and be longer than any in the order.
    #[inline(always)]
    pub fn insert(&mut self, isa: impl Isa, new: &[Entry]) {
        let new = sorted(&new[..new.len().min(MAX_MARKS - self.len)]);
        let (keys, prefixes) = (&mut self.keys[..], &mut self.prefixes[..]);
        // From the end down: `old` marks have yet to move, and `left` entries to be placed.
        let (mut old, mut left) = (self.len, new.len());
        // A step copies a whole node, so the room above the old marks must hold one.
        while left > KEYS && old >= KEYS {
            let (entry, from) = (new[left - 1], old - KEYS);
            let node: [i64; KEYS] = *keys[from..].first_chunk().expect("it ends at `old`");
            let to = from + left;
            keys[to..to + KEYS].copy_from_slice(&node);
            prefixes.copy_within(from..from + KEYS, to);
            let kept = isa.search(&node, entry.key);
            (keys[to + kept - 1], prefixes[to + kept - 1]) = (entry.key, entry.prefix);
            old = from + kept;
            left -= usize::from(kept > 0);
        }
        for (before, entry) in new[..left].iter().enumerate().rev() {
            let kept = keys[..old].partition_point(|&key| key <= entry.key);
            keys.copy_within(kept..old, kept + before + 1);
            prefixes.copy_within(kept..old, kept + before + 1);
            (keys[kept + before], prefixes[kept + before]) = (entry.key, entry.prefix);
            old = kept;
        }
        self.len += new.len();
        self.index();
    }

    /// Pads the sorted keys, and builds the search levels above them from every 16th key.
    fn index(&mut self) {
        self.keys[self.len..][..KEYS].fill(NO_KEY);
        let (mut len, mut height) = (self.len, 0);
        while len >= KEYS {
            self.levels
                .resize(self.levels.len().max(height + 1), Vec::new());
            let (lower, upper) = self.levels.split_at_mut(height);
            let below = lower.last().map_or(&self.keys[..], |level| level);
            upper[0].clear();
            upper[0].extend(below[..len].chunks_exact(KEYS).map(|node| node[KEYS - 1]));
            upper[0].extend([NO_KEY; KEYS]);
            (len, height) = (len / KEYS, height + 1);
        }
        self.levels.truncate(height);
    }

    /// The source that `offset` names from `prefix`, or 0 if there is none.
    #[inline(always)]
    pub fn source(&self, isa: impl Isa, text: &[u8], prefix: usize, offset: Offset) -> u32 {
        let key = key(text, prefix);
        let mut gap = self.len;
        if key != NO_KEY {
            gap = 0;
            for level in self.levels.iter().rev() {
                let node = level[gap..].first_chunk().expect("it is padded");
                gap = (gap + isa.search(node, key)) * KEYS;
            }
            prefetch(&self.prefixes, offset.rank_from(gap));
            prefetch(&self.prefixes, offset.rank_from(gap + KEYS - 1));
            gap += isa.search(self.keys[gap..].first_chunk().expect("it is padded"), key);
        }
        let prefixes = &self.prefixes[..self.len];
        prefixes.get(offset.rank_from(gap)).copied().unwrap_or(0)
    }
}

/// Sorts `entries` by key, keeping equal ones in order: a radix sort from the lowest digit up.
///
/// It moves only half of a key at a time, beside the entry's index, so that it stays in the cache.
fn sorted(entries: &[Entry]) -> Vec<Entry> {
    const BITS: u32 = 11;
    // Counting digits takes longer than comparing a few keys.
    if entries.len() < 512 {
        let mut few = entries.to_vec();
        few.sort_by_key(|entry| entry.key);
        return few;
    }
    let digit =
        |item: u64, place: usize| (item >> (32 + BITS * place as u32)) as usize % (1 << BITS);
    let (mut items, mut spare): (Vec<u64>, _) =
        ((0..entries.len() as u64).collect(), vec![0; entries.len()]);
    for shift in [32, 0] {
        let mut starts = [[0u32; 1 << BITS]; 3];
        for item in &mut items {
            let index = *item as u32;
            let key = (entries[index as usize].key ^ i64::MIN) as u64;
            *item = key << shift >> 32 << 32 | u64::from(index);
            for (place, counts) in starts.iter_mut().enumerate() {
                counts[digit(*item, place)] += 1;
            }
        }
        for (place, starts) in starts.iter_mut().enumerate() {
            to_starts(starts, 0);
            for &item in &items {
                let start = &mut starts[digit(item, place)];
                spare[*start as usize] = item;
                *start += 1;
            }
            std::mem::swap(&mut items, &mut spare);
        }
    }
    items
        .iter()
        .map(|&item| entries[item as u32 as usize])
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::colex::PAD;
    use crate::machine::{Portable, compiled_for};
    use crate::testing::{Random, padded, seeded};
    use proptest::prelude::*;

    fn check(isa: impl Isa, mut random: Random, len: usize, alphabet: &[u8]) {
        let text = padded(&random.repetitive(len, alphabet));
        let context =
            |prefix: u32| Vec::from_iter(text[prefix as usize - 8..prefix as usize].iter().rev());
        let [mut order, mut spare] = [(); 2].map(|()| FrozenOrder::new(len).unwrap());
        let mut plain = Vec::new();
        for epoch in Vec::from_iter(PAD as u32..(PAD + len) as u32)
            .chunks(1 + random.below(len))
            .take(9)
        {
            let marks: Vec<u32> = epoch
                .iter()
                .copied()
                .filter(|_| random.below(3) > 0)
                .collect();
            let entries = Vec::from_iter(marks.iter().map(|&mark| Entry::of(&text, mark)));
            if random.below(2) == 0 {
                order.insert(isa, &entries);
            } else {
                spare.merge(isa, &order, &entries);
                std::mem::swap(&mut order, &mut spare);
            }
            plain.extend(marks);
            plain.sort_by_cached_key(|&mark| context(mark));
            for _ in 0..40 {
                let (prefix, rank) = (PAD + random.below(len), random.below(plain.len() + 2));
                let gap = plain.partition_point(|&mark| context(mark) <= context(prefix as u32));
                let offset = Offset::between(gap as u32, rank as u32);
                assert_eq!(
                    order.source(isa, &text, prefix, offset),
                    plain.get(rank).copied().unwrap_or(0)
                );
                let before_the_first = Offset {
                    after: false,
                    skip: gap as u32,
                };
                assert_eq!(order.source(isa, &text, prefix, before_the_first), 0);
            }
        }
    }

    proptest! {
        #![proptest_config(seeded(40))]

        #[test]
        fn resolves_like_a_sorted_vector(seed: u64, len in 1..8000usize, sigma in 1..=4usize) {
            let alphabet = &[255, 0, b'a', 128][..sigma];
            check(Portable, Random(seed), len, alphabet);
            compiled_for!(crate::machine::Cpu::best(), isa => check(isa, Random(seed), len, alphabet));
        }
    }
}
