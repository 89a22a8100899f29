//! The paper's empirical entropy `H_k`, in bits per byte.
//!
//! `n * H_k` is the sum of `c log c` over the counts of all contexts of `k` bytes that are followed
//! by a byte, less the same sum over the counts of all strings of `k + 1` bytes. One sort of the
//! text's 5-byte strings gives every order at once, for some 30 ns a byte. That is too slow for the
//! packer, which uses the [`Meter`](super::Meter).

use std::io;
use std::ops::Range;

/// The highest order of entropy that is measured.
pub const MAX_ORDER: usize = 4;

/// A sample is this many windows, evenly spread. More of them follow a mixed file more closely.
const WINDOWS: u64 = 64;
/// A smaller sample is quicker but flatters more: this one puts random bytes at `H_1` = 7.95.
const WINDOW_LEN: u64 = 16 << 10;
/// Files up to this length are measured whole.
pub(super) const SAMPLE_LEN: u64 = WINDOWS * WINDOW_LEN;

/// The empirical entropy of a file at one order.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Entropy {
    /// Bits per byte, with `FRACTION` binary places.
    pub(super) fixed: u32,
    pub(super) estimate: bool,
}

impl Entropy {
    /// The order that the packer measures for every file.
    ///
    /// Order 0 cannot tell text from shuffled text. From order 2 on, most contexts of a small file
    /// occur once, so that even noise seems predictable.
    pub const STORED_ORDER: usize = 1;

    pub(super) const FRACTION: u32 = 24;
    const STEPS_PER_BIT: u64 = 31;

    /// The entropy in bits per byte, from 0 to 8.
    pub fn bits_per_byte(self) -> f64 {
        f64::from(self.fixed) / f64::from(1 << Self::FRACTION)
    }

    /// Whether the figure comes from a sample, as it does for files over 1 MiB.
    pub fn is_estimate(self) -> bool {
        self.estimate
    }

    /// `H_0` to `H_4` of a file of `len` bytes, from the same sample that the packer takes.
    ///
    /// `read_at(offset, buffer)` must fill the buffer. It is asked for at most 1 MiB in all.
    ///
    /// ```
    /// use holzar::analysis::Entropy;
    ///
    /// let text = b"abababab";
    /// let orders = Entropy::all_orders(8, |offset, buffer| {
    ///     buffer.copy_from_slice(&text[offset as usize..][..buffer.len()]);
    ///     Ok(())
    /// })?;
    /// assert_eq!(orders[0].bits_per_byte(), 1.0);
    /// assert_eq!(orders[1].bits_per_byte(), 0.0);
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn all_orders(
        len: u64,
        mut read_at: impl FnMut(u64, &mut [u8]) -> io::Result<()>,
    ) -> io::Result<[Self; MAX_ORDER + 1]> {
        let mut grams = Vec::with_capacity(len.min(SAMPLE_LEN) as usize);
        let mut buffer = Vec::new();
        for range in (0..).map_while(|index| window(len, index)) {
            buffer.resize((range.end - range.start) as usize, 0);
            read_at(range.start, &mut buffer)?;
            grams.extend(grams_of(&buffer));
        }
        Ok(of_grams(&mut grams).map(|bits| Self {
            fixed: (bits * f64::from(1 << Self::FRACTION)).round() as u32,
            estimate: len > SAMPLE_LEN,
        }))
    }

    /// The entropy in steps of 1/31 bit: 0 to 248.
    pub(crate) fn to_byte(self) -> u8 {
        let half = 1 << (Self::FRACTION - 1);
        ((u64::from(self.fixed) * Self::STEPS_PER_BIT + half) >> Self::FRACTION) as u8
    }

    /// Undoes [`to_byte`](Self::to_byte) for a file of `len` bytes. Bytes over 248 are no entropy.
    pub(crate) fn from_byte(byte: u8, len: u64) -> Option<Self> {
        let steps = u64::from(byte);
        (steps <= 8 * Self::STEPS_PER_BIT).then(|| Self {
            fixed: ((steps << Self::FRACTION) / Self::STEPS_PER_BIT) as u32,
            estimate: len > SAMPLE_LEN,
        })
    }
}

/// The part of a file of `len` bytes that is window number `index` of its sample.
pub(super) fn window(len: u64, index: u64) -> Option<Range<u64>> {
    if len <= SAMPLE_LEN {
        return (index == 0).then_some(0..len);
    }
    let stride = len / WINDOWS;
    (index < WINDOWS).then(|| {
        let start = index * stride + (stride - WINDOW_LEN) / 2;
        start..start + WINDOW_LEN
    })
}

/// For each position, its next five bytes from the top of a word down. The low byte says how many
/// of them exist.
pub(super) fn grams_of(text: &[u8]) -> impl Iterator<Item = u64> {
    text.iter().rev().scan(0u64, |gram, &byte| {
        let len = (*gram & 0xff).min(MAX_ORDER as u64) + 1;
        *gram = u64::from(byte) << 56 | *gram >> 32 << 24 | len;
        Some(*gram)
    })
}

/// `H_0` to `H_4` of the text that gave these grams.
pub(super) fn of_grams(grams: &mut [u64]) -> [f64; MAX_ORDER + 1] {
    grams.sort_unstable();
    std::array::from_fn(|order| {
        let share =
            |bytes: usize| move |a: &u64, b: &u64| (a ^ b) & !(u64::MAX >> (8 * bytes)) == 0;
        let weight = |group: &[u64]| {
            let count = group
                .iter()
                .filter(|&&gram| gram & 0xff > order as u64)
                .count() as f64;
            if count > 1.0 {
                count * count.log2()
            } else {
                0.0
            }
        };
        let bits = grams.chunk_by(share(order)).fold(0.0, |bits, context| {
            bits + (weight(context) - context.chunk_by(share(order + 1)).map(weight).sum::<f64>())
        });
        bits / grams.len().max(1) as f64
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{seeded, small_alphabet_text};
    use proptest::prelude::*;

    fn by_definition(text: &[u8], order: usize) -> f64 {
        let strings = || text.windows(order + 1);
        let bits = strings().map(|string| {
            let context = strings().filter(|other| other[..order] == string[..order]);
            (context.count() as f64 / strings().filter(|&other| other == string).count() as f64)
                .log2()
        });
        bits.sum::<f64>() / text.len().max(1) as f64
    }

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn every_order_matches_the_definition(text in small_alphabet_text(80)) {
            let orders = of_grams(&mut grams_of(&text).collect::<Vec<_>>());
            for (order, bits) in orders.into_iter().enumerate() {
                prop_assert!((bits - by_definition(&text, order)).abs() < 1e-9);
            }
        }
    }

    #[test]
    fn stored_bytes_round_trip() {
        for byte in 0..=248 {
            assert_eq!(Entropy::from_byte(byte, 1).unwrap().to_byte(), byte);
        }
        assert_eq!(Entropy::from_byte(248, 1).unwrap().bits_per_byte(), 8.0);
        assert_eq!(Entropy::from_byte(249, 1), None);
        assert!(Entropy::from_byte(0, SAMPLE_LEN + 1).unwrap().is_estimate());
    }
}
