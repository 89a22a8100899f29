//! The strong model: every part of a token is weighed in several contexts, most of them from the text.
//!
//! A token starts with a flag instead of standing in a run, since the last bytes predict where
//! literals end. A length is a row of stop flags, each of which knows the byte it would copy next.

use std::hint::select_unpredictable;

use super::spelling::{self, Spelling};
use crate::codec::bases::Bases;
use crate::codec::slot::Slot;
use crate::codec::symbol::{Cell, Coder, Field, FlagOdds, Rates, SymbolOdds};
use crate::codec::token::{Kind, Name};
use crate::machine::{Nibbles, OutOfMemory, Vector, inlined, word};

/// After each so many literals of a run, a flag says whether as many raw ones follow.
pub const NOISE_LEN: usize = 64;

/// Match lengths up to this are coded as a flag a byte: whether the match stops. More is smaller and slower.
const STOP_FLAGS: usize = 32;

/// The first salt for hashing the contexts of the flag that says whether a token is a factor.
const OPENING: usize = 0;
const NOISE: usize = 6;
const STOP: usize = 8;
static OPENING_RATES: Rates = Rates::new(110, 700, 16);
static STOP_RATES: Rates = Rates::new(200, 1600, 30);

/// The symbol after four literal DNA bases. It starts out expecting another, as slow rates could
/// not learn how likely that is.
static BASE: Field = Field {
    prior: Vector([0, 10 << 11, 10 << 11, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]),
    ..Field::new(16, Rates::new(10, 200, 8))
};
static HIGH: Field = Field::new(24, Rates::new(160, 1100, 14));
static LOW: Field = Field::new(32, Rates::new(110, 900, 16));
static HEAD: Field = Field::new(40, Rates::new(130, 700, 20));
static STEP: Field = Field::new(48, Rates::new(70, 500, 24));
static DISTANCE_LOW: Field = Field::new(56, Rates::new(50, 500, 12));
static LONG: Field = Field::new(64, Rates::new(160, 900, 20));
static LONG_LOW: Field = Field::new(72, Rates::new(140, 700, 30));

/// The symbol, after four DNA bases, for a literal that is no base.
const OTHER_LITERAL: usize = 4;
/// The symbol, after four DNA bases, for a factor.
const FACTOR: usize = 8;

/// What encoder and decoder know where a token starts.
#[derive(Clone, Copy)]
pub struct Situation<'a> {
    /// The padded text. Only the bytes before `position` may be relied on.
    pub text: &'a [u8],
    pub position: usize,
    /// The distance of the latest factor.
    pub distance: u32,
}

impl<'a> Situation<'a> {
    /// The situation at `position` of `text`, where the latest factor had this `distance`.
    #[inline(always)]
    pub fn new(text: &'a [u8], position: usize, distance: u32) -> Self {
        Self {
            text,
            position,
            distance,
        }
    }

    /// The last one, two, three and four bytes before the token, as four contexts.
    #[inline(always)]
    fn orders(&self) -> [u64; 4] {
        let before = word(self.text, self.position - 8);
        [before >> 56, before >> 48, before >> 40, before >> 32]
    }

    /// The byte that the latest distance would copy next.
    #[inline(always)]
    fn expected(&self) -> u64 {
        self.text[self.position - self.distance as usize].into()
    }
}

/// The model of the method `strong`, which predicts each field of a token from several contexts.
pub struct Strong {
    symbols: SymbolOdds,
    flags: FlagOdds,
    /// Two bits for each of four tokens, the newest lowest: a literal, an offset, a distance or a repeat.
    kinds: u64,
    /// The first symbol coded for the latest match's source. `step` is the second, and `len` its length.
    head: u64,
    step: u64,
    len: u64,
    /// Whether the latest flag for noise said that raw literals follow.
    was_noise: bool,
}

impl Strong {
    /// A model that has seen nothing, with tables to suit a block of `len` bytes.
    pub fn new(len: usize) -> Result<Self, OutOfMemory> {
        Ok(Self {
            symbols: SymbolOdds::new(Self::bits(len))?,
            flags: FlagOdds::new(Self::bits(len) + 2)?,
            kinds: 0,
            head: 0,
            step: 0,
            len: 0,
            was_noise: false,
        })
    }

    /// The memory that a model for a block of `len` bytes takes.
    pub fn memory(len: usize) -> u64 {
        48 << Self::bits(len)
    }

