//! A sorted section of the text.
//!
//! Sorting a section at a time, and not the block, bounds the memory, keeps more of the sort in the
//! cache, and lets other cores sort ahead. Sources in earlier sections are left to the hash tables.

use std::ops::Range;

use crate::colex::{PAD, Place, Row, StaticBwt};
use crate::machine::{OutOfMemory, Table};

/// A sorted section of the text: each prefix's row in the BWT, and its two co-lex neighbours.
pub struct Section {
    /// Where the sorted text starts. The places count from there.
    base: usize,
    places: Table<Place>,
}

impl Section {
    /// Sorts `text[range]`, after as many bytes as a text has padding.
    pub fn sort(text: &[u8], range: Range<usize>) -> Result<Self, OutOfMemory> {
        let base = range.start - PAD;
        let text = &text[base..range.end];
        let places = StaticBwt::sort(text)?.into_keyed_places(text)?;
        Ok(Self { base, places })
    }

    /// The most memory that a section of `len` bytes takes, which is while it is sorted.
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
        self.places[prefix - self.base].row
    }

    /// The length of the first of `prefixes` within the section, and the [`Place`] of each. The
    /// neighbours in a place count from the same origin.
    #[inline(always)]
    pub fn places(&self, prefixes: Range<usize>) -> (u32, &[Place]) {
        let first = prefixes.start - self.base;
        (first as u32, &self.places[first..][..prefixes.len()])
    }
}
