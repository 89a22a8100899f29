//! The locality-sensitive hash that seeds HOLZ sources.
//!
//! A table hashes the last `k` bytes of a marked prefix together with the next few bytes. Two
//! prefixes that are followed by the same bytes collide in more tables the more of their context
//! they share, that is, the closer they stand in co-lex order. So a table with a long context
//! yields small offsets, and one with a short context yields a source at all.
//!
//! A bucket is one cache line with its seven newest seeds. Each has a check byte and its label, so a
//! false candidate costs no further miss and a true one is priced without the BWT.

use bytemuck::{Pod, Zeroable};

use crate::machine::{OutOfMemory, Table, prefetch, word};

const WAYS: usize = 7;

/// A candidate source for a match, as the locality-sensitive hash stores it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Seed {
    /// The prefix's length, which is the position that a factor would copy from.
    pub source: u32,
    /// What the prefix is ranked by: its row in the BWT, or its index among sources with the same last byte.
    pub label: u32,
}

/// Which bytes around a position one hash table of match sources hashes, and how many entries are tried.
#[derive(Debug, Clone, Copy)]
pub struct Shape {
    behind: u64,
    ahead: u64,
    tries: u32,
}

/// A candidate match source whose hash agrees with that of a prefix that was looked up.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Hit {
    /// The length of the prefix that was looked up.
    pub prefix: u32,
    pub seed: Seed,
}

impl Shape {
    /// Hashes `context` bytes before a position and `ahead` bytes after it, up to eight of each, and
    /// offers the newest `tries` match sources that agree.
    pub const fn new(context: u32, ahead: u32, tries: u32) -> Self {
        let behind = !((u64::MAX as u128 >> (8 * context)) as u64);
        Self {
            behind,
            ahead: u64::MAX >> (64 - 8 * ahead),
            tries,
        }
    }

