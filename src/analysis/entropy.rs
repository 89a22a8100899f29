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

const GRAM_LEN: usize = MAX_ORDER + 1;

/// How many evenly spread windows of a large file its entropy is measured on. More follow a mixed file more closely.
const WINDOWS: u64 = 64;
/// The bytes in one window of a sample. Less is quicker but flatters: this puts noise at `H_1` = 7.95.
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
    /// The order of entropy (bytes of context) that the packer measures for every file.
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
            grams.extend((0..buffer.len()).map(|start| gram(&buffer[start..])));
        }
        grams.sort_unstable();
        Ok(of_sorted(grams.into_iter()).map(|bits| Self {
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
        (steps <= 8 * Self::STEPS_PER_BIT).then_some(Self {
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

/// The first five bytes of `suffix`, from the top of a word down, and in the low byte how many of
/// them exist. Grams sort as their suffixes do.
#[inline(always)]
pub(super) fn gram(suffix: &[u8]) -> u64 {
    if let Some(&word) = suffix.first_chunk() {
        return u64::from_be_bytes(word) >> 24 << 24 | GRAM_LEN as u64;
    }
    let len = suffix.len().min(GRAM_LEN);
    let mut word = [0; 8];
    word[..len].copy_from_slice(&suffix[..len]);
    u64::from_be_bytes(word) | len as u64
}

/// `H_0` to `H_4` of a text, from the grams of all its positions in ascending order.
pub(super) fn of_sorted(grams: impl Iterator<Item = u64>) -> [f64; MAX_ORDER + 1] {
    let weight = |count: usize| match count {
        ..2 => 0.0,
        _ => count as f64 * (count as f64).log2(),
    };
    // By length: where the current string's grams began, and where those with a further byte did.
    let (mut strings, mut contexts) = ([0; GRAM_LEN + 1], [0; GRAM_LEN + 1]);
    let mut of_strings = [0.0; GRAM_LEN + 1];
    let mut bits = [0.0; MAX_ORDER + 1];
    let mut begin = |index: usize, kept: usize, gram_len: usize| {
        for len in (kept..=GRAM_LEN).rev() {
            if len < GRAM_LEN {
                bits[len] +=
                    weight(index - contexts[len]) - std::mem::take(&mut of_strings[len + 1]);
            }
            of_strings[len] += weight(index - strings[len]);
            strings[len] = index + usize::from(gram_len < len);
            contexts[len] = index;
        }
        // A gram that ends here sorts before all that go on, and is the context of nothing.
        contexts[gram_len..].fill(index + 1);
    };
    let (mut n, mut last) = (0, 0);
    for gram in grams {
        if gram != last || usize::from(gram as u8) < GRAM_LEN {
            let shared = ((gram ^ last).leading_zeros() as usize / 8).min(last as u8 as usize);
            begin(n, shared + 1, gram as u8 as usize);
        }
        (n, last) = (n + 1, gram);
    }
    begin(n, 0, 0);
    bits.map(|bits| bits / n.max(1) as f64)
}

#[cfg(test)]
mod tests {
    use super::*;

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
