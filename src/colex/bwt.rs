//! The static BWT of the reversed text: every prefix in co-lex order, sorted once.
//!
//! The paper keeps this order in a dynamic wavelet tree, which costs dependent cache misses for each
//! byte. An encoder has the whole text, so one suffix sort does. A decoder cannot use it.

use std::hint::select_unpredictable;
use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use libsais::SuffixArrayConstruction;

use crate::machine::{OutOfMemory, Table, prefetch};

/// A prefix's place in the co-lex order of all prefixes. The empty prefix has row 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub struct Row(pub u32);

/// Where one prefix stands, and which *shorter* prefixes stand next to it.
///
/// The neighbour lemma: prefixes that end in the same string keep the order of what precedes that
/// string. So for every factor that ends here, the co-lex-nearest source on either side ends at
/// `before` or at `after`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Place {
    /// The row of the prefix.
    pub row: Row,
    /// The length of the nearest shorter prefix in an earlier row. The empty prefix always is one.
    pub before: u32,
    /// The length of the nearest shorter prefix in a later row, or 0 if there is none.
    pub after: u32,
}

/// The `n + 1` prefixes of a text in co-lex order.
pub struct StaticBwt {
    prefixes: Table<u32>,
}

impl StaticBwt {
    /// The longest text that 32-bit suffix sorting handles.
    pub const MAX_LEN: usize = i32::MAX as usize - 1;

    /// Sorts the prefixes of `text`, with 5 bytes of memory per byte while it runs and 4 after.
    pub fn sort(text: &[u8]) -> Result<Self, OutOfMemory> {
        let n = text.len();
        let refused = OutOfMemory {
            bytes: n.saturating_mul(4),
        };
        if n > Self::MAX_LEN {
            return Err(refused);
        }
        let mut reversed = Table::<u8>::zeroed(n)?;
        for (to, from) in reversed.iter_mut().zip(text.iter().rev()) {
            *to = *from;
        }
        let mut prefixes = Table::<u32>::zeroed(n + 1)?;
        if n > 0 {
            SuffixArrayConstruction::for_text(&reversed)
                .in_borrowed_buffer::<i32>(bytemuck::cast_slice_mut(&mut prefixes[1..]))
                .single_threaded()
                .run()
                .map_err(|_| refused)?;
        }
        for suffix in &mut prefixes[1..] {
            *suffix = n as u32 - *suffix;
        }
        Ok(Self { prefixes })
    }

    /// The length of the prefix in each row.
    #[inline(always)]
    pub fn prefixes(&self) -> &[u32] {
        &self.prefixes
    }

    /// The place of each prefix, by its length: 12 bytes per byte of text.
    pub fn places(&self) -> Result<Table<Place>, OutOfMemory> {
        let mut places = Table::zeroed(self.prefixes.len())?;
        self.fill_places(1, &mut places[1..]);
        Ok(places)
    }

