//! The quick way to predict a symbol: the mean of two adaptive distributions, as in LZNA.
//!
//! Each is a vector of running sums, which one vector step moves towards the symbol seen. A mean
//! never does much worse than its better half, but it cannot add evidence up; for that see
//! [`Odds`](super::Odds).

use bytemuck::{Pod, Zeroable};

use super::rans::Coder;
use crate::codec::logistic::{BIT, Cost, log2};
use crate::machine::{Nibbles, TOP, Vector};

/// The rate of a new distribution, which moves a quarter of the way towards its first symbol.
const FIRST_RATE: i16 = 1 << 13;

/// The distribution of a symbol in one context.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct Sums(Vector);

impl Sums {
    /// Fills `all`, a structure made only of [`Sums`], with even distributions that have seen nothing.
    pub fn fill<T: Pod>(all: &mut T) {
        let mut even = Vector(std::array::from_fn(|lane| lane as i16 * (TOP / 16)));
        even.0[0] = FIRST_RATE;
        bytemuck::cast_slice_mut(std::slice::from_mut(all)).fill(even);
    }

    /// The chance of `symbol`, out of [`TOP`].
    #[inline(always)]
    fn chance(&self, symbol: usize) -> u32 {
        let lanes = &self.0.0;
        let start = std::hint::select_unpredictable(symbol == 0, 0, lanes[symbol % 16]);
        let end = std::hint::select_unpredictable(symbol == 15, TOP, lanes[(symbol + 1) % 16]);
        (end - start) as u32
    }
}

/// Codes a symbol by two distributions, and teaches it to them. Each averages over about
/// `2^15 / rate` symbols once it has seen as many.
#[inline(always)]
pub fn blend(
    isa: impl Nibbles,
    coder: &mut impl Coder,
    [a, b]: [&mut Sums; 2],
    rates: [i16; 2],
    symbol: usize,
) -> usize {
    let (first, second) = (a.0, b.0);
    let symbol = coder.symbol(isa, isa.blend(first, second), symbol);
    a.0 = isa.adapt(first, symbol, rates[0]);
    b.0 = isa.adapt(second, symbol, rates[1]);
    symbol
}

/// What [`blend`] would spend on two symbols, each by its pair of distributions.
#[inline(always)]
pub fn blended_cost([a, b, c, d]: [&Sums; 4], [first, second]: [usize; 2]) -> Cost {
    let first = a.chance(first) + b.chance(first) + 2;
    let second = c.chance(second) + d.chance(second) + 2;
    32 * BIT - log2(first * second)
}
