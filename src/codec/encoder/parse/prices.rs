//! What tokens are expected to cost.
//!
//! Many of the coder's contexts are not known while a parse is still open. So factors are priced
//! from fading counts of those chosen, turned into tables now and then, and literals by the quick model.

use std::ops::Range;

use crate::codec::logistic::{BIT, Cost, Probability, cost, log2};
use crate::codec::model::{Blended, Context, LiteralModel};
use crate::codec::slot::Slot;
use crate::codec::symbol::NullCoder;
use crate::codec::token::{History, Kind, Name, REPEATS};
use crate::machine::{LANES, Nibbles, OutOfMemory};

/// Match lengths up to this are counted one by one for pricing, and longer ones on a log scale.
const SHORT_LENS: u32 = 16;

/// The low bits of a distance that are counted.
const LOW_BITS: u32 = 4;

/// The longest length that has a price of its own.
pub const PRICED_LENS: usize = 256;

/// How many matches are chosen between two rebuilds of the price tables. Fewer is fresher and slower.
const REFRESH: u32 = 384;

const LENGTH_SYMBOLS: usize = SHORT_LENS as usize + 32;

/// Counts of `N` symbols, which halve whenever they add up to `LIMIT` symbols.
#[derive(Clone, Copy)]
struct Histogram<const N: usize, const LIMIT: u32> {
    counts: [u32; N],
    total: u32,
    costs: [Cost; N],
    stale: bool,
}

impl<const N: usize, const LIMIT: u32> Histogram<N, LIMIT> {
    const INCREMENT: u32 = 4;
    const EVEN: Self = Self {
        counts: [1; N],
        total: N as u32,
        costs: [0; N],
        stale: true,
    };

    #[inline(always)]
    fn see(&mut self, symbol: usize) {
        self.counts[symbol] += Self::INCREMENT;
        self.total += Self::INCREMENT;
        self.stale = true;
    }

    /// Halves all counts, so that new symbols soon outweigh the old.
    fn halve(&mut self) {
        self.counts = self.counts.map(|count| count.div_ceil(2));
        self.total = self.counts.iter().sum();
    }

    /// Works the costs out anew if any symbol was counted since the last time, and says whether it did.
    fn refresh(&mut self) -> bool {
        if !std::mem::take(&mut self.stale) {
            return false;
        }
        let whole = log2(self.total);
        self.costs = self.counts.map(|count| whole - log2(count));
        if self.total >= LIMIT * Self::INCREMENT {
            self.halve();
        }
        true
    }
}

/// The kind and rough size of a match's offset or distance, as the context that predicts its length.
#[derive(Debug, Clone, Copy, Default)]
pub struct Class(u8);

impl Class {
    const COUNT: usize = 32;

    #[inline(always)]
    pub fn of(name: Name) -> Self {
        let slot = Slot::of(name.number).0;
        Self(match name.kind {
            Kind::Repeat => slot.min(1),
            Kind::Cut => 2 + slot.div_ceil(4).min(5),
            Kind::Before | Kind::After => 8 + slot.div_ceil(4).min(9),
            Kind::Distance => 18 + (slot / 4).min(13),
        } as u8)
    }
}

/// What predicts the literal at `position`.
#[inline(always)]
fn context(history: &History, text: &[u8], position: usize) -> Context {
    Context::at(text, position, history.recent.0[0], history.after_factor())
}

/// The ways to name a source that are priced apart: each recent distance, and each other kind.
const CHOICES: usize = REPEATS + 4;

#[inline(always)]
fn choice(name: Name) -> usize {
    match name.kind {
        Kind::Repeat => name.number as usize % REPEATS,
        kind => REPEATS - 1 + kind as usize,
    }
}

/// The prices of factors.
#[derive(Clone)]
struct Tables {
    /// The chance that a token is a factor, by the kinds of the last four tokens.
    is_factor: [Probability; 256],
    /// The counts of each way to name a source, by the kinds of the last two tokens.
    choices: [Histogram<CHOICES, 512>; 16],
    /// How often offsets and distances of each rough size occur, for each kind of source but recent distances.
    slots: [Histogram<64, 2048>; 5],
    aligns: Histogram<{ 1 << LOW_BITS }, 2048>,
    lengths: [Histogram<LENGTH_SYMBOLS, 1024>; Class::COUNT],
    by_length: [[Cost; PRICED_LENS + 1 + LANES]; Class::COUNT],
    until_refresh: u32,
    seen: u32,
}

/// The prices of all tokens.
pub struct Prices {
    tables: Box<Tables>,
    literals: Blended,
}

fn length_symbol(len: u32) -> usize {
    match len.checked_sub(SHORT_LENS + 1) {
        None => len as usize - 1,
        Some(excess) => (SHORT_LENS + Slot::of(excess).0) as usize,
    }
}

impl Prices {
    /// The memory that prices take.
    pub const MEMORY: u64 = size_of::<Tables>() as u64 + Blended::MEMORY;

    /// Prices under which all choices are equally likely.
    pub fn new() -> Result<Self, OutOfMemory> {
        let mut tables = Box::new(Tables {
            is_factor: [1 << 15; _],
            choices: [Histogram::EVEN; _],
            slots: [Histogram::EVEN; _],
            aligns: Histogram::EVEN,
            lengths: [Histogram::EVEN; _],
            by_length: [[0; _]; _],
            until_refresh: 0,
            seen: 0,
        });
        tables.refresh();
        Ok(Self {
            tables,
            literals: Blended::new()?,
        })
    }

