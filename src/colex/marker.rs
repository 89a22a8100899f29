//! The dynamic prefix-sum marker: one bit per BWT row, under a wide and shallow tree of counts.
//!
//! A rank reads one cache line of bits and one running sum on each of four levels. The five loads
//! are independent, where a Fenwick tree makes some twenty. Marking pays for that with a few vector
//! additions on each level, which suits an encoder that asks far more often than it marks.

use bytemuck::{Pod, Zeroable};

use super::offset::Row;
use crate::machine::{OutOfMemory, Table, prefetch};

const WORDS: usize = 7;
const LINE_ROWS: usize = WORDS * 64;
const COUNT_BITS: usize = 9;
const FANOUT: usize = 32;
const LEVELS: usize = 3;

/// One cache line of the set: a bit for each of 448 rows, and for each word the set bits before it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct Line {
    counts: u64,
    words: [u64; WORDS],
}

/// For each child of a node in the tree of counts, how many set rows lie under the children before it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct Sums([u32; FANOUT]);

/// A set of BWT rows that counts its members below any row, which gives a match source its rank.
pub struct Marker {
    lines: Table<Line>,
    levels: [Table<Sums>; LEVELS],
    top: Vec<u32>,
    len: u32,
}

impl Marker {
    /// An empty marker for rows `0..rows`.
    pub fn new(rows: usize) -> Result<Self, OutOfMemory> {
        let lines = rows / LINE_ROWS + 1;
        let nodes = |level: u32| lines.div_ceil(FANOUT.pow(level));
        Ok(Self {
            lines: Table::zeroed(lines)?,
            levels: [
                Table::zeroed(nodes(1))?,
                Table::zeroed(nodes(2))?,
                Table::zeroed(nodes(3))?,
            ],
            top: vec![0; nodes(3)],
            len: 0,
        })
    }

    /// How many rows are in the set.
    #[inline(always)]
    pub fn count(&self) -> u32 {
        self.len
    }

    /// Adds `row` to the set, which must not hold it yet.
    #[inline(always)]
    pub fn mark(&mut self, row: Row) {
        const ONE_IN_EACH_COUNT: u64 = 0x0040_2010_0804_0201;
        let BitPlace { line, word, bit } = split(row);
        let (mut child, line) = (line, &mut self.lines[line]);
        debug_assert_eq!(line.words[word] >> bit & 1, 0);
        line.words[word] |= 1 << bit;
        line.counts += (ONE_IN_EACH_COUNT << (COUNT_BITS * (word + 1))) & (u64::MAX >> 1);
        for level in &mut self.levels {
            let slot = (child % FANOUT) as i32;
            child /= FANOUT;
            for (later, sum) in (0i32..).zip(&mut level[child].0) {
                *sum += u32::from(later > slot);
            }
        }
        for sum in &mut self.top[child + 1..] {
            *sum += 1;
        }
        self.len += 1;
    }

    /// How many rows of the set lie before `row`.
    #[inline(always)]
    pub fn rank(&self, row: Row) -> u32 {
        let BitPlace { line, word, bit } = split(row);
        let (mut child, line) = (line, &self.lines[line]);
        let mut rank = (line.counts >> (COUNT_BITS * word)) as u32 & ((1 << COUNT_BITS) - 1);
        rank += (line.words[word] & ((1 << bit) - 1)).count_ones();
        for level in &self.levels {
            rank += level[child / FANOUT].0[child % FANOUT];
            child /= FANOUT;
        }
        rank + self.top[child]
    }

    /// Starts loading what [`rank`](Self::rank) will read for `row`.
    #[inline(always)]
    pub fn prefetch(&self, row: Row) {
        prefetch(&self.lines, row.0 as usize / LINE_ROWS);
    }
}

/// Where a row's bit lies: in which `line`, in which `word` of that, and at which `bit`.
#[derive(Clone, Copy)]
struct BitPlace {
    line: usize,
    word: usize,
    bit: u32,
}

/// Where in the marker the bit of `row` lies.
#[inline(always)]
fn split(row: Row) -> BitPlace {
    let word = row.0 / 64;
    BitPlace {
        line: (word / WORDS as u32) as usize,
        word: (word % WORDS as u32) as usize,
        bit: row.0 % 64,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::seeded;
    use proptest::prelude::*;
    use std::collections::BTreeSet;

    proptest! {
        #![proptest_config(seeded(60))]

        #[test]
        fn counts_like_a_sorted_set(
            rows in prop::sample::select(vec![1u32, 448, 500, 20_000, 40_000_000]),
            picks in prop::collection::vec(any::<(u32, u32)>(), 1..900),
        ) {
            let mut marker = Marker::new(rows as usize).unwrap();
            let mut plain = BTreeSet::new();
            for (mark, ask) in picks {
                if plain.insert(mark % rows) {
                    marker.mark(Row(mark % rows));
                }
                let row = ask % rows;
                prop_assert_eq!(marker.rank(Row(row)) as usize, plain.range(..row).count());
            }
        }
    }
}