    fn bits(len: usize) -> u32 {
        (len.max(1).ilog2() + 1).clamp(12, 20)
    }

    /// A context made of the latest match's length and the first symbol coded for its source.
    #[inline(always)]
    fn past(&self) -> u64 {
        self.len.min(32) << 4 | self.head
    }

    /// The contexts of the first symbol of a factor's name.
    #[inline(always)]
    fn head_contexts(&self, at: Situation<'_>) -> [u64; 6] {
        let ([o1, o2, o3, _], kinds, last) = (at.orders(), self.kinds, self.kinds & 3);
        [
            kinds,
            o1 << 2 | last,
            o2 << 2 | last,
            o3,
            (at.expected() << 8 | o1) << 2 | last,
            self.past() << 4 | kinds & 15,
        ]
    }

    /// Codes whether raw literals follow `len` literals of a run. Only at a multiple of
    /// [`NOISE_LEN`] can they.
    #[inline(always)]
    pub fn is_noise(&mut self, coder: &mut impl Coder, len: usize, is_noise: bool) -> bool {
        if len == 0 || !len.is_multiple_of(NOISE_LEN) {
            return false;
        }
        let cells = self.flags.cells(NOISE, [self.was_noise.into(), 0]);
        self.was_noise = self.flags.code(coder, cells, &STOP_RATES, is_noise);
        self.was_noise
    }

    /// Codes a literal, or `None` to say that a factor follows.
    #[inline(always)]
    pub fn literal(
        &mut self,
        isa: impl Nibbles,
        coder: &mut impl Coder,
        at: Situation<'_>,
        byte: Option<u8>,
    ) -> Option<u8> {
        let ([o1, o2, o3, _], expected) = (at.orders(), at.expected());
        let (kinds, last, two) = (self.kinds, self.kinds & 3, self.kinds & 15);
        let opening =
            if let Some(bases) = Bases::before(at.text, at.position).filter(|_| kinds == 0) {
                let symbol = byte.map_or(FACTOR, |byte| {
                    match bases.letter(Bases::code(byte)) == byte {
                        true => Bases::code(byte),
                        false => OTHER_LITERAL,
                    }
                });
                let codes = |count: u32| bases.context(count) as u64;
                let contexts = [codes(2), codes(4), codes(6), expected << 2 | codes(1)];
                match self.symbols.code(isa, coder, &BASE, contexts, symbol) {
                    code @ 0..OTHER_LITERAL => Ok(bases.letter(code)),
                    symbol => Err(symbol >= FACTOR),
                }
            } else {
                let contexts = [
                    kinds,
                    o1 << 4 | two,
                    o2 << 2 | last,
                    o3 << 2 | last,
                    (expected << 8 | o1) << 2 | last,
                    (self.past() << 4 | two) << 3 | at.position as u64 & 7,
                ];
                let cells = self.flags.cells(OPENING, contexts);
                // A name is likely to follow, and its cache misses overlap with those of the flag.
                self.symbols.prefetch(&HEAD, self.head_contexts(at));
                Err(self
                    .flags
                    .code(coder, cells, &OPENING_RATES, byte.is_none()))
            };
        let byte = match opening {
            Ok(base) => base,
            Err(false) => self.byte(isa, coder, at, byte.unwrap_or(0)),
            Err(true) => return None,
        };
        self.kinds = kinds << 2 & 255;
        Some(byte)
    }

    #[inline(always)]
    fn byte(
        &mut self,
        isa: impl Nibbles,
        coder: &mut impl Coder,
        at: Situation<'_>,
        byte: u8,
    ) -> u8 {
        let ([o1, o2, o3, o4], expected) = (at.orders(), at.expected());
        let run = u64::from((self.kinds.trailing_zeros() / 2).min(3));
        let mut contexts = [
            at.position as u64 & 3,
            o1,
            o2,
            o3,
            o4,
            expected << 2 | run,
            (expected << 8 | o1) << 1 | u64::from(run == 0),
            o3 & 0xffff,
        ];
        let high = self
            .symbols
            .code(isa, coder, &HIGH, contexts, usize::from(byte >> 4));
        for context in &mut contexts {
            *context = *context << 4 | high as u64;
        }
        let low = self
            .symbols
            .code(isa, coder, &LOW, contexts, usize::from(byte & 15));
        (high << 4 | low) as u8
    }

