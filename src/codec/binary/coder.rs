//! The binary range coder.
//!
//! The range has 64 bits and is refilled 32 at a time, so a refill is rare and well predicted.
//! Writing and reading share the trait [`Coder`], so that every model is written once.

use crate::codec::block::{DecodeError, require};
use crate::codec::logistic::Probability;

/// The most raw bits in one step, which leaves the range 16 bits of precision.
const RAW_STEP: u32 = 16;

/// One direction of coding. A writer takes the given value and returns it; a reader ignores it and
/// returns what it read.
pub trait Coder {
    /// Codes one bit, where `one` is the chance that it is 1.
    fn bit(&mut self, one: Probability, bit: bool) -> bool;

    /// Codes up to [`RAW_STEP`] bits that are all equally likely.
    fn few_raw(&mut self, bits: u32, value: u32) -> u32;

    /// Codes the low `bits` of `value`, all equally likely.
    #[inline(always)]
    fn raw(&mut self, bits: u32, value: u32) -> u32 {
        let low = bits.min(RAW_STEP);
        let mut high = 0;
        if bits > low {
            high = self.few_raw(bits - low, value >> low & ((1 << (bits - low)) - 1));
        }
        high << low | self.few_raw(low, value & ((1 << low) - 1))
    }
}

/// The encoder of the binary range coder.
pub struct RangeWriter {
    low: u64,
    range: u64,
    bytes: Vec<u8>,
}

impl RangeWriter {
    /// A writer with room for `capacity` bytes.
    pub fn with_capacity(capacity: usize) -> Self {
        Self {
            low: 0,
            range: u64::MAX,
            bytes: Vec::with_capacity(capacity),
        }
    }

    /// The whole bits spent so far.
    #[inline(always)]
    pub fn spent(&self) -> u64 {
        8 * self.bytes.len() as u64 + u64::from(self.range.leading_zeros())
    }

    /// The shortest bytes that, followed by zeros, read back as what was written.
    pub fn finish(mut self) -> Vec<u8> {
        let unneeded = (1 << self.range.ilog2()) - 1;
        self.advance(self.low.wrapping_neg() & unneeded, self.range);
        self.bytes.extend(self.low.to_be_bytes());
        let len = self
            .bytes
            .iter()
            .rposition(|&byte| byte != 0)
            .map_or(0, |last| last + 1);
        self.bytes.truncate(len);
        self.bytes
    }

    #[inline(always)]
    fn advance(&mut self, skip: u64, range: u64) {
        let carry;
        (self.low, carry) = self.low.overflowing_add(skip);
        self.range = range;
        if carry {
            for byte in self.bytes.iter_mut().rev() {
                *byte = byte.wrapping_add(1);
                if *byte != 0 {
                    break;
                }
            }
        }
        if range >> 32 == 0 {
            self.bytes
                .extend_from_slice(&((self.low >> 32) as u32).to_be_bytes());
            self.low <<= 32;
            self.range <<= 32;
        }
    }
}

impl Coder for RangeWriter {
    #[inline(always)]
    fn bit(&mut self, one: Probability, bit: bool) -> bool {
        let bound = (self.range >> 16) * u64::from(one);
        let skip = std::hint::select_unpredictable(bit, 0, bound);
        self.advance(
            skip,
            std::hint::select_unpredictable(bit, bound, self.range - bound),
        );
        bit
    }

    #[inline(always)]
    fn few_raw(&mut self, bits: u32, value: u32) -> u32 {
        let step = self.range >> bits;
        self.advance(step * u64::from(value), step);
        value
    }
}

/// The decoder of the binary range coder. Past the end of its bytes it reads zeros, so any input
/// decodes to something.
pub struct RangeReader<'a> {
    code: u64,
    range: u64,
    bytes: &'a [u8],
}

impl<'a> RangeReader<'a> {
    /// A reader at the start of `bytes`.
    #[inline(always)]
    pub fn new(bytes: &'a [u8]) -> Self {
        let mut reader = Self {
            code: 0,
            range: u64::MAX,
            bytes,
        };
        reader.code = reader.take() << 32 | reader.take();
        reader
    }

    /// Whether every byte was read.
    pub fn is_drained(&self) -> bool {
        self.bytes.is_empty()
    }

    /// Fails unless every byte of the code was read.
    pub fn finish(&self) -> Result<(), DecodeError> {
        require(self.is_drained(), "a stretch has bytes left over")
    }

    #[inline(always)]
    fn take(&mut self) -> u64 {
        let four = match self.bytes.split_first_chunk() {
            Some((four, rest)) => {
                self.bytes = rest;
                *four
            }
            None => {
                let rest = std::mem::take(&mut self.bytes);
                std::array::from_fn(|at| rest.get(at).copied().unwrap_or(0))
            }
        };
        u64::from(u32::from_be_bytes(four))
    }

    #[inline(always)]
    fn advance(&mut self, skip: u64, range: u64) {
        self.code -= skip;
        self.range = range;
        if range >> 32 == 0 {
            self.code = self.code << 32 | self.take();
            self.range <<= 32;
        }
    }
}

impl Coder for RangeReader<'_> {
    #[inline(always)]
    fn bit(&mut self, one: Probability, _: bool) -> bool {
        let bound = (self.range >> 16) * u64::from(one);
        let bit = self.code < bound;
        let skip = std::hint::select_unpredictable(bit, 0, bound);
        self.advance(
            skip,
            std::hint::select_unpredictable(bit, bound, self.range - bound),
        );
        bit
    }

    #[inline(always)]
    fn few_raw(&mut self, bits: u32, _: u32) -> u32 {
        let step = self.range >> bits;
        let value = (self.code / step).min((1 << bits) - 1);
        self.advance(step * value, step);
        value as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::seeded;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn reads_what_was_written(
            steps in prop::collection::vec((prop_oneof![Just(1), Just(u16::MAX), 1..=u16::MAX], any::<u32>(), 0..60u32), 0..200),
        ) {
            fn run(coder: &mut impl Coder, steps: &[(u16, u32, u32)]) -> Vec<u32> {
                let step = |&(one, value, bits): &(u16, u32, u32)| match bits {
                    0..=30 => coder.raw(bits, value),
                    _ => coder.bit(one, value % 2 == 1).into(),
                };
                steps.iter().map(step).collect()
            }
            let mut writer = RangeWriter::with_capacity(0);
            let written = run(&mut writer, &steps);
            let spent = writer.spent();
            let bytes = writer.finish();
            prop_assert!(bytes.len() as u64 <= spent / 8 + 1);
            let mut reader = RangeReader::new(&bytes);
            prop_assert_eq!(run(&mut reader, &steps), written);
            prop_assert!(reader.is_drained());
        }
    }
}
