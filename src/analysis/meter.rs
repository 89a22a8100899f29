//! `H_1` of every file that is packed, in integer arithmetic since the archive stores it.
//!
//! The meter counts byte pairs in one table that it keeps from file to file. It lists the cells it
//! touches, so that summing and clearing cost a small file no more than counting did. Of a large
//! file it reads only a sample.

use super::entropy::{Entropy, SAMPLE_LEN, window};

const PAIRS: usize = 1 << 16;
const LOG_BITS: u32 = 10;

/// `log2` of 0 to 1024, in the fixed point of [`Entropy`]. Squaring a number doubles its logarithm,
/// which shifts out one binary place after another.
static LOG2: [u32; (1 << LOG_BITS) + 1] = {
    let mut table = [0; (1 << LOG_BITS) + 1];
    let mut x = 1;
    while x < table.len() {
        let mut log = x.ilog2();
        let mut mantissa = (x as u64) << (31 - log);
        let mut place = 0;
        while place < Entropy::FRACTION {
            mantissa = (mantissa * mantissa) >> 31;
            let carry = (mantissa >> 32) as u32;
            mantissa >>= carry;
            log = log << 1 | carry;
            place += 1;
        }
        table[x] = log;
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

/// Measures one file after another. It holds 384 KiB, so keep one for each thread.
pub(crate) struct Meter {
    counts: Vec<u32>,
    /// The first `distinct` are the pairs with a count.
    touched: Vec<u16>,
    distinct: usize,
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
            touched: vec![0; PAIRS],
            distinct: 0,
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
        for &pair in &self.touched[..self.distinct] {
            self.counts[usize::from(pair)] = 0;
        }
        self.len = len.filter(|&len| len > SAMPLE_LEN).unwrap_or(SAMPLE_LEN);
        (self.distinct, self.fed, self.counted, self.window) = (0, 0, 0, 0);
        self.context = None;
    }

    /// Takes the file's next bytes. How the file is cut into pieces does not change the result.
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
        let mut contexts = [0u32; 256];
        let mut of_pairs = 0;
        for &pair in &self.touched[..std::mem::take(&mut self.distinct)] {
            let count = std::mem::take(&mut self.counts[usize::from(pair)]);
            contexts[usize::from(pair & 0xff)] += count;
            of_pairs += weight(count);
        }
        let of_contexts: u64 = contexts.into_iter().map(weight).sum();
        let fixed = of_contexts.saturating_sub(of_pairs) / self.counted.max(1);
        Entropy {
            fixed: fixed.min(8 << Entropy::FRACTION) as u32,
            estimate: self.counted < self.fed,
        }
    }

    fn count(&mut self, bytes: &[u8]) {
        let (counts, touched) = (&mut self.counts[..PAIRS], &mut self.touched[..PAIRS]);
        let mut distinct = self.distinct;
        let mut add = |pair: [u8; 2]| {
            let pair = u16::from_le_bytes(pair);
            let count = &mut counts[usize::from(pair)];
            // Written always and kept only if new, since a branch on that would be a coin toss.
            if let Some(slot) = touched.get_mut(distinct) {
                *slot = pair;
            }
            distinct += usize::from(*count == 0);
            *count += 1;
        };
        if let (Some(context), Some(&first)) = (self.context, bytes.first()) {
            add([context, first]);
        }
        bytes.windows(2).for_each(|pair| add([pair[0], pair[1]]));
        self.distinct = distinct;
        self.context = bytes.last().copied().or(self.context);
        self.counted += bytes.len() as u64;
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
        #![proptest_config(seeded(60))]

        #[test]
        fn agrees_with_floating_point(text in small_alphabet_text(9000), piece in 1..3000usize) {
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
