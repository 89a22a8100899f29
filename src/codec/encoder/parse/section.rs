//! A sorted section of the text.
//!
//! Sorting a section at a time, and not the block, bounds the memory, keeps more of the sort in the
//! cache, and lets other cores sort ahead. Its gaps are left out, since their text is in the sort once
//! already. Sources in earlier sections are left to the hash tables.

use std::ops::Range;

use super::gaps::{CELL, Gap, outside};
use crate::colex::{PAD, Place, Row, StaticBwt};
use crate::machine::{OutOfMemory, Table};

/// A sorted section of the text: each prefix's row in the BWT, and its two co-lex neighbours.
pub struct Section {
    /// The position in the text at which the sorted part starts.
    base: usize,
    /// Each prefix's row and neighbours, by its length in the sorted text, which lacks the middles of long repeats.
    places: Table<Place>,
    /// For each 16 bytes of the text from `base` on, how much earlier they stand once long repeats are cut out.
    to_sorted: Vec<u32>,
    /// For each 16 bytes of the sorted text, which lacks long repeats, how much later they stand in the whole text.
    to_text: Vec<u32>,
}

impl Section {
    /// Suffix-sorts `text[range]` and the `PAD` bytes before it, without the middles of repeats in `gaps`.
    /// Up to `threads` threads then find the rows and neighbours.
    pub fn sort(
        text: &[u8],
        range: Range<usize>,
        gaps: &[Gap],
        threads: usize,
    ) -> Result<Self, OutOfMemory> {
        let base = range.start - PAD;
        let (mut kept, mut len) = (Table::<u8>::zeroed(range.end - base)?, 0);
        let (mut to_sorted, mut to_text) = (Vec::new(), Vec::new());
        for piece in outside(base..range.end, Gap::among(gaps, &range)) {
            // A gap's cells lead to the last cell before it, which is as good as any.
            let in_gap = base + CELL * to_sorted.len()..piece.start;
            to_sorted.extend(in_gap.step_by(CELL).map(|cell| (cell + CELL - len) as u32));
            let shift = std::iter::repeat_n((piece.start - len) as u32, piece.len().div_ceil(CELL));
            to_sorted.extend(shift.clone());
            to_text.extend(shift);
            kept[len..][..piece.len()].copy_from_slice(&text[piece.clone()]);
            len += piece.len();
        }
        let places = StaticBwt::keyed_places(kept, len, threads)?;
        Ok(Self {
            base,
            places,
            to_sorted,
            to_text,
        })
    }

    /// The length in the sorted text of the prefix that ends at the text's position `prefix`.
    #[inline(always)]
    fn sorted(&self, prefix: usize) -> usize {
        prefix - self.to_sorted[(prefix - 1 - self.base) / CELL] as usize
    }

    /// The position in the text at which the prefix with this length in the sorted text ends.
    #[inline(always)]
    pub fn position(&self, sorted: u32) -> u32 {
        sorted + self.to_text[(sorted as usize - 1) / CELL]
    }

    /// The most memory that a sorted part of the text takes, which is during the sort of its `len` bytes.
    /// The tables that lead past the gaps fit in the room of the marks, of which there are none yet.
    pub fn memory(len: usize) -> u64 {
        ((4 + size_of::<Place>()) * (len + PAD)) as u64
    }

    /// How many rows the section's BWT has.
    pub fn rows(&self) -> usize {
        self.places.len()
    }

    /// The row, in the section's BWT, of the prefix that ends at the text's position `prefix`.
    #[inline(always)]
    pub fn row(&self, prefix: usize) -> Row {
        self.places[self.sorted(prefix)].row
    }

    /// The length of the first of `prefixes` within the section, and the [`Place`] of each. The
    /// neighbours in a place count from the same origin.
    #[inline(always)]
    pub fn places(&self, prefixes: Range<usize>) -> (u32, &[Place]) {
        let first = self.sorted(prefixes.start);
        (first as u32, &self.places[first..][..prefixes.len()])
    }
}
