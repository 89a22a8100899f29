//! Finds factors with two hash tables of one position a bucket: one for long matches, which reaches
//! far, and one for short ones nearby.
//!
//! An entry keeps some bits of the hash beside its position, so a probe that fails seldom touches the
//! text, and a long window costs few cache misses.

use std::ops::Range;

use crate::codec::fast::symbols::Factor;
use crate::machine::{Isa, OutOfMemory, Table, chunk, inlined, prefetch, word};

/// The low bits of a table's entry, which check its hash. The others hold a position, modulo 32 MiB.
const TAG_BITS: u32 = 7;

/// The table for long matches has `2^LONG_BITS` entries. More compress better, but leave the cache.
const LONG_BITS: u32 = 18;
const SHORT_BITS: u32 = 15;

/// The bound on a factor's distance, beyond which a table's entries cannot tell positions apart.
const WINDOW: usize = 1 << (32 - TAG_BITS);

/// The distance from which a short match costs more than its literals.
const SHORT_WINDOW: usize = 128 << 10;

/// A match shorter than this is compared with a long one a byte away. More is smaller and slower.
const GOOD_LEN: usize = 32;

/// How many literals in a row make the match search skip one more byte a step, up to [`LONGEST_STRIDE`].
const LITERALS_PER_STRIDE: usize = 256;
const LONGEST_STRIDE: usize = 15;

/// The greedy match finder of the method `fast`, for one block.
pub struct Parser {
    entries: Table<u32>,
    /// The latest two distances.
    recent: [usize; 2],
}

/// A hash table of `N` entries, each with the latest position that had its hash.
struct Positions<'a, const N: usize>(&'a mut [u32; N]);

impl<const N: usize> Positions<'_, N> {
    #[inline(always)]
    fn bucket(hash: u64) -> usize {
        (hash >> (64 - N.ilog2())) as usize
    }

    /// Enters `position`, and returns the distance to the one that it replaces. That is 0, or at
    /// least [`WINDOW`], if their tags differ.
    #[inline(always)]
    fn swap(&mut self, hash: u64, position: usize) -> usize {
        let tag = (hash >> (64 - N.ilog2() - TAG_BITS)) as u32 % (1 << TAG_BITS);
        let entry = (position as u32) << TAG_BITS | tag;
        let old = std::mem::replace(&mut self.0[Self::bucket(hash)], entry);
        entry.wrapping_sub(old).rotate_right(TAG_BITS) as usize
    }

    #[inline(always)]
    fn prefetch(&self, hash: u64) {
        prefetch(self.0, Self::bucket(hash));
    }
}

#[inline(always)]
fn is_within(distance: usize, window: usize) -> bool {
    distance.wrapping_sub(1) < window - 1
}

const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;

#[inline(always)]
fn four(text: &[u8], at: usize) -> [u8; 4] {
    *chunk(text, at)
}

/// About the bits that a factor saves, in quarters of a literal.
#[inline(always)]
fn gain(len: usize, distance: usize) -> isize {
    4 * len as isize - (distance | 1).ilog2() as isize
}

/// Whether nearly all of a sample of `text` is DNA letters, by origin or through a filter.
fn is_bases(text: &[u8]) -> bool {
    let sample = text.iter().step_by(text.len() / 64 + 1);
    let others = sample
        .clone()
        .filter(|&byte| !b"acgt".contains(&(byte | 32)));
    others.count() * 8 < sample.len()
}

impl Parser {
    /// The memory that a parser's hash tables take.
    pub const MEMORY: u64 = 4 * ((1 << LONG_BITS) + (1 << SHORT_BITS));

    /// A parser at the start of a text.
    pub fn new() -> Result<Self, OutOfMemory> {
        Ok(Self {
            entries: Table::zeroed((1 << LONG_BITS) + (1 << SHORT_BITS))?,
            recent: [1, 2],
        })
    }

    /// Appends the factors that start in `step`. None reaches back before `run`, where the pending
    /// literals start, or on past `end`. Returns where the literals after the last factor start.
    #[inline(always)]
    pub fn parse(
        &mut self,
        isa: impl Isa,
        text: &[u8],
        run: usize,
        step: Range<usize>,
        end: usize,
        factors: &mut Vec<Factor>,
    ) -> usize {
        match is_bases(&text[step.clone()]) {
            true => self.search::<true>(isa, text, run, step, end, factors),
            false => self.search::<false>(isa, text, run, step, end, factors),
        }
    }

