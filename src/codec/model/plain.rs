//! The quick model: one context for each field, and two for a literal.

use bytemuck::{Pod, Zeroable};

use super::{Cost, Counter, Field, Model, Situation, cost};
use crate::codec::coder::{Chance, Coder};
use crate::codec::token::{Class, History};
use crate::colex::NEARNESS;
use crate::machine::{OutOfMemory, Table};

/// Over how many bits a counter averages. Less follows changing data sooner; more is exacter.
const FLAG_MEMORY: usize = 120;
const TREE_MEMORY: usize = 255;
const LITERAL_MEMORY: usize = 120;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Trees {
    by_previous: [[Counter; 256]; 256],
    by_expected: [[Counter; 256]; 256],
    by_older: [[Counter; 256]; 256],
    is_factor: [[Counter; 256]; 16],
    offset_slot: [[[Counter; 64]; 2]; NEARNESS],
    distance_slot: [[Counter; 64]; 4],
    distance_low: [[Counter; 16]; 64],
    short_length: [[Counter; 16]; Class::COUNT],
    length_slot: [[Counter; 32]; Class::COUNT],
    length_low: [[Counter; 16]; 32],
    repeat_index: [[Counter; 4]; 16],
    is_holz: [[Counter; 16]; NEARNESS],
    is_repeat: [Counter; 256],
    is_after: [Counter; NEARNESS],
    is_long: [Counter; Class::COUNT],
}

/// The model of the methods `Shallow` and `Exact`.
pub struct Plain(Table<Trees>);

impl Plain {
    /// The memory that a model takes.
    pub const MEMORY: u64 = size_of::<Trees>() as u64;

    /// A model that has seen nothing.
    pub fn new() -> Result<Self, OutOfMemory> {
        Table::zeroed(1).map(Self)
    }

    /// What it costs now to say that a literal comes next, and that a factor does.
    #[inline(always)]
    pub fn opening_costs(&self, previous: u8, history: &History) -> [Cost; 2] {
        let factor = self.0[0].is_factor[usize::from(history.kinds & 15)][usize::from(previous)].chance();
        [cost(factor, false), cost(factor, true)]
    }

    /// What the byte at `at.position` costs now as a literal.
    #[inline(always)]
    pub fn literal_cost(&self, at: &Situation<'_>) -> Cost {
        let trees = &self.0[0];
        let first = &trees.by_previous[usize::from(at.previous())];
        let second = match at.history.after_factor() {
            true => &trees.by_expected[usize::from(at.expected())],
            false => &trees.by_older[usize::from(at.text[at.position - 2])],
        };
        let path = usize::from(at.text[at.position]) | 256;
        let mut total = 0;
        for below in 0..8 {
            let node = path >> (below + 1);
            total += cost(blend(first[node], second[node]), path >> below & 1 == 1);
        }
        total
    }
}

#[inline(always)]
fn blend(first: Counter, second: Counter) -> Chance {
    first.chance().midpoint(second.chance())
}

impl Model for Plain {
    #[inline(always)]
    fn field(&mut self, coder: &mut impl Coder, at: &Situation<'_>, field: Field, bits: u32, value: u32) -> u32 {
        let trees = &mut self.0[0];
        let kinds = usize::from(at.history.kinds);
        let nearness = usize::from(at.landing.nearness);
        let one = std::slice::from_mut;
        let tree: &mut [Counter] = match field {
            Field::IsFactor => one(&mut trees.is_factor[kinds & 15][usize::from(at.previous())]),
            Field::IsHolz => one(&mut trees.is_holz[nearness][kinds & 15]),
            Field::IsRepeat => one(&mut trees.is_repeat[kinds]),
            Field::RepeatIndex => &mut trees.repeat_index[kinds & 15],
            Field::IsAfter => one(&mut trees.is_after[nearness]),
            Field::OffsetSlot { after } => &mut trees.offset_slot[nearness][usize::from(after)],
            Field::DistanceSlot => &mut trees.distance_slot[kinds & 3],
            Field::DistanceLow(slot) => &mut trees.distance_low[slot.0 as usize],
            Field::IsLong(class) => one(&mut trees.is_long[usize::from(class.0)]),
            Field::ShortLength(class) => &mut trees.short_length[usize::from(class.0)],
            Field::LengthSlot(class) => &mut trees.length_slot[usize::from(class.0)],
            Field::LengthLow(slot) => &mut trees.length_low[slot.0 as usize],
        };
        let memory = if tree.len() <= 4 { FLAG_MEMORY } else { TREE_MEMORY };
        let mut node = 1;
        for below in (0..bits).rev() {
            let counter = &mut tree[node & (tree.len() - 1)];
            let bit = coder.bit(counter.chance(), value >> below & 1 == 1);
            counter.learn(bit, memory);
            node = 2 * node + usize::from(bit);
        }
        node as u32 - (1 << bits)
    }

    #[inline(always)]
    fn literal(&mut self, coder: &mut impl Coder, at: &Situation<'_>, byte: u8) -> u8 {
        let trees = &mut self.0[0];
        let first = &mut trees.by_previous[usize::from(at.previous())];
        let second = match at.history.after_factor() {
            true => &mut trees.by_expected[usize::from(at.expected())],
            false => &mut trees.by_older[usize::from(at.text[at.position - 2])],
        };
        let mut node = 1;
        for below in (0..8).rev() {
            let bit = coder.bit(blend(first[node], second[node]), byte >> below & 1 == 1);
            first[node].learn(bit, LITERAL_MEMORY);
            second[node].learn(bit, LITERAL_MEMORY);
            node = (2 * node + usize::from(bit)) & 255;
        }
        node as u8
    }
}
