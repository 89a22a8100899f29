//! The model of method 3: every decision is mixed from several contexts.
//!
//! Contexts are hashed to cache lines of 15 counters, enough for four bits of a field, behind a
//! check word. Beside the text and the token history they include what follows the two co-lex
//! neighbours. A length is a row of stop flags, each of which knows the byte it would copy next.

use super::model::{Field, Model, Situation};
use super::token::Class;
use crate::codec::bases::Bases;
use crate::codec::binary::{Counter, Mixer, RangeReader};
use crate::codec::copy::peek_copy;
use crate::codec::slot::Slot;
use crate::machine::{OutOfMemory, Table, prefetch, word};

/// Lengths up to this are coded as one flag for each byte, which says whether the factor stops there.
const STOP_FLAGS: u32 = 32;

/// Over how many bits a counter averages. The first context of a token's field follows changes sooner.
const MEMORY: usize = 255;
const SHORT_MEMORY: usize = 12;

const LINE: usize = 16;
const MIXERS: usize = 1024;

/// The model of the method `mixed`.
pub struct Mixed {
    lines: Table<Counter>,
    stops: Table<Counter>,
    mixers: Table<Mixer>,
    bits: u32,
    last_len: u32,
    last_class: u8,
}

/// Spreads a context over 64 bits. `salt` tells the contexts of different inputs apart.
#[inline(always)]
fn hash(salt: u64, context: u64) -> u64 {
    let mixed = context
        .wrapping_add(salt << 52)
        .wrapping_add(1)
        .wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mixed ^ mixed >> 32).wrapping_mul(0xc2b2_ae3d_27d4_eb4f)
}

impl Mixed {
    /// A model that has seen nothing, with tables to suit a block of `len` bytes.
    pub fn new(len: usize) -> Result<Self, OutOfMemory> {
        let bits = Self::line_bits(len);
        Ok(Self {
            lines: Table::zeroed(LINE << bits)?,
            stops: Table::zeroed(4 << bits)?,
            mixers: Table::zeroed(MIXERS)?,
            bits,
            last_len: 0,
            last_class: 0,
        })
    }

    /// The memory that a model for a block of `len` bytes takes.
    pub fn memory(len: usize) -> u64 {
        ((((LINE + 4) * size_of::<Counter>()) << Self::line_bits(len))
            + MIXERS * size_of::<Mixer>()) as u64
    }

    fn line_bits(len: usize) -> u32 {
        len.max(1).ilog2().clamp(12, 20)
    }

    /// Reads `bits` bits in `contexts`, four at a time, with the mixers from `mixer` on.
    #[inline(always)]
    fn tree<const N: usize>(
        &mut self,
        coder: &mut RangeReader<'_>,
        tag: u64,
        mixer: usize,
        contexts: [u64; N],
        bits: u32,
    ) -> u32 {
        let lines = &mut self.lines[..];
        let (mut node, mut left) = (1u32, bits);
        while left > 0 {
            let (mut starts, mut checks) = ([0; N], [0; N]);
            for input in 0..N {
                let hash = hash(
                    tag * 8 + input as u64,
                    contexts[input] << 5 | u64::from(node),
                );
                starts[input] = (hash >> (64 - self.bits)) as usize * LINE;
                checks[input] = (hash >> 12) as i32;
                prefetch(lines, starts[input]);
            }
            for input in 0..N {
                let line = &mut lines[starts[input]..][..LINE];
                if line[0].0 != checks[input] {
                    line.fill(Counter::default());
                    line[0].0 = checks[input];
                }
            }
            let mut within = 1;
            for _ in 0..left.min(4) {
                left -= 1;
                let mut slots = starts;
                for slot in &mut slots {
                    *slot += within;
                }
                let mut memories = [MEMORY; N];
                memories[0] = SHORT_MEMORY;
                let mixer = &mut self.mixers[mixer + left as usize];
                let bit = mixer.code(coder, lines, slots, memories, false);
                within = 2 * within + usize::from(bit);
                node = 2 * node + u32::from(bit);
            }
        }
        node - (1 << bits)
    }

