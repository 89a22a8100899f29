//! The model of runs, names and lengths. It never looks at the text.
//!
//! So a decoder reads a whole stretch of these ahead, on another core if it has one, and knows where
//! most sources lie long before it copies them.

use bytemuck::{Pod, Zeroable};

use super::spelling::{self, Spelling};
use crate::codec::symbol::{Coder, Sums, blend};
use crate::codec::token::{Kind, Name};
use crate::machine::{Nibbles, OutOfMemory, Table};

/// Lengths of runs and factors below this are a symbol of their own.
const DIRECT: u32 = 13;

/// The rates at which a symbol's two distributions adapt: they average over about 85 and 100 symbols.
const RATES: [i16; 2] = [384, 320];

/// The rates at which the distributions of a distance's low bits adapt: slowly, as those are mostly even.
const LOW_RATES: [i16; 2] = [128; 2];

/// The distributions of the symbols that follow the first one of a long run's or factor's length.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Tail {
    high: [Sums; 16],
    high_by_last: [Sums; 16],
    low: [Sums; 32],
    low_by_last: [[Sums; 16]; 32],
}

/// The distributions of each symbol of a token, in two contexts.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Tables {
    run: [[Sums; 4]; 16],
    run_by_last: [[Sums; 4]; 256],
    run_tail: Tail,
    head: [[Sums; 16]; 4],
    head_by_last: [[Sums; 16]; 256],
    step: [[Sums; 4]; 16],
    step_by_last: [[Sums; 16]; 16],
    low: [Sums; 64],
    low_by_last: [[Sums; 16]; 4],
    len: [[Sums; 16]; 16],
    len_by_last: [[[Sums; 16]; 4]; 16],
    len_tail: Tail,
}

/// The symbols last coded for runs, sources and lengths, which are the contexts for the next ones.
#[derive(Clone, Copy, Default)]
struct Last {
    run: u8,
    head: u8,
    older_head: u8,
    len: u8,
    low: u8,
    steps: [u8; 16],
    run_tail: [u8; 2],
    len_tail: [u8; 2],
}

/// Predicts the lengths of literal runs, and the sources and lengths of matches, from earlier ones alone.
pub struct Sequences {
    tables: Table<Tables>,
    last: Last,
}

#[inline(always)]
fn nibble(symbol: u8) -> usize {
    usize::from(symbol) % 16
}

impl Sequences {
    /// The memory that a model takes.
    pub const MEMORY: u64 = size_of::<Tables>() as u64;

    /// A model that has seen nothing.
    pub fn new() -> Result<Self, OutOfMemory> {
        let mut tables = Table::reused(1)?;
        Sums::fill(&mut tables[0]);
        Ok(Self {
            tables,
            last: Last::default(),
        })
    }

    /// Codes how many literals stand at `position`.
    #[inline(always)]
    pub fn run(
        &mut self,
        isa: impl Nibbles,
        [even, odd]: &mut [impl Coder; 2],
        position: usize,
        run: u32,
    ) -> u32 {
        let (tables, last) = (&mut self.tables[0], &mut self.last);
        let rows = [
            &mut tables.run[nibble(last.head)][nibble(last.run).min(3)],
            &mut tables.run_by_last[nibble(last.len) * 16 + nibble(last.run)][position % 4],
        ];
        let symbol = blend(isa, even, rows, RATES, first_symbol(run));
        last.run = symbol as u8;
        let group = nibble(last.head);
        tables
            .run_tail
            .code(isa, odd, &mut last.run_tail, group, symbol, run)
    }

    /// Codes where the match at `position` copies from, and its length.
    #[inline(always)]
    pub fn factor(
        &mut self,
        isa: impl Nibbles,
        [even, odd]: &mut [impl Coder; 2],
        position: usize,
        name: Name,
        len: u32,
    ) -> (Name, u32) {
        let (tables, last) = (&mut self.tables[0], &mut self.last);
        let (spelt, run) = (Spelling::of(name), nibble(last.run).min(3));
        let rows = [
            &mut tables.head[run][nibble(last.len)],
            &mut tables.head_by_last
                [nibble(last.older_head) / 4 * 64 + nibble(last.head) * 4 + run][position % 4],
        ];
        let head = blend(isa, odd, rows, RATES, spelt.head) % 16;
        (last.older_head, last.head) = (last.head, head as u8);

        let (mut name, mut step) = (Name::new(spelling::kind(head), head as u32), position % 4);
        if name.kind != Kind::Repeat {
            let rows = [
                &mut tables.step[head][run],
                &mut tables.step_by_last[head][nibble(last.steps[head])],
            ];
            step = blend(isa, even, rows, RATES, spelt.step) % 16;
            last.steps[head] = step as u8;
            let slot = spelling::slot(head, step);
            name.number = slot.base() + even.raw(slot.extra_bits(), spelt.raw);
            if name.kind == Kind::Distance {
                let rows = [
                    &mut tables.low[slot.0 as usize % 64],
                    &mut tables.low_by_last[slot.0.min(3) as usize][nibble(last.low)],
                ];
                let low = blend(isa, even, rows, LOW_RATES, spelt.low);
                last.low = low as u8;
                name.number = name.number << 4 | low as u32;
            }
            step /= 2;
        }

        let rows = [
            &mut tables.len[head][step % 16],
            &mut tables.len_by_last[head][run][nibble(last.len)],
        ];
        let excess = len.wrapping_sub(1);
        let symbol = blend(isa, odd, rows, RATES, first_symbol(excess));
        last.len = symbol as u8;
        let excess = tables
            .len_tail
            .code(isa, odd, &mut last.len_tail, head, symbol, excess);
        (name, excess + 1)
    }
}

/// The first symbol of a `count`. One up to 12 is its own symbol, the next two symbols stand for 16
/// counts each, and the last for all others.
#[inline(always)]
fn first_symbol(count: u32) -> usize {
    count.min(DIRECT + (count.saturating_sub(DIRECT) / 16).min(2)) as usize
}

impl Tail {
    /// Codes the rest of a count, after its first symbol.
    #[inline(always)]
    fn code(
        &mut self,
        isa: impl Nibbles,
        coder: &mut impl Coder,
        [last_high, last_low]: &mut [u8; 2],
        head: usize,
        first: usize,
        count: u32,
    ) -> u32 {
        let Some(mut group) = first.checked_sub(DIRECT as usize) else {
            return first as u32;
        };
        let (excess, mut high) = (count.wrapping_sub(DIRECT), group as u32);
        if group == 2 {
            let rest = (excess / 16).wrapping_sub(2);
            let rows = [
                &mut self.high[head % 16],
                &mut self.high_by_last[nibble(*last_high)],
            ];
            let symbol = blend(isa, coder, rows, RATES, spelling::magnitude(rest));
            *last_high = symbol as u8;
            group += symbol;
            high += spelling::within_magnitude(coder, symbol, rest);
        }
        let rows = [
            &mut self.low[group % 32],
            &mut self.low_by_last[group % 32][nibble(*last_low)],
        ];
        let low = blend(isa, coder, rows, RATES, excess as usize % 16);
        *last_low = low as u8;
        DIRECT + 16 * high + low as u32
    }
}