    /// Copies what `other` has learnt, at half its weight, since that was of other text.
    pub fn copy_from(&mut self, other: &Self) {
        self.tables.clone_from(&other.tables);
        self.literals.copy_from(&other.literals);
        let tables = &mut *self.tables;
        tables.choices.iter_mut().for_each(Histogram::halve);
        tables.slots.iter_mut().for_each(Histogram::halve);
        tables.lengths.iter_mut().for_each(Histogram::halve);
        tables.aligns.halve();
        (tables.seen, tables.until_refresh) = (0, 1);
    }

    /// What it costs to say that a literal comes next, and that a factor does.
    #[inline(always)]
    pub fn openings(&self, history: &History) -> [Cost; 2] {
        let factor = self.tables.is_factor[usize::from(history.kinds)];
        [cost(factor, false), cost(factor, true)]
    }

    /// The cost of the byte at `position`, once a literal is certain.
    #[inline(always)]
    pub fn literal(&self, history: &History, text: &[u8], position: usize) -> Cost {
        self.literals
            .cost(context(history, text, position), text[position])
    }

    /// The cost of saying how a match names its source, or which recent distance it uses, once a match is certain.
    #[inline(always)]
    pub fn choice(&self, history: &History, name: Name) -> Cost {
        self.tables.choices[usize::from(history.kinds & 15)].costs[choice(name)]
    }

    /// The cost of the offset or distance in `name`, which must not stand for a recent distance.
    #[inline(always)]
    pub fn number(&self, name: Name) -> Cost {
        let (tables, slot) = (&*self.tables, Slot::of(name.number));
        let extra = match slot.extra_bits().checked_sub(LOW_BITS) {
            Some(raw) if name.kind == Kind::Distance => {
                raw as Cost * BIT + tables.aligns.costs[name.number as usize % (1 << LOW_BITS)]
            }
            _ => slot.extra_bits() as Cost * BIT,
        };
        tables.slots[name.kind as usize].costs[slot.0 as usize % 64] + extra
    }

    /// The cost of each length up to [`PRICED_LENS`].
    #[inline(always)]
    pub fn lengths(&self, class: Class) -> &[Cost; PRICED_LENS + 1 + LANES] {
        &self.tables.by_length[usize::from(class.0) % Class::COUNT]
    }

    /// The whole cost of a match that uses no recent distance, once it is known that a match comes next.
    #[inline(always)]
    pub fn factor(&self, history: &History, name: Name, len: u32) -> Cost {
        let len = self.lengths(Class::of(name))[PRICED_LENS.min(len as usize)];
        self.choice(history, name) + self.number(name) + len
    }

    /// Counts the literals of `run`, and moves `history` past them.
    #[inline(always)]
    pub fn see_literals(
        &mut self,
        isa: impl Nibbles,
        history: &mut History,
        text: &[u8],
        run: Range<usize>,
    ) {
        for position in run {
            self.tables.see_opening(history, false);
            self.literals.byte(
                isa,
                &mut [NullCoder, NullCoder],
                context(history, text, position),
                text[position],
            );
            *history = history.then_literal();
        }
    }

    /// Counts a factor, and moves `history` past it.
    #[inline(always)]
    pub fn see_factor(&mut self, history: &mut History, name: Name, distance: u32, len: u32) {
        let (tables, slot) = (&mut *self.tables, Slot::of(name.number));
        tables.see_opening(history, true);
        tables.choices[usize::from(history.kinds & 15)].see(choice(name));
        tables.slots[name.kind as usize].see(slot.0 as usize % 64);
        if name.kind == Kind::Distance && slot.extra_bits() >= LOW_BITS {
            tables.aligns.see(name.number as usize % (1 << LOW_BITS));
        }
        tables.lengths[usize::from(Class::of(name).0) % Class::COUNT].see(length_symbol(len));
        *history = history.then_factor(name.kind.family(), distance);
        tables.seen = tables.seen.saturating_add(1);
        tables.until_refresh -= 1;
        if tables.until_refresh == 0 {
            tables.refresh();
        }
    }
}

impl Tables {
    #[inline(always)]
    fn see_opening(&mut self, history: &History, is_factor: bool) {
        let chance = &mut self.is_factor[usize::from(history.kinds)];
        let target = if is_factor { i32::from(u16::MAX) } else { 64 };
        *chance = (i32::from(*chance) + ((target - i32::from(*chance)) >> 6)) as Probability;
    }

    #[inline(never)]
    fn refresh(&mut self) {
        self.until_refresh = (self.seen / 4).clamp(16, REFRESH);
        for choices in &mut self.choices {
            choices.refresh();
        }
        for slots in &mut self.slots[1..] {
            slots.refresh();
        }
        self.aligns.refresh();
        for (lengths, table) in self.lengths.iter_mut().zip(&mut self.by_length) {
            if !lengths.refresh() {
                continue;
            }
            let (short, long) = lengths.costs.split_at(SHORT_LENS as usize);
            table[1..=SHORT_LENS as usize].copy_from_slice(short);
            let mut rest = &mut table[SHORT_LENS as usize + 1..];
            for (slot, cost) in (0..).map(Slot).zip(long) {
                let (lens, later) = rest.split_at_mut(rest.len().min(1 << slot.extra_bits()));
                lens.fill(cost + slot.extra_bits() as Cost * BIT);
                rest = later;
            }
        }
    }
}
