//! The few operations worth a vector version, and their portable forms.
//!
//! Hot loops are generic over [`Isa`] and are compiled once for each instruction set, so the choice
//! is made once for a stretch of work and not once for a call. Every version gives the same results.

use super::nibble::{Nibbles, Portable};

/// How far back [`Isa::common_suffix`] looks.
pub const DEPTH: usize = 64;

/// The keys in a node that [`Isa::search`] takes.
pub const KEYS: usize = 16;

/// [`Isa::relax`] may touch this many entries past those it changes.
pub const LANES: usize = 8;

/// The `N` bytes at `at`.
#[inline(always)]
pub fn chunk<const N: usize>(text: &[u8], at: usize) -> &[u8; N] {
    text[at..at + N].try_into().expect("the range has N bytes")
}

/// The eight bytes at `at`, the first in the lowest place.
#[inline(always)]
pub fn word(text: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(*chunk(text, at))
}

/// Lets a named closure carry an attribute. One that is not inlined loses the instruction set.
#[inline(always)]
pub fn inlined<F>(closure: F) -> F {
    closure
}

/// An `edge` that [`Isa::relax`] offers to the next `count` nodes, each at `base` plus a step.
#[derive(Clone, Copy)]
pub struct Offer {
    pub count: usize,
    pub base: i32,
    pub edge: u32,
}

/// An instruction set. Holding a value proves that the processor has it.
pub trait Isa: Nibbles + Send + Sync + 'static {
    /// Runs `work`, compiled for this instruction set as far as it is inlined. A set that the
    /// compiler does not assume by default must override this.
    #[inline(never)]
    fn enter<T>(self, work: impl FnOnce() -> T) -> T {
        work()
    }

    /// How many bytes of `text` agree from `a` and from `b` on, up to `limit`. The text must go on
    /// for 32 bytes past that limit.
    fn common_prefix(self, text: &[u8], a: usize, b: usize, limit: usize) -> usize;

    /// How many bytes of `text` agree before the positions `a` and `b`, up to [`DEPTH`]. Neither
    /// position may be less than `DEPTH`.
    fn common_suffix(self, text: &[u8], a: usize, b: usize) -> usize;

    /// How many of the ascending `keys` are not greater than `key`.
    fn search(self, keys: &[i64; KEYS], key: i64) -> usize;

    /// For each `i < offer.count` where `offer.base + steps[i]` is below `costs[i]`, lowers that
    /// cost and sets `edges[i]` to `offer.edge`.
    fn relax(self, costs: &mut [i32], edges: &mut [u32], steps: &[i32], offer: Offer);

    /// The sum of the products of `a` and `b`, modulo 2^64. `N` is a multiple of 8.
    #[inline(always)]
    fn wide_dot<const N: usize>(self, a: &[i32; N], b: &[i32; N]) -> i64 {
        let products = a.iter().zip(b).map(|(&a, &b)| i64::from(a) * i64::from(b));
        products.fold(0, i64::wrapping_add)
    }

    /// For each of eight columns, the sum of its `values` times their `weights`, modulo 2^32. Those in the odd
    /// rows count `odd` times.
    #[inline(always)]
    fn column_sums(self, values: &[i16; 64], weights: &[i32; 64], odd: i32) -> [i32; 8] {
        let mut sums = [0i32; 8];
        for (at, (&value, &weight)) in values.iter().zip(weights).enumerate() {
            let product = weight
                .wrapping_mul(value.into())
                .wrapping_mul([1, odd][at / 8 % 2]);
            sums[at % 8] = sums[at % 8].wrapping_add(product);
        }
        sums
    }

    /// Drops the first of `numbers`, and puts `last` behind the others. `N` is a multiple of 8.
    #[inline(always)]
    fn shift_in<const N: usize>(self, numbers: &mut [i32; N], last: i32) {
        numbers.copy_within(1.., 0);
        numbers[N - 1] = last;
    }
}

impl Isa for Portable {
    #[inline(always)]
    fn common_prefix(self, text: &[u8], a: usize, b: usize, limit: usize) -> usize {
        let mut len = 0;
        while len < limit {
            let difference = word(text, a + len) ^ word(text, b + len);
            if difference != 0 {
                return limit.min(len + difference.trailing_zeros() as usize / 8);
            }
            len += 8;
        }
        limit
    }

