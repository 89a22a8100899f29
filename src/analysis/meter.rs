//! `H_1` of every file that is packed, in integer arithmetic since the archive stores it.
//!
//! The meter counts byte pairs in one table that it keeps from file to file. To sum and clear the
//! table it reads a small file a second time, which is quicker than a pass over all the cells. Of a
//! large file it reads only a sample.

use super::entropy::{Entropy, SAMPLE_LEN, window};
use crate::machine::{flag_bits, log2_fixed};

const PAIRS: usize = 1 << 16;
/// The file length from which a pass over the table of byte pairs is quicker than a second pass over the file.
const SMALL_LEN: usize = PAIRS / 8;
const LOG_BITS: u32 = 10;

/// `log2` of 0 to 1024, in the fixed point of [`Entropy`].
static LOG2: [u32; (1 << LOG_BITS) + 1] = {
    let mut table = [0; (1 << LOG_BITS) + 1];
    let mut x = 1;
    while x < table.len() {
        table[x] = log2_fixed(x as u32, Entropy::FRACTION);
        x += 1;
    }
    table
};

/// `count * log2(count)`, interpolated beyond the table.
#[inline(always)]
fn weight(count: u32) -> u64 {
    let log = LOG2.get(count as usize).copied().unwrap_or_else(|| {
        let shift = count.ilog2() + 1 - LOG_BITS;
        let top = (count >> shift) as usize;
        let between = ((LOG2[top + 1] - LOG2[top]) * (count & ((1 << shift) - 1))) >> shift;
        (shift << Entropy::FRACTION) + LOG2[top] + between
    });
    u64::from(count) * u64::from(log)
}

/// Measures the order-1 entropy of one file after another. It holds 264 KiB, so keep one for each thread.
pub(crate) struct Meter {
    counts: Vec<u32>,
    /// The bytes counted, as long as they are few.
    small: Vec<u8>,
    /// The file's length as announced, which places the sample.
    len: u64,
    fed: u64,
    counted: u64,
    window: u64,
    /// The last byte counted in the current window.
    context: Option<u8>,
}

impl Meter {
    pub fn new() -> Self {
        Self {
            counts: vec![0; PAIRS],
            small: Vec::with_capacity(SMALL_LEN),
            len: 0,
            fed: 0,
            counted: 0,
            window: 0,
            context: None,
        }
    }

    /// Begins a file of `len` bytes, and drops any that was not finished. Where the length is not
    /// known, the sample is the file's first MiB.
    pub fn start(&mut self, len: Option<u64>) {
        if self.counted > 0 {
            self.finish();
        }
        self.len = len.filter(|&len| len > SAMPLE_LEN).unwrap_or(SAMPLE_LEN);
        (self.fed, self.window, self.context) = (0, 0, None);
    }

    /// Takes the file's next bytes. Where the file is cut does not change the result.
    pub fn feed(&mut self, bytes: &[u8]) {
        let (from, to) = (self.fed, self.fed + bytes.len() as u64);
        while let Some(range) = window(self.len, self.window).filter(|range| range.start < to) {
            let (start, end) = (range.start.max(from) - from, range.end.min(to) - from);
            self.count(&bytes[start as usize..end as usize]);
            if range.end > to {
                break;
            }
            self.window += 1;
            self.context = None;
        }
        self.fed = to;
    }

    /// The entropy of what was fed since [`start`](Self::start).
    pub fn finish(&mut self) -> Entropy {
        let counts = &mut self.counts[..PAIRS];
        let (mut contexts, mut of_pairs) = ([0u32; 256], 0);
        let counted = std::mem::take(&mut self.counted);
        if counted <= SMALL_LEN as u64 {
            for_each_pair(&self.small, |pair| {
                contexts[pair >> 8] += 1;
                of_pairs += weight(std::mem::take(&mut counts[pair]));
            });
        } else {
            for (index, group) in counts.as_chunks_mut::<64>().0.iter_mut().enumerate() {
                let sum: u32 = group.iter().sum();
                if sum > 0 {
                    contexts[index / 4] += sum;
                    let mut used =
                        flag_bits(&std::array::from_fn(|cell| u8::from(group[cell] > 0)));
                    while used != 0 {
                        of_pairs += weight(group[used.trailing_zeros() as usize]);
                        used &= used - 1;
                    }
                    *group = [0; 64];
                }
            }
        }
        self.small.clear();
        let of_contexts: u64 = contexts.into_iter().map(weight).sum();
        let fixed = of_contexts.saturating_sub(of_pairs) / counted.max(1);
        Entropy {
            fixed: fixed.min(8 << Entropy::FRACTION) as u32,
            estimate: counted < self.fed,
        }
    }

    fn count(&mut self, bytes: &[u8]) {
        let counts = &mut self.counts[..PAIRS];
        if let (Some(context), Some(&first)) = (self.context, bytes.first()) {
            for_each_pair(&[context, first], |pair| counts[pair] += 1);
        }
        for_each_pair(bytes, |pair| counts[pair] += 1);
        self.context = bytes.last().copied().or(self.context);
        self.counted += bytes.len() as u64;
        if self.counted <= SMALL_LEN as u64 {
            self.small.extend_from_slice(bytes);
        }
    }
}

/// Shows each pair of neighbouring bytes as a number, the first byte above. Taking seven from one
/// word is quicker than loading each between the writes to the table.
#[inline(always)]
fn for_each_pair(mut bytes: &[u8], mut visit: impl FnMut(usize)) {
    while let Some(&word) = bytes.first_chunk() {
        let word = u64::from_be_bytes(word);
        for pair in 0..7 {
            visit(usize::from((word >> (8 * pair)) as u16));
        }
        bytes = &bytes[7..];
    }
    for pair in bytes.windows(2) {
        visit(usize::from(u16::from_be_bytes([pair[0], pair[1]])));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{seeded, small_alphabet_text};
    use proptest::prelude::*;

    fn assert_agrees(text: &[u8], piece: usize) -> Entropy {
        let mut meter = Meter::new();
        meter.start(None);
        meter.feed(b"a file that is given up");
        meter.start(Some(text.len() as u64));
        text.chunks(piece).for_each(|piece| meter.feed(piece));
        let measured = meter.finish();
        let orders = Entropy::all_orders(text.len() as u64, |offset, buffer| {
            buffer.copy_from_slice(&text[offset as usize..][..buffer.len()]);
            Ok(())
        });
        let exact = orders.unwrap()[Entropy::STORED_ORDER];
        assert!((measured.bits_per_byte() - exact.bits_per_byte()).abs() < 1e-5);
        assert_eq!(measured.is_estimate(), exact.is_estimate());
        measured
    }

    proptest! {
        #![proptest_config(seeded(30))]

        #[test]
        fn agrees_with_floating_point(text in small_alphabet_text(4 * SMALL_LEN), piece in 1..3000usize) {
            prop_assert!(!assert_agrees(&text, piece).is_estimate());
        }
    }

    #[test]
    fn samples_a_large_file() {
        let noise = (0..400_000u64)
            .flat_map(|i| xxhash_rust::xxh3::xxh3_64(&i.to_le_bytes()).to_le_bytes());
        let entropy = assert_agrees(&noise.collect::<Vec<_>>(), 10_007);
        assert!(entropy.is_estimate());
        assert_eq!((entropy.bits_per_byte() * 100.0).round(), 795.0);
        assert_eq!(assert_agrees(&[], 1).bits_per_byte(), 0.0);
    }
}