    /// Appends the factors in `step`, and returns where the literals after them start. With
    /// `NARROW`, the text has so few letters that only long matches pay.
    #[inline(always)]
    fn search<const NARROW: bool>(
        &mut self,
        isa: impl Isa,
        text: &[u8],
        mut run: usize,
        step: Range<usize>,
        end: usize,
        factors: &mut Vec<Factor>,
    ) -> usize {
        let (long, short) = self.entries.split_at_mut(1 << LONG_BITS);
        let mut long =
            Positions::<{ 1 << LONG_BITS }>(long.try_into().expect("it has that length"));
        let mut short =
            Positions::<{ 1 << SHORT_BITS }>(short.try_into().expect("it has that length"));
        let long_hash = inlined(
            #[inline(always)]
            |at: usize| match NARROW {
                true => (word(text, at).wrapping_mul(MULTIPLIER).rotate_left(32)
                    ^ word(text, at + 8))
                .wrapping_mul(MULTIPLIER),
                false => word(text, at).wrapping_mul(MULTIPLIER),
            },
        );
        // Five bytes.
        let short_hash = inlined(
            #[inline(always)]
            |at: usize| (word(text, at) << 24).wrapping_mul(MULTIPLIER),
        );
        let common = inlined(
            #[inline(always)]
            |at: usize, distance: usize| isa.common_prefix(text, at, at - distance, end - at),
        );
        let [mut latest, mut older] = self.recent;
        let (mut at, stop) = (step.start, step.end.min(end.saturating_sub(8)));
        while at < stop {
            long.prefetch(long_hash(at + 2));
            let far = long.swap(long_hash(at), at);
            let close = if NARROW {
                0
            } else {
                short.swap(short_hash(at), at)
            };
            let (mut len, mut distance);
            let repeats = match NARROW {
                true => word(text, at + 1) == word(text, at + 1 - latest),
                false => four(text, at + 1) == four(text, at + 1 - latest),
            };
            let probed = at;
            if repeats {
                at += 1;
                (len, distance) = (common(at, latest), latest);
                if is_within(far, WINDOW) && len < GOOD_LEN {
                    let other = common(probed, far);
                    if gain(other, far) > gain(len + 1, 1) {
                        (at, len, distance) = (probed, other, far);
                    }
                }
            } else {
                let is_long = is_within(far, WINDOW);
                distance = if is_long { far } else { close };
                len = if is_long || is_within(close, SHORT_WINDOW) {
                    common(at, distance)
                } else {
                    0
                };
                if len < if NARROW { 16 } else { 4 } {
                    at += LONGEST_STRIDE.min(1 + (at - run) / LITERALS_PER_STRIDE);
                    continue;
                }
                if len < GOOD_LEN {
                    let next = long.swap(long_hash(at + 1), at + 1);
                    if is_within(next, WINDOW) {
                        let other = common(at + 1, next);
                        if other >= len && gain(other, next) > gain(len, distance) + 2 {
                            (at, len, distance) = (at + 1, other, next);
                        }
                    }
                }
            }
            let mut start = at;
            at += len;
            long.prefetch(long_hash(at));
            long.prefetch(long_hash(at + 1));
            while start > run && start > distance && text[start - 1] == text[start - 1 - distance] {
                start -= 1;
            }
            factors.push(Factor {
                run: (start - run) as u32,
                len: (at - start) as u32,
                distance: distance as u32,
            });
            if distance != latest {
                (latest, older) = (distance, latest);
            }
            // Only the ends of a factor are entered. All lie before the next probe.
            long.swap(long_hash(probed + 2), probed + 2);
            long.swap(long_hash(at - 2), at - 2);
            long.swap(long_hash(probed + 3), probed + 3);
            if !NARROW {
                short.swap(short_hash(probed + 1), probed + 1);
                short.swap(short_hash(probed + 2), probed + 2);
                short.swap(short_hash(at - 2), at - 2);
                short.swap(short_hash(at - 1), at - 1);
                while at < stop && four(text, at) == four(text, at - older) {
                    let len = common(at, older);
                    factors.push(Factor {
                        run: 0,
                        len: len as u32,
                        distance: older as u32,
                    });
                    (latest, older) = (older, latest);
                    long.swap(long_hash(at), at);
                    short.swap(short_hash(at), at);
                    at += len;
                }
            }
            run = at;
        }
        self.recent = [latest, older];
        run
    }
}
