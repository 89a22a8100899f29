//! The static BWT of the reversed text: every prefix in co-lex order, sorted once.
//!
//! The paper keeps this order in a dynamic wavelet tree, which costs dependent cache misses for each
//! byte. An encoder has the whole text, so one suffix sort does. A decoder cannot use it.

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
    ///
    /// The neighbours are the previous and next smaller values of the row order. The stack that
    /// finds them is the chain of `before` links, so it needs no memory of its own.
    pub fn places(&self) -> Result<Table<Place>, OutOfMemory> {
        const AHEAD: usize = 32;
        let prefixes = self.prefixes();
        let mut table = Table::<Place>::zeroed(prefixes.len())?;
        let places = &mut table[..];
        let mut top = 0;
        for (row, &prefix) in prefixes.iter().enumerate().skip(1) {
            if let Some(&soon) = prefixes.get(row + AHEAD) {
                prefetch(places, soon as usize);
            }
            while top > prefix {
                let longer = &mut places[top as usize];
                longer.after = prefix;
                top = longer.before;
            }
            places[prefix as usize] = Place {
                row: Row(row as u32),
                before: top,
                after: 0,
            };
            top = prefix;
        }
        Ok(table)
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
        }
    }
}
