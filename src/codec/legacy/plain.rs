//! The model of methods 1 and 2: one context for each field, and two for a literal.

use bytemuck::{Pod, Zeroable};

use super::model::{Field, Model, Situation};
use super::token::Class;
use crate::codec::bases::Bases;
use crate::codec::binary::{Coder, Counter, Mixer, Pair};

use crate::machine::{OutOfMemory, Table};

/// Over how many bits a counter averages. Less follows changing data sooner; more is exacter.
const BASE_MEMORY: usize = 1023;
const LITERAL_MEMORIES: [usize; 2] = [60, 120];

/// Where the counters of a byte by the previous byte start: a tree of 256 for each value of that.
const BY_PREVIOUS: usize = 0;
const BY_EXPECTED: usize = 1 << 16;
const BY_OLDER: usize = 2 << 16;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Trees {
    mixers: [Mixer; 2],
    bytes: [[[Counter; 256]; 256]; 3],
    bases: [[Counter; 4]; 512],
    is_factor: [[Pair; 256]; 16],
    offset_slot: [[[Pair; 64]; 2]; 32],
    distance_slot: [[Pair; 64]; 4],
    distance_low: [[Pair; 16]; 64],
    short_length: [[Pair; 16]; Class::COUNT],
    length_slot: [[Pair; 32]; Class::COUNT],
    length_low: [[Pair; 16]; 32],
    repeat_index: [[Pair; 4]; 16],
    is_holz: [Pair; 256],
    is_repeat: [Pair; 256],
    is_base: [Pair; 4],
    is_after: [Pair; 16],
    is_long: [Pair; Class::COUNT],
}

/// The model of the methods `shallow` and `exact`.
pub struct Plain {
    trees: Table<Trees>,
    /// Whether a byte's two counters are mixed, as under `exact`, or averaged, as under `shallow`.
    exact: bool,
}

impl Plain {
    /// The memory that a model takes.
    pub const MEMORY: u64 = size_of::<Trees>() as u64;

    /// A model that has seen nothing.
    pub fn new(exact: bool) -> Result<Self, OutOfMemory> {
        Ok(Self {
            trees: Table::zeroed(1)?,
            exact,
        })
    }
}

/// Where the two trees of counters for a literal start. After a factor, the second goes by the
/// expected byte, from which the literal most likely differs.
#[inline(always)]
fn byte_trees(at: &Situation<'_, '_>) -> [usize; 2] {
    let second = match at.history.after_factor() {
        true => BY_EXPECTED + 256 * usize::from(at.expected()),
        false => BY_OLDER + 256 * usize::from(at.text[at.position - 2]),
    };
    [BY_PREVIOUS + 256 * usize::from(at.previous()), second]
}

/// Which tree of counters predicts a base: by the expected base after a factor, and else by four bases.
#[inline(always)]
fn base_context(at: &Situation<'_, '_>, bases: Bases) -> usize {
    match at.history.after_factor() {
        true => 256 + (bases.context(3) << 2 | Bases::code(at.expected())),
        false => bases.context(4),
    }
}

impl Model for Plain {
    const SEES_NEIGHBOURS: bool = false;

    #[inline(always)]
    fn field(&mut self, at: &mut Situation<'_, '_>, field: Field, bits: u32) -> u32 {
        let trees = &mut self.trees[0];
        let kinds = usize::from(at.history.kinds);
        let nearness = if self.exact {
            0
        } else {
            usize::from(at.landing.nearness)
        };
        let one = std::slice::from_mut;
        let tree: &mut [Pair] = match field {
            Field::IsFactor => one(&mut trees.is_factor[kinds & 15][usize::from(at.previous())]),
            Field::IsBase => one(&mut trees.is_base[kinds & 3]),
            Field::IsHolz => one(&mut trees.is_holz[kinds]),
            Field::IsRepeat => one(&mut trees.is_repeat[kinds]),
            Field::RepeatIndex => &mut trees.repeat_index[kinds & 15],
            Field::IsAfter => one(&mut trees.is_after[kinds & 15]),
            Field::OffsetSlot { after } => &mut trees.offset_slot[nearness][usize::from(after)],
            Field::DistanceSlot => &mut trees.distance_slot[kinds & 3],
            Field::DistanceLow(slot) => &mut trees.distance_low[slot.0 as usize],
            Field::IsLong(class) => one(&mut trees.is_long[usize::from(class.0)]),
            Field::ShortLength(class) => &mut trees.short_length[usize::from(class.0)],
            Field::LengthSlot(class) => &mut trees.length_slot[usize::from(class.0)],
            Field::LengthLow(slot) => &mut trees.length_low[slot.0 as usize],
        };
        let mut node = 1;
        for _ in 0..bits {
            let counter = &mut tree[node & (tree.len() - 1)];
            let bit = at.coder.bit(counter.chance(), false);
            counter.learn(bit);
            node = 2 * node + usize::from(bit);
        }
        node as u32 - (1 << bits)
    }

    #[inline(always)]
    fn base(&mut self, at: &mut Situation<'_, '_>, bases: Bases) -> usize {
        let tree = &mut self.trees[0].bases[base_context(at, bases)];
        let mut node = 1;
        for _ in 0..2 {
            let bit = at.coder.bit(tree[node].chance(), false);
            tree[node].learn(bit, BASE_MEMORY);
            node = (2 * node + usize::from(bit)) % 4;
        }
        node
    }

    #[inline(always)]
    fn byte(&mut self, at: &mut Situation<'_, '_>) -> u8 {
        let trees = &mut self.trees[0];
        let counters = trees.bytes.as_flattened_mut().as_flattened_mut();
        let [first, second] = byte_trees(at);
        let mut node = 1;
        if self.exact {
            let mixer = &mut trees.mixers[usize::from(at.history.after_factor())];
            for _ in 0..8 {
                let slots = [first + node, second + node];
                let bit = mixer.code(at.coder, counters, slots, LITERAL_MEMORIES, false);
                node = (2 * node + usize::from(bit)) & 255;
            }
        } else {
            for _ in 0..8 {
                let (one, other) = (counters[first + node], counters[second + node]);
                let bit = at.coder.bit(one.chance().midpoint(other.chance()), false);
                counters[first + node].learn(bit, LITERAL_MEMORIES[0]);
                counters[second + node].learn(bit, LITERAL_MEMORIES[1]);
                node = (2 * node + usize::from(bit)) & 255;
            }
        }
        node as u8
    }
}
