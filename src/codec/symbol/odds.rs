//! The strong way to predict a symbol: each of several contexts adds its log-odds.
//!
//! This is logistic regression, learnt by gradient descent, at the 15 nodes of a binary tree at once.
//! It adds evidence up as a PAQ mixer does, but a context costs one vector addition and one vector
//! step for four bits, with no counters or weights. A symbol takes about three times as long as by
//! [`blend`](super::blend), however few its contexts.

use bytemuck::{Pod, Zeroable};

use super::rans::Coder;
use crate::machine::{Nibbles, Vector};

/// How many ages of a context, counted in symbols seen, have a learning rate of their own.
const AGES: usize = 256;

/// The log-odds that one context adds to the prediction of a symbol. All zero adds nothing.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct Odds(pub Vector);

/// How far an error moves the odds of a context, by how often it has learnt.
#[derive(Clone)]
pub struct Rates([i16; AGES]);

impl Rates {
    /// Rates that start `extra` above `least`, and are half way down at the age `half`.
    pub const fn new(least: i32, extra: i32, half: i32) -> Self {
        let (mut rates, mut age) = ([0; AGES], 0);
        while age < AGES {
            rates[age] = (least + extra * half / (half + age as i32)) as i16;
            age += 1;
        }
        Self(rates)
    }

    /// The learning rate for a context that has been seen `age` times.
    #[inline(always)]
    pub fn at(&self, age: i16) -> i16 {
        self.0[(age as u16 as usize).min(AGES - 1)]
    }
}

/// Codes a symbol by the sum of the log-odds at `rows` of `table`, and then trains each row on it.
#[inline(always)]
pub fn weigh<const N: usize>(
    isa: impl Nibbles,
    coder: &mut impl Coder,
    table: &mut [Odds],
    rows: [usize; N],
    rates: &Rates,
    symbol: usize,
) -> usize {
    let mut sum = table[rows[0]].0;
    for &row in &rows[1..] {
        sum = isa.add(sum, table[row].0);
    }
    let chances = isa.squash(sum);
    let symbol = coder.symbol(isa, isa.accumulate(chances), symbol);
    let errors = isa.errors(chances, symbol);
    for row in rows {
        let odds = &mut table[row].0;
        *odds = isa.learn(*odds, errors, rates.at(odds.0[0]));
    }
    symbol
}
