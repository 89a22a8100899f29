//! An adaptive estimate of how likely a bit is 1.

use bytemuck::{Pod, Zeroable};

use crate::codec::logistic::Probability;

const COUNT_BITS: u32 = 10;
const COUNT_MASK: i32 = (1 << COUNT_BITS) - 1;

/// The estimate that a counter approaches on a run of 1 bits. It is short of certainty, so no chance is 0.
const TARGET: i32 = (1 << 21) - (1 << 8);

/// A counter's learning rate by bits seen, `65536 / (count + 1.5)`, which keeps its estimate their mean.
static RATES: [u16; 1 << COUNT_BITS] = {
    let mut rates = [0; 1 << COUNT_BITS];
    let mut count = 0;
    while count < rates.len() {
        rates[count] = (131_072 / (2 * count + 3)) as u16;
        count += 1;
    }
    rates
};

/// An adaptive estimate of a bit: a signed 22-bit lean towards 1, above a 10-bit count of the bits
/// seen. All zero is even odds.
///
/// It learns quickly while its context is new, so many sparse contexts cost little.
#[derive(Debug, Clone, Copy, Default, Pod, Zeroable)]
#[repr(transparent)]
pub struct Counter(pub i32);

impl Counter {
    /// The estimated chance that the next bit is 1.
    #[inline(always)]
    pub fn chance(self) -> Probability {
        (self.0 >> 16) as u16 ^ 0x8000
    }

    /// The bits seen, up to the memory given to [`learn`](Self::learn).
    #[inline(always)]
    pub fn count(self) -> usize {
        (self.0 & COUNT_MASK) as usize
    }

    /// Moves the estimate towards `bit`, as a mean over about the last `memory` bits, at most 1023.
    #[inline(always)]
    pub fn learn(&mut self, bit: bool, memory: usize) {
        let count = self.count();
        let target = std::hint::select_unpredictable(bit, TARGET, -TARGET);
        let step = (i64::from(target - (self.0 >> COUNT_BITS)) * i64::from(RATES[count])) >> 16;
        self.0 = self.0.wrapping_add((step as i32) << COUNT_BITS) + i32::from(count < memory);
    }
}

/// The mean of a quick and a slow estimate, each a signed lean towards 1. All zero is even odds.
///
/// It follows changing data better than a [`Counter`] and is cheaper to teach, but it starts slowly,
/// so it suits contexts that are seen often.
#[derive(Debug, Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Pair {
    quick: i16,
    slow: i16,
}

impl Pair {
    /// The estimated chance that the next bit is 1: the mean of the quick and the slow estimate.
    #[inline(always)]
    pub fn chance(self) -> Probability {
        ((i32::from(self.quick) + i32::from(self.slow)) >> 1) as u16 ^ 0x8000
    }

    /// Moves the quick and the slow estimate towards `bit`.
    #[inline(always)]
    pub fn learn(&mut self, bit: bool) {
        // Steps round down, so the lower target is short of certainty by the longest step.
        let target = std::hint::select_unpredictable(bit, 32_767, -32_640);
        self.quick += ((target - i32::from(self.quick)) >> 4) as i16;
        self.slow += ((target - i32::from(self.slow)) >> 6) as i16;
    }
}
