//! The static BWT of the reversed text: every prefix in co-lex order, sorted once.
//!
//! The paper keeps this order in a dynamic wavelet tree, which costs dependent cache misses for each
//! byte. An encoder has the whole text, so one suffix sort does. A decoder cannot use it.

use std::hint::select_unpredictable;

use bytemuck::{Pod, Zeroable};
use libsais::SuffixArrayConstruction;

use super::offset::{KEY_LEN, Row, key};
use crate::machine::{OutOfMemory, Table, prefetch};

/// How many rows ahead a pass over all of them prefetches.
const AHEAD: usize = 24;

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
        self.link(&mut places, |row| row);
        Ok(places)
    }

    /// The [`Place`] of each prefix of the first `len` bytes of `text`. Prefixes with equal [`key`]s get
    /// their rows in order of length, since that is all that a decoder can afford to tell.
    pub fn keyed_places(text: Table<u8>, len: usize) -> Result<Table<Place>, OutOfMemory> {
        let mut bwt = Self::sort(&text[..len])?;
        let repeats_key = bwt.repeated_keys(&text);
        drop(text);
        let (mut places, mut first_row) = (Table::zeroed(len + 1)?, 0);
        bwt.link(&mut places, |row| {
            let is_repeat = repeats_key[row as usize / 64] >> (row % 64) & 1 == 1;
            first_row = select_unpredictable(is_repeat, first_row, row);
            first_row
        });
        let (taken, all) = (&mut bwt.prefixes[..], &mut places[..]);
        taken.fill(0);
        for prefix in 0..all.len() {
            if let Some(soon) = all.get(prefix + AHEAD) {
                prefetch(taken, soon.row.0 as usize);
            }
            let row = &mut all[prefix].row.0;
            let taken = &mut taken[*row as usize];
            *row += *taken;
            *taken += 1;
        }
        Ok(places)
    }

    /// One bit for each row: whether its prefix of `text` has the [`key`] of the row before.
    fn repeated_keys(&self, text: &[u8]) -> Vec<u64> {
        let (prefixes, mut last) = (&self.prefixes[..], None);
        let mut bits = vec![0; prefixes.len().div_ceil(64)];
        for (row, &prefix) in prefixes.iter().enumerate() {
            if let Some(&soon) = prefixes.get(row + 2 * AHEAD) {
                prefetch(text, (soon as usize).wrapping_sub(4));
            }
            let key = (prefix as usize >= KEY_LEN).then(|| key(text, prefix as usize));
            bits[row / 64] |= u64::from(key.is_some() && key == last) << (row % 64);
            last = key;
        }
        bits
    }

    /// Fills in `places` in one pass over the rows, each under the number that `label` gives it.
    ///
    /// The neighbours are the previous and next smaller values of the row order. The stack that
    /// finds them is the chain of `before` links, so it needs no memory of its own.
    #[inline(always)]
    fn link(&self, places: &mut [Place], mut label: impl FnMut(u32) -> u32) {
        let (prefixes, mut top) = (&self.prefixes[..], 0);
        for (row, &prefix) in prefixes.iter().enumerate().skip(1) {
            if let Some(&soon) = prefixes.get(row + AHEAD) {
                prefetch(places, soon as usize);
            }
            while top > prefix {
                let place = &mut places[top as usize];
                (place.after, top) = (prefix, place.before);
            }
            places[prefix as usize] = Place {
                row: Row(label(row as u32)),
                before: top,
                after: 0,
            };
            top = prefix;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Random, seeded, small_alphabet_text};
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
        }

        #[test]
        fn keyed_rows_follow_the_key_and_then_the_length(seed: u64, len in 0..400usize) {
            let text = Random(seed).repetitive(len, b"a\xff");
            let mut copy = Table::zeroed(len).unwrap();
            copy.copy_from_slice(&text);
            let places = StaticBwt::keyed_places(copy, len).unwrap();
            let mut plain: Vec<usize> = (0..=len).collect();
            plain.sort_by_key(|&p| Vec::from_iter(text[..p].iter().rev().take(KEY_LEN)));
            for (row, &p) in plain.iter().enumerate() {
                prop_assert_eq!(places[p].row, Row(row as u32));
            }
        }
    }
}