    /// Reads `bits` bits of the field with this `tag`, whose mixer goes by the kind of the last token.
    #[inline(always)]
    fn tagged<const N: usize>(
        &mut self,
        at: &mut Situation<'_, '_>,
        tag: u64,
        contexts: [u64; N],
        bits: u32,
    ) -> u32 {
        let mixer = (tag as usize * 4 + usize::from(at.history.kinds & 3)) * 8;
        self.tree(at.coder, tag, mixer, contexts, bits)
    }
}

/// The bytes that follow the two co-lex neighbours.
#[inline(always)]
fn followers(at: &Situation<'_, '_>) -> [u64; 2] {
    (at.landing.neighbours).map(|prefix| at.text[prefix as usize].into())
}

/// The last `count` bytes before the token.
#[inline(always)]
fn order(at: &Situation<'_, '_>, count: u32) -> u64 {
    word(at.text, at.position - 8) >> (64 - 8 * count)
}

impl Model for Mixed {
    const SEES_NEIGHBOURS: bool = true;

    #[inline(always)]
    fn field(&mut self, at: &mut Situation<'_, '_>, field: Field, bits: u32) -> u32 {
        let kinds = u64::from(at.history.kinds);
        let (last, two) = (kinds & 3, kinds & 15);
        let near = u64::from(at.landing.nearness);
        let expected = u64::from(at.expected());
        let (o1, o2, o3) = (order(at, 1), order(at, 2), order(at, 3));
        let [before, after] = followers(at);
        let past = u64::from(self.last_len.min(32)) << 5 | u64::from(self.last_class);
        let align = at.position as u64 & 7;
        match field {
            Field::IsFactor => {
                let contexts = [
                    kinds,
                    o1 << 4 | two,
                    o2 << 2 | last,
                    o3 << 2 | last,
                    (expected << 8 | o1) << 2 | last,
                    (past << 4 | two) << 3 | align,
                    near << 4 | two,
                ];
                self.tagged(at, 0, contexts, bits)
            }
            Field::IsHolz | Field::IsRepeat | Field::RepeatIndex => {
                let tag = match field {
                    Field::IsHolz => 1,
                    Field::IsRepeat => 2,
                    _ => 3,
                };
                let agree = u64::from(before == after)
                    | u64::from(before == expected || after == expected) << 1;
                let contexts = [
                    kinds,
                    o2 << 2 | last,
                    (expected << 8 | o1) << 2 | last,
                    past << 4 | two,
                    (near << 4 | two) << 2 | agree,
                ];
                self.tagged(at, tag, contexts, bits)
            }
            Field::IsBase => self.tagged(at, 11, [last, expected << 2 | last], bits),
            Field::IsAfter => {
                self.tagged(at, 4, [near, o1 << 6 | near, o3, before << 8 | after], bits)
            }
            Field::OffsetSlot { after: side } => {
                let side = u64::from(side);
                let (own, other) = if side == 1 {
                    (after, before)
                } else {
                    (before, after)
                };
                let near = near << 1 | side;
                let contexts = [
                    last,
                    near << 1 | u64::from(own == other),
                    o1 << 7 | near,
                    o2 << 1 | side,
                    o3 << 1 | side,
                    (own << 8 | o1) << 1 | side,
                ];
                self.tagged(at, 5, contexts, bits)
            }
            Field::DistanceSlot => {
                let recent = u64::from(Slot::of(at.history.recent.0[0]).0);
                self.tagged(at, 6, [last, o1, o2, recent << 2 | last, near], bits)
            }
            Field::DistanceLow(slot) => {
                let slot = u64::from(slot.0);
                self.tagged(at, 7, [slot.min(12), slot, slot.min(12) << 8 | o1], bits)
            }
            Field::IsLong(class) | Field::ShortLength(class) | Field::LengthSlot(class) => {
                let class = u64::from(class.0);
                self.tagged(at, 8, [0, class, o1 << 5 | class], bits)
            }
            Field::LengthLow(slot) => {
                self.tagged(at, 9, [slot.0.into(), u64::from(slot.0) << 8 | o1], bits)
            }
        }
    }

