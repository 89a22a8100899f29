//! The encoder's marks by position, which turn a source found by distance into one with an offset.

use bytemuck::{Pod, Zeroable};

use super::offset::Row;
use crate::machine::{OutOfMemory, Table, prefetch};

/// A match source's places among the sorted and among the recent sources, from which its offsets follow.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Mark {
    /// The prefix's row in the section's BWT, if the section was sorted.
    pub row: Row,
    /// The prefix's index among the match sources that end in the same byte.
    pub index: u32,
}

/// Which of 32 positions are match sources, and how many sources come before the first of them.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Word {
    bits: u32,
    before: u32,
}

/// The match sources in a range of text, by position. Past its capacity, seldom reached, it keeps only positions.
pub struct Marks {
    start: usize,
    words: Table<Word>,
    marks: Table<Mark>,
    count: usize,
}

impl Marks {
    /// No match sources yet, for a range of `len` positions, of which at most `markable` can become one.
    pub fn new(len: usize, markable: usize) -> Result<Self, OutOfMemory> {
        Ok(Self {
            start: 0,
            words: Table::zeroed(len / 32 + 1)?,
            marks: Table::zeroed(Self::capacity(markable))?,
            count: 0,
        })
    }

    fn capacity(len: usize) -> usize {
        len / 4 + 4096
    }

    /// The memory that [`new`](Self::new) takes.
    pub fn memory(len: usize, markable: usize) -> u64 {
        (len / 32 * size_of::<Word>() + Self::capacity(markable) * size_of::<Mark>()) as u64
    }

    /// Forgets all match sources, and covers the positions from `start` on.
    pub fn restart(&mut self, start: usize) {
        if self.count > 0 {
            self.words.fill(Word::zeroed());
        }
        (self.start, self.count) = (start, 0);
    }

    /// Records `prefix` as a match source with the ranks in `mark`. It must be longer than any before.
    #[inline(always)]
    pub fn push(&mut self, prefix: usize, mark: Mark) {
        let at = prefix - self.start;
        let word = &mut self.words[at / 32];
        word.before = self.count as u32 - word.bits.count_ones();
        word.bits |= 1 << (at % 32);
        if let Some(slot) = self.marks.get_mut(self.count) {
            *slot = mark;
        }
        self.count += 1;
    }

    /// Gives each match source, from the earliest on, the new BWT row that `row_of` returns for it.
    pub fn relabel(&mut self, mut row_of: impl FnMut(usize) -> Row) {
        let mut marks = self.marks.iter_mut();
        for (first, word) in (self.start..).step_by(32).zip(self.words.iter()) {
            let mut bits = word.bits;
            while bits != 0 {
                let row = row_of(first + bits.trailing_zeros() as usize);
                if let Some(mark) = marks.next() {
                    mark.row = row;
                }
                bits &= bits - 1;
            }
        }
    }

    /// The index of the first match source from `prefix` on, and whether that is `prefix` itself.
    #[inline(always)]
    fn locate(&self, prefix: usize) -> (usize, bool) {
        let at = prefix.wrapping_sub(self.start);
        let Some(word) = self.words.get(at / 32) else {
            return (0, false);
        };
        let earlier = (word.bits & ((1 << (at % 32)) - 1)).count_ones();
        (
            (word.before + earlier) as usize,
            word.bits >> (at % 32) & 1 == 1,
        )
    }

    /// The BWT row and the index of `prefix`, if it is a match source.
    #[inline(always)]
    pub fn get(&self, prefix: usize) -> Option<Mark> {
        let (slot, is_marked) = self.locate(prefix);
        self.marks.get(slot).filter(|_| is_marked).copied()
    }

    /// Prefetches the bits that say which positions from `prefix` on are match sources.
    #[inline(always)]
    pub fn prefetch_positions(&self, prefix: usize) {
        prefetch(&self.words, prefix.wrapping_sub(self.start) / 32);
    }

    /// Prefetches the records of the first match sources from `prefix` on.
    #[inline(always)]
    pub fn prefetch_marks(&self, prefix: usize) {
        prefetch(&self.marks, self.locate(prefix).0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::seeded;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(seeded(100))]

        #[test]
        fn finds_what_a_map_finds(rounds in prop::array::uniform2(prop::collection::btree_set(100..400usize, 0..200))) {
            let mut marks = Marks::new(300, 300).unwrap();
            let mark = |prefix: usize| Mark { row: Row(prefix as u32), index: !prefix as u32 };
            for prefixes in rounds {
                marks.restart(100);
                prefixes.iter().for_each(|&prefix| marks.push(prefix, mark(prefix)));
                for prefix in 0..500 {
                    prop_assert_eq!(marks.get(prefix), prefixes.get(&prefix).copied().map(mark));
                }
            }
        }
    }
}