    #[inline(always)]
    fn hash(&self, text: &[u8], prefix: usize) -> u64 {
        let behind = (word(text, prefix - 8) & self.behind)
            .swap_bytes()
            .wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let ahead = (word(text, prefix) & self.ahead).wrapping_mul(0xc2b2_ae3d_27d4_eb4f);
        let sum = behind.wrapping_add(ahead);
        (sum ^ sum >> 32).wrapping_mul(0x1656_67b1_9e37_79f9)
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct Bucket {
    /// A check byte for each match source in the bucket, the newest lowest. No check byte is 0.
    checks: u64,
    seeds: [Seed; WAYS],
}

/// The locality-sensitive hash of match sources: one table for each of several [`Shape`]s.
pub struct Lsh {
    buckets: Table<Bucket>,
    bits: u32,
}

impl Lsh {
    /// Empty tables for up to `shapes` shapes, with `2^bits` buckets each.
    pub fn new(shapes: usize, bits: u32) -> Result<Self, OutOfMemory> {
        Ok(Self {
            buckets: Table::zeroed(shapes << bits)?,
            bits,
        })
    }

    /// Forgets all match sources.
    pub fn clear(&mut self) {
        self.buckets.iter_mut().for_each(|bucket| bucket.checks = 0);
    }

    /// Every match source in the tables, so that its BWT row or index can be changed.
    pub fn seeds_mut(&mut self) -> impl Iterator<Item = &mut Seed> {
        self.buckets.iter_mut().flat_map(|bucket| {
            let count = 8 - bucket.checks.leading_zeros() as usize / 8;
            &mut bucket.seeds[..count.min(WAYS)]
        })
    }

    /// The memory that [`new`](Self::new) takes.
    pub fn memory(shapes: usize, bits: u32) -> u64 {
        ((shapes * size_of::<Bucket>()) as u64) << bits
    }

    /// The bucket and the check byte of a prefix in one table.
    #[inline(always)]
    fn locate(&self, table: usize, shape: &Shape, text: &[u8], prefix: usize) -> (usize, u8) {
        let hash = shape.hash(text, prefix);
        (
            (table << self.bits) + (hash >> (64 - self.bits)) as usize,
            ((hash >> 28) as u8).max(1),
        )
    }

    /// Starts loading the buckets of `prefix`.
    #[inline(always)]
    pub fn prefetch(&self, shapes: &[Shape], text: &[u8], prefix: usize) {
        for (table, shape) in shapes.iter().enumerate() {
            prefetch(&self.buckets, self.locate(table, shape, text, prefix).0);
        }
    }

    /// Enters a match source into every table.
    #[inline(always)]
    pub fn insert(&mut self, shapes: &[Shape], text: &[u8], seed: Seed) {
        for (table, shape) in shapes.iter().enumerate() {
            let (bucket, check) = self.locate(table, shape, text, seed.source as usize);
            let bucket = &mut self.buckets[bucket];
            bucket.checks = bucket.checks << 8 | u64::from(check);
            bucket.seeds.copy_within(..WAYS - 1, 1);
            bucket.seeds[0] = seed;
        }
    }

    /// Gives `offer` the match sources whose hash agrees with that of `prefix`, table by table, newest first.
    #[inline(always)]
    pub fn find(&self, shapes: &[Shape], text: &[u8], prefix: usize, mut offer: impl FnMut(Seed)) {
        for (table, shape) in shapes.iter().enumerate() {
            let slot = self.locate(table, shape, text, prefix);
            self.buckets[slot.0].offer(self.buckets[slot.0].hits(slot.1), shape.tries, &mut offer);
        }
    }

    /// Appends to `hits` what [`find`](Self::find) offers for each of at most `N` `prefixes`, table by
    /// table. It is quicker, since it asks for all buckets before it looks into any.
    #[inline(always)]
    pub fn find_all<const N: usize>(
        &self,
        shapes: &[Shape],
        text: &[u8],
        prefixes: &[u32],
        hits: &mut Vec<Hit>,
    ) {
        for (table, shape) in shapes.iter().enumerate() {
            let (mut slots, mut found, mut count) = ([(0, 0); N], [(0, 0); N], 0);
            for (slot, &prefix) in slots.iter_mut().zip(prefixes) {
                *slot = self.locate(table, shape, text, prefix as usize);
                prefetch(&self.buckets, slot.0);
            }
            for (index, &(bucket, check)) in slots[..prefixes.len()].iter().enumerate() {
                let ways = self.buckets[bucket].hits(check);
                found[count % N] = (index, ways);
                count += usize::from(ways != 0);
            }
            for &(index, ways) in &found[..count] {
                let prefix = prefixes[index];
                self.buckets[slots[index % N].0].offer(ways, shape.tries, &mut |seed| {
                    hits.push(Hit { prefix, seed })
                });
            }
        }
    }
}

impl Bucket {
    /// The top bit of each check byte that equals `check`.
    #[inline(always)]
    fn hits(&self, check: u8) -> u64 {
        const ONES: u64 = u64::MAX / 255;
        const LOW: u64 = ONES * 0x7f;
        let differences = self.checks ^ (ONES * u64::from(check));
        !(((differences & LOW) + LOW) | differences | LOW) & (u64::MAX >> 8)
    }

    /// Gives `offer` the bucket's newest `tries` match sources that are among the [`hits`](Self::hits).
    #[inline(always)]
    fn offer(&self, mut hits: u64, mut tries: u32, offer: &mut impl FnMut(Seed)) {
        while hits != 0 && tries != 0 {
            offer(self.seeds[hits.trailing_zeros() as usize / 8]);
            hits &= hits - 1;
            tries -= 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::colex::PAD;
    use crate::testing::{Random, padded, seeded};
    use proptest::prelude::*;

    fn seed(source: usize) -> Seed {
        Seed {
            source: source as u32,
            label: !source as u32,
        }
    }

    fn found(lsh: &Lsh, shapes: &[Shape], text: &[u8], prefix: usize) -> Vec<Seed> {
        let mut found = Vec::new();
        lsh.find(shapes, text, prefix, |seed| found.push(seed));
        found
    }

    proptest! {
        #![proptest_config(seeded(100))]

        /// The tables are so large for so few seeds that no two keys share a bucket.
        #[test]
        fn offers_the_newest_seeds_that_agree(start: u64, context in 0..=8usize, ahead in 1..=8usize, tries in 1..=WAYS) {
            let text = padded(&Random(start).repetitive(60, b"ab"));
            let shapes = [Shape::new(context as u32, ahead as u32, tries as u32)];
            let mut lsh = Lsh::new(1, 18).unwrap();
            for prefix in PAD..PAD + 60 {
                let key = |prefix: usize| &text[prefix - context..prefix + ahead];
                let plain = (PAD..prefix).rev().filter(|&source| key(source) == key(prefix));
                prop_assert_eq!(found(&lsh, &shapes, &text, prefix), Vec::from_iter(plain.take(tries).map(seed)));
                lsh.insert(&shapes, &text, seed(prefix));
            }
        }

        #[test]
        fn a_closer_prefix_collides_in_more_tables(start: u64, shared in 0..12usize) {
            let mut random = Random(start);
            let (context, next) = (random.noise(shared), random.noise(4));
            let text = padded(&[&b"x"[..], &context, &next, b"y", &context, &next].concat());
            let (source, prefix) = (PAD + 1 + shared, PAD + 6 + 2 * shared);
            let depths = [0, 1, 2, 4, 8];
            let shapes = depths.map(|depth| Shape::new(depth, 4, 1));
            let mut lsh = Lsh::new(shapes.len(), 12).unwrap();
            lsh.insert(&shapes, &text, seed(source));
            let tables = depths.iter().filter(|&&depth| depth as usize <= shared).count();
            prop_assert_eq!(found(&lsh, &shapes, &text, prefix), vec![seed(source); tables]);
        }
    }
}