    /// Fills in the places of the prefixes from length `first` on, which is not 0, in one pass over
    /// all rows. A few such passes take a fraction of the memory of [`places`](Self::places).
    ///
    /// The neighbours are the previous and next smaller values of the row order. The stack that
    /// finds them is the chain of `before` links, so it needs no memory of its own.
    pub fn fill_places(&self, first: u32, places: &mut [Place]) {
        const BATCH: usize = 1024;
        const AHEAD: usize = 24;
        const NONE: u32 = u32::MAX;
        /// A wanted prefix, with the first and last of the unwanted shorter ones since the one before.
        #[derive(Clone, Copy, Default)]
        struct Wanted {
            prefix: u32,
            row: u32,
            shorter: [u32; 2],
        }
        let slot = |prefix: u32| prefix.wrapping_sub(first) as usize;
        let pop = |places: &mut [Place], top: &mut u32, above: u32, after: u32| {
            while *top >= above {
                places[slot(*top)].after = after;
                *top = places[slot(*top)].before;
            }
        };
        let mut wanted = [Wanted::default(); BATCH + AHEAD];
        let (mut top, mut shorter) = (0, [NONE; 2]);
        for (start, batch) in (0..).step_by(BATCH).zip(self.prefixes.chunks(BATCH)) {
            // Picking without branches spares a misprediction for every other row.
            let mut count = 0;
            for (row, &prefix) in (start..).zip(batch) {
                wanted[count % BATCH] = Wanted {
                    prefix,
                    row,
                    shorter,
                };
                let (is_wanted, is_shorter) = (slot(prefix) < places.len(), prefix < first);
                count += usize::from(is_wanted);
                shorter[0] =
                    select_unpredictable(is_shorter & (shorter[0] == NONE), prefix, shorter[0]);
                shorter[0] = select_unpredictable(is_wanted, NONE, shorter[0]);
                shorter[1] = select_unpredictable(is_shorter, prefix, shorter[1]);
            }
            for soon in &wanted[..AHEAD] {
                prefetch(places, slot(soon.prefix));
            }
            for (
                &Wanted {
                    prefix,
                    row,
                    shorter,
                },
                soon,
            ) in wanted[..count].iter().zip(&wanted[AHEAD..])
            {
                prefetch(places, slot(soon.prefix));
                if shorter[0] != NONE {
                    pop(places, &mut top, first, shorter[0]);
                    top = shorter[1];
                }
                pop(places, &mut top, prefix, prefix);
                places[slot(prefix)] = Place {
                    row: Row(row),
                    before: top,
                    after: 0,
                };
                top = prefix;
            }
        }
        if shorter[0] != NONE {
            pop(places, &mut top, first, shorter[0]);
        }
    }
}

/// The places of a moving range of prefixes.
pub struct PlaceWindow<'a> {
    bwt: &'a StaticBwt,
    places: Table<Place>,
    covered: Range<usize>,
}

impl<'a> PlaceWindow<'a> {
    /// A window for up to `capacity` prefixes.
    pub fn new(bwt: &'a StaticBwt, capacity: usize) -> Result<Self, OutOfMemory> {
        Ok(Self {
            bwt,
            places: Table::zeroed(capacity.min(bwt.prefixes.len()))?,
            covered: 0..0,
        })
    }

    /// Moves on, if it must, to cover the prefixes from `first` to `last`.
    pub fn cover(&mut self, first: usize, last: usize) {
        if last >= self.covered.end {
            self.covered = first..self.bwt.prefixes.len().min(first + self.places.len());
            self.bwt
                .fill_places(first as u32, &mut self.places[..self.covered.len()]);
        }
    }

    /// The places of the covered prefixes from `first` to `last`.
    pub fn get(&self, first: usize, last: usize) -> &[Place] {
        &self.places[first - self.covered.start..=last - self.covered.start]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{seeded, small_alphabet_text};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn order_and_neighbours_match_a_plain_sort(text in small_alphabet_text(200)) {
            let mut plain: Vec<u32> = (0..=text.len() as u32).collect();
            plain.sort_by_key(|&p| text[..p as usize].iter().rev().collect::<Vec<_>>());
            let bwt = StaticBwt::sort(&text).unwrap();
            prop_assert_eq!(bwt.prefixes(), &plain[..]);

            let places = bwt.places().unwrap();
            for (row, &p) in plain.iter().enumerate() {
                let before = plain[..row].iter().rev().find(|&&q| q < p).copied().unwrap_or(0);
                let after = plain[row..].iter().find(|&&q| q < p).copied().unwrap_or(0);
                prop_assert_eq!(places[p as usize], Place { row: Row(row as u32), before, after });
            }
            let mut window = PlaceWindow::new(&bwt, 20).unwrap();
            for first in (1..text.len().saturating_sub(7)).step_by(7) {
                window.cover(first, first + 7);
                prop_assert_eq!(window.get(first, first + 7), &places[first..=first + 7]);
            }
        }
    }
}