    #[inline(always)]
    fn base(&mut self, at: &mut Situation<'_, '_>, bases: Bases) -> usize {
        let expected = (Bases::code(at.expected()) << 8) as u64 | u64::from(at.history.kinds);
        let contexts = [
            bases.context(1) as u64,
            bases.context(3) as u64,
            bases.context(6) as u64,
            bases.context(8) as u64,
            expected << 4 | bases.context(2) as u64,
        ];
        self.tree(at.coder, 12, 400, contexts, 2) as usize
    }

    #[inline(always)]
    fn byte(&mut self, at: &mut Situation<'_, '_>) -> u8 {
        let fresh = u64::from(at.history.after_factor());
        let expected = u64::from(at.expected());
        let [before, after] = followers(at);
        let (o1, o2) = (order(at, 1), order(at, 2));
        let run = (at.history.kinds.trailing_zeros() / 2).min(3);
        let contexts = [
            at.position as u64 & 3,
            o1,
            o2,
            order(at, 3),
            expected << 2 | u64::from(run),
            (expected << 8 | o1) << 1 | fresh,
            if fresh == 1 {
                (before << 8 | after) << 1 | 1
            } else {
                order(at, 4) << 1
            },
            (order(at, 4) & 0xff_ff00) >> 8,
        ];
        self.tree(at.coder, 10, 320 + 8 * run as usize, contexts, 8) as u8
    }

    #[inline(always)]
    fn length(&mut self, at: &mut Situation<'_, '_>, class: Class, distance: u32) -> u32 {
        const N: usize = 6;
        const AHEAD: usize = 4;
        let source = at.position - distance as usize;
        let copy: [u8; 8 + STOP_FLAGS as usize + AHEAD + 8] =
            peek_copy(at.text, at.position, distance as usize);
        let shared = u64::from(
            (word(at.text, at.position - 8) ^ word(at.text, source - 8)).leading_zeros() / 8,
        );
        let kind = u64::from(class.0);
        let shift = 64 - (self.bits + 2);
        let slots_after = |done: usize| -> [usize; N] {
            // The next byte and the seven before it.
            let window = word(&copy, done + 1);
            let grade = u64::from(Slot::of(done as u32).0);
            let contexts = [
                ((done as u64) << 5 | kind) << 4 | shared,
                (window >> 56 << 4 | grade) << 5 | kind,
                window >> 48 << 4 | grade,
                window >> 32,
                window >> 16,
                (source + done) as u64,
            ];
            let mut slots = [0; N];
            for input in 0..N {
                slots[input] = (hash(input as u64, contexts[input]) >> shift) as usize;
            }
            slots
        };
        let mut ring = [[0; N]; AHEAD];
        let mut done = 1;
        for ahead in 1..=AHEAD {
            ring[ahead % AHEAD] = slots_after(ahead);
            for &slot in &ring[ahead % AHEAD] {
                prefetch(&self.stops, slot);
            }
        }
        let len = loop {
            let slots = std::mem::replace(&mut ring[done % AHEAD], slots_after(done + AHEAD));
            for &slot in &ring[done % AHEAD] {
                prefetch(&self.stops, slot);
            }
            let mixer = &mut self.mixers
                [512 + done + 33 * (usize::from(class.0 >= 2) + usize::from(class.0 >= 14))];
            if mixer.code(at.coder, &mut self.stops, slots, [MEMORY; N], false) {
                break done as u32;
            }
            if done == STOP_FLAGS as usize {
                break self.long_length(at, class, STOP_FLAGS);
            }
            done += 1;
        };
        (self.last_len, self.last_class) = (len, class.0);
        len
    }
}