    #[inline(always)]
    fn common_suffix(self, text: &[u8], a: usize, b: usize) -> usize {
        for len in (0..DEPTH).step_by(8) {
            let difference = word(text, a - len - 8) ^ word(text, b - len - 8);
            if difference != 0 {
                return len + difference.leading_zeros() as usize / 8;
            }
        }
        DEPTH
    }

    #[inline(always)]
    fn search(self, keys: &[i64; KEYS], key: i64) -> usize {
        keys.partition_point(|&k| k <= key)
    }

    #[inline(always)]
    fn relax(self, costs: &mut [i32], edges: &mut [u32], steps: &[i32], offer: Offer) {
        let Offer { count, base, edge } = offer;
        for ((cost, best), step) in costs[..count].iter_mut().zip(edges).zip(steps) {
            let cheaper = base + step < *cost;
            *best = if cheaper { edge } else { *best };
            *cost = (*cost).min(base + step);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine::compiled_for;
    use crate::testing::seeded;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn comparisons_match_a_byte_loop(
            odd in prop::collection::vec(0..400usize, 0..6),
            a in DEPTH..200, b in DEPTH..200, limit in 0..160usize,
        ) {
            let mut text = [7u8; 400];
            for at in odd {
                text[at] = at as u8;
            }
            let plain = (
                (0..limit).take_while(|i| text[a + i] == text[b + i]).count(),
                (1..=DEPTH).take_while(|i| text[a - i] == text[b - i]).count(),
            );
            fn both(isa: impl Isa, text: &[u8], a: usize, b: usize, limit: usize) -> (usize, usize) {
                (isa.common_prefix(text, a, b, limit), isa.common_suffix(text, a, b))
            }
            prop_assert_eq!(both(Portable, &text, a, b, limit), plain);
            prop_assert_eq!(compiled_for!(crate::machine::Cpu::best(), isa => both(isa, &text, a, b, limit)), plain);
        }

        #[test]
        fn search_matches_counting(mut keys in prop::array::uniform16(-9..9i64), key in -10..10i64) {
            keys.sort();
            let plain = keys.iter().filter(|&&k| k <= key).count();
            prop_assert_eq!(Portable.search(&keys, key), plain);
            prop_assert_eq!(compiled_for!(crate::machine::Cpu::best(), isa => isa.search(&keys, key)), plain);
        }

        #[test]
        fn a_filter_has_the_same_sums_on_every_instruction_set(a: [i32; 24], b: [i32; 24], last: i32) {
            fn run(isa: impl Isa, mut a: [i32; 24], b: &[i32; 24], last: i32) -> ([i32; 24], i64) {
                isa.shift_in(&mut a, last);
                (a, isa.wide_dot(&a, b))
            }
            prop_assert_eq!(compiled_for!(crate::machine::Cpu::best(), isa => run(isa, a, &b, last)), run(Portable, a, &b, last));
        }

        #[test]
        fn columns_have_the_same_sums_on_every_instruction_set(values: [i16; 64], weights: [i32; 64], odd: i32) {
            let best = compiled_for!(crate::machine::Cpu::best(), isa => isa.column_sums(&values, &weights, odd));
            prop_assert_eq!(best, Portable.column_sums(&values, &weights, odd));
        }

        #[test]
        fn relaxing_matches_a_plain_loop(
            costs in prop::array::uniform32(0..40), steps in prop::array::uniform32(0..40), count in 0..=24usize,
        ) {
            let mut plain = (costs, [0; 32]);
            for i in (0..count).filter(|&i| 3 + steps[i] < costs[i]) {
                (plain.0[i], plain.1[i]) = (3 + steps[i], 9);
            }
            let offer = Offer { count, base: 3, edge: 9 };
            let (mut portable, mut best) = ((costs, [0; 32]), (costs, [0; 32]));
            Portable.relax(&mut portable.0, &mut portable.1, &steps, offer);
            compiled_for!(crate::machine::Cpu::best(), isa => isa.relax(&mut best.0, &mut best.1, &steps, offer));
            prop_assert_eq!((portable, best), (plain, plain));
        }
    }
}