    /// Codes where a match copies from: the kind of reference, and its offset or distance.
    #[inline(always)]
    pub fn name(
        &mut self,
        isa: impl Nibbles,
        coder: &mut impl Coder,
        at: Situation<'_>,
        name: Name,
    ) -> Name {
        let ([o1, o2, o3, _], spelt) = (at.orders(), Spelling::of(name));
        let (kinds, last) = (self.kinds, self.kinds & 3);
        let contexts = self.head_contexts(at);
        let head = self.symbols.code(isa, coder, &HEAD, contexts, spelt.head);
        let (mut name, mut step, own) =
            (Name::new(spelling::kind(head), head as u32), 0, head as u64);
        if name.kind != Kind::Repeat {
            let contexts = [
                last << 4 | own,
                o1 << 4 | own,
                o2 << 4 | own,
                o3 << 4 | own,
                (self.head << 4 | self.step) << 4 | own,
            ];
            step = self.symbols.code(isa, coder, &STEP, contexts, spelt.step);
            let slot = spelling::slot(head, step);
            name.number = slot.base() + coder.raw(slot.extra_bits(), spelt.raw);
            if name.kind == Kind::Distance {
                let slot = u64::from(slot.0);
                let contexts = [
                    slot,
                    u64::from(at.distance % 16) << 2 | slot.min(3),
                    o1 << 2 | slot.min(3),
                ];
                name.number = name.number << 4
                    | self
                        .symbols
                        .code(isa, coder, &DISTANCE_LOW, contexts, spelt.low)
                        as u32;
            }
        }
        (self.head, self.step) = (own, step as u64);
        self.kinds = (kinds << 2 | u64::from(name.kind.family())) & 255;
        name
    }

    /// Codes the length of the match whose source was just coded. `at` must have that match's distance.
    #[inline(always)]
    pub fn len(
        &mut self,
        isa: impl Nibbles,
        coder: &mut impl Coder,
        at: Situation<'_>,
        len: u32,
    ) -> u32 {
        const N: usize = 5;
        const AHEAD: usize = 4;
        let source = at.position - at.distance as usize;
        let shared = u64::from(
            (word(at.text, at.position - 8) ^ word(at.text, source - 8)).leading_zeros() / 8,
        );
        let class = self.head << 2 | self.step >> 2;
        // The last eight bytes as they would be after the copy so far, which may overlap itself.
        let (mut window, mut from) = (word(at.text, at.position - 8), source);
        let mut step = inlined(
            #[inline(always)]
            || {
                window = window >> 8 | u64::from(at.text[from]) << 56;
                from = select_unpredictable(from + 1 == at.position, source, from + 1);
                window
            },
        );
        step();
        // Each call must be for one byte more than the last.
        let mut contexts = inlined(
            #[inline(always)]
            |done: usize| {
                let (window, grade) = (step(), u64::from(Slot::of(done as u32).0));
                [
                    ((done as u64) << 6 | class) << 4 | shared,
                    (window >> 56 << 4 | grade) << 4 | class >> 2,
                    window >> 48 << 4 | grade,
                    window >> 32,
                    window >> 16,
                ]
            },
        );
        let mut ring = [[Cell::default(); N]; AHEAD];
        for done in 1..=AHEAD {
            ring[done % AHEAD] = self.flags.cells(STOP, contexts(done));
        }
        let mut done = 1;
        let len = loop {
            if self
                .flags
                .code(coder, ring[done % AHEAD], &STOP_RATES, len == done as u32)
            {
                break done as u32;
            }
            if done == STOP_FLAGS {
                let first = STOP_FLAGS as u32 + 1;
                break first + self.excess(isa, coder, class, len.wrapping_sub(first));
            }
            ring[done % AHEAD] = self.flags.cells(STOP, contexts(done + AHEAD));
            done += 1;
        };
        self.len = len.into();
        len
    }

    /// Codes by how much a factor's length exceeds the longest that stop flags can tell.
    #[inline(always)]
    fn excess(
        &mut self,
        isa: impl Nibbles,
        coder: &mut impl Coder,
        class: u64,
        excess: u32,
    ) -> u32 {
        let last = self.len;
        let symbol = spelling::magnitude(excess / 16);
        let symbol = self
            .symbols
            .code(isa, coder, &LONG, [0, class, last], symbol);
        let high = spelling::within_magnitude(coder, symbol, excess / 16);
        let contexts = [symbol as u64, last << 4 | symbol as u64];
        16 * high
            + self
                .symbols
                .code(isa, coder, &LONG_LOW, contexts, excess as usize % 16) as u32
    }
}
