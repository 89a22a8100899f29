//! The static BWT of the reversed text: every prefix in co-lex order, sorted once.
//!
//! The paper keeps this order in a dynamic wavelet tree, which costs dependent cache misses for each
//! byte. An encoder has the whole text, so one suffix sort does. A decoder cannot use it.

use std::hint::select_unpredictable;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use bytemuck::{Pod, Zeroable};
use libsais::SuffixArrayConstruction;

use super::offset::{KEY_LEN, Row, key};
use crate::machine::{OutOfMemory, Table, prefetch, share};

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
        self.link(1, |_| |row| row)
    }

    /// The [`Place`] of each prefix of the first `len` bytes of `text`, worked out on up to `threads` threads.
    /// Prefixes with equal [`key`]s get their rows in order of length, since that is all that a decoder can afford to tell.
    pub fn keyed_places(
        text: Table<u8>,
        len: usize,
        threads: usize,
    ) -> Result<Table<Place>, OutOfMemory> {
        let mut bwt = Self::sort(&text[..len])?;
        let repeats_key = bwt.repeated_keys(&text, threads);
        drop(text);
        let is_repeat = |row: u32| repeats_key[row as usize / 64] >> (row % 64) & 1 == 1;
        let mut places = bwt.link(threads, |start| {
            let mut first_row = (0..start).rfind(|&row| !is_repeat(row)).unwrap_or(0);
            move |row| {
                first_row = select_unpredictable(is_repeat(row), first_row, row);
                first_row
            }
        })?;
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
    fn repeated_keys(&self, text: &[u8], threads: usize) -> Vec<u64> {
        let prefixes = &self.prefixes[..];
        let key_of = |prefix: u32| (prefix as usize >= KEY_LEN).then(|| key(text, prefix as usize));
        let mut bits = vec![0; prefixes.len().div_ceil(64)];
        let words = bits.len().div_ceil(threads);
        let parts = bits.chunks_mut(words).zip((0usize..).step_by(64 * words));
        share(&mut vec![(); threads], parts, |(), (bits, start)| {
            let mut last = start.checked_sub(1).and_then(|row| key_of(prefixes[row]));
            for (word, start) in bits.iter_mut().zip((start..).step_by(64)) {
                for row in start..prefixes.len().min(start + 64) {
                    if let Some(&soon) = prefixes.get(row + 2 * AHEAD) {
                        prefetch(text, (soon as usize).wrapping_sub(4));
                    }
                    let key = key_of(prefixes[row]);
                    *word |= u64::from(key.is_some() && key == last) << (row % 64);
                    last = key;
                }
            }
        });
        bits
    }

    /// The place of each prefix. Each of `threads` takes a range of rows, and labels them in order
    /// by what `labeller` makes of its first row.
    ///
    /// The neighbours are the previous and next smaller values of the row order. The stack that
    /// finds them is the chain of `before` links, so it needs no memory of its own.
    #[inline(always)]
    fn link<L: FnMut(u32) -> u32>(
        &self,
        threads: usize,
        labeller: impl Fn(u32) -> L + Sync,
    ) -> Result<Table<Place>, OutOfMemory> {
        let mut table = Table::zeroed(self.prefixes.len())?;
        let (places, rows) = (SharedPlace::all(&mut table), &self.prefixes[1..]);
        let part_len = rows.len().div_ceil(threads).max(1);
        let parts = rows.chunks(part_len).zip((1..).step_by(part_len));
        share(&mut vec![(); threads], parts, |(), (prefixes, start)| {
            let (mut label, mut top) = (labeller(start), 0);
            for (index, &prefix) in prefixes.iter().enumerate() {
                if let Some(&soon) = prefixes.get(index + AHEAD) {
                    prefetch(places, soon as usize);
                }
                SharedPlace::push(places, top, prefix);
                let row = label(start + index as u32);
                places[prefix as usize].row.store(row, Relaxed);
                top = prefix;
            }
        });
        // Only the prefixes that are shorter than all before them in their part look into the earlier parts.
        // The first is one, and each has the next as its `after`.
        for start in (part_len..rows.len()).step_by(part_len) {
            let (mut top, mut prefix) = (rows[start - 1], rows[start]);
            while prefix > 0 {
                top = SharedPlace::push(places, top, prefix);
                prefix = places[prefix as usize].after.load(Relaxed);
            }
        }
        Ok(table)
    }
}

/// A [`Place`] that any thread may fill in.
#[repr(C)]
struct SharedPlace {
    row: AtomicU32,
    before: AtomicU32,
    after: AtomicU32,
}

impl SharedPlace {
    fn all(places: &mut [Place]) -> &[Self] {
        const { assert!(align_of::<Self>() == align_of::<Place>()) };
        // SAFETY: both types are three 32-bit numbers with the same alignment, and nothing else
        // reads or writes the places while the result borrows them.
        unsafe { &*(std::ptr::from_mut(places) as *const [Self]) }
    }

    /// Makes `prefix` the `after` of the longer prefixes on the stack from `top` down. The first that is
    /// shorter becomes its `before`, and is returned.
    #[inline(always)]
    fn push(places: &[Self], mut top: u32, prefix: u32) -> u32 {
        while top > prefix {
            let place = &places[top as usize];
            place.after.store(prefix, Relaxed);
            top = place.before.load(Relaxed);
        }
        places[prefix as usize].before.store(top, Relaxed);
        top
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
        fn keyed_rows_follow_the_key_and_then_the_length(seed: u64, len in 0..400usize, threads in 1..9usize) {
            let text = Random(seed).repetitive(len, b"a\xff");
            let mut copy = Table::zeroed(len).unwrap();
            copy.copy_from_slice(&text);
            let places = StaticBwt::keyed_places(copy, len, threads).unwrap();
            let alone = StaticBwt::sort(&text).unwrap().places().unwrap();
            let mut plain: Vec<usize> = (0..=len).collect();
            plain.sort_by_key(|&p| Vec::from_iter(text[..p].iter().rev().take(KEY_LEN)));
            for (row, &p) in plain.iter().enumerate() {
                prop_assert_eq!(places[p], Place { row: Row(row as u32), ..alone[p] });
            }
        }
    }
}
