//! The models of literals. A byte is two symbols, and two bases of DNA are one.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::codec::bases::Bases;
use crate::codec::logistic::Cost;
use crate::codec::symbol::{Coder, Odds, Rates, Sums, blend, blended_cost, weigh};
use crate::machine::{Nibbles, OutOfMemory, Table, prefetch, word};

/// A long run of literals is coded in groups of this many, each either all DNA bases or any bytes.
pub const GROUP: usize = 16;

/// The symbol for a group of literals that are left raw. A model would spend 2% more on such noise,
/// by learning from chance.
const NOISE: usize = 3;

/// The literals in `range`, which are some or all of the `run` between two factors.
#[derive(Clone)]
pub struct LiteralSpan {
    pub run: Range<usize>,
    pub range: Range<usize>,
    /// The distance of the latest factor.
    pub distance: u32,
    /// Whether a writer should leave these literals raw, without a model.
    pub is_noise: bool,
}

/// A padded text: whole for a writer, and filled as it goes for a reader.
pub trait Text {
    fn bytes(&self) -> &[u8];
    /// Takes note of a byte that was coded.
    fn put(&mut self, position: usize, byte: u8);
}

impl Text for &[u8] {
    #[inline(always)]
    fn bytes(&self) -> &[u8] {
        self
    }

    #[inline(always)]
    fn put(&mut self, _: usize, _: u8) {}
}

impl Text for &mut [u8] {
    #[inline(always)]
    fn bytes(&self) -> &[u8] {
        self
    }

    #[inline(always)]
    fn put(&mut self, position: usize, byte: u8) {
        self[position] = byte;
    }
}

/// All that a model may use to predict a literal.
#[derive(Clone, Copy)]
pub struct Context {
    /// The eight bytes before the literal, the last highest.
    pub before: u64,
    /// The byte that the latest distance would copy.
    pub expected: u8,
    /// Whether the literal follows a factor, and so most likely differs from the expected byte.
    pub is_first: bool,
    pub position: usize,
    /// How many literals of the same run come before this one, where a model needs that.
    pub done: usize,
    /// How many literals of the same run come after this one, where a model needs that.
    pub left: usize,
}

impl Context {
    #[inline(always)]
    pub fn at(text: &[u8], position: usize, distance: u32, is_first: bool) -> Self {
        Self {
            before: word(text, position - 8),
            expected: text[position - distance as usize],
            is_first,
            position,
            done: 0,
            left: 0,
        }
    }

    /// The byte `count` places back, from 1.
    #[inline(always)]
    pub fn back(&self, count: u32) -> usize {
        usize::from((self.before >> (64 - 8 * count)) as u8)
    }

    /// A context for the literal: after a match the byte that it would copy next, and else the last byte but one.
    #[inline(always)]
    fn second(&self) -> usize {
        std::hint::select_unpredictable(
            self.is_first,
            256 + usize::from(self.expected),
            self.back(2),
        )
    }
}

/// A model that predicts a literal from its [`Context`].
pub trait LiteralModel: Sized + Send {
    /// The most memory that a model takes.
    const MEMORY: u64;

    /// A model that has seen nothing.
    fn new() -> Result<Self, OutOfMemory>;

    /// Codes `byte` as two symbols, one to each of `coders`, and returns the byte coded.
    fn byte(
        &mut self,
        isa: impl Nibbles,
        coders: &mut [impl Coder; 2],
        context: Context,
        byte: u8,
    ) -> u8;
}

/// For each context, the distribution of a byte's high four bits, and of its low four after each high.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct BlendedTables {
    by_previous: [[Sums; 17]; 256],
    by_second: [[Sums; 17]; 512],
}

/// The quick model of literals, the mean of two distributions. It also prices them for the parse.
pub struct Blended(Table<BlendedTables>);

impl Blended {
    /// Replaces what this model has learnt by what `other` has.
    pub fn copy_from(&mut self, other: &Self) {
        self.0.copy_from_slice(&other.0);
    }

    /// What `byte` would cost now.
    #[inline(always)]
    pub fn cost(&self, context: Context, byte: u8) -> Cost {
        let a = &self.0[0].by_previous[context.back(1)];
        let b = &self.0[0].by_second[context.second()];
        let (high, low) = (usize::from(byte >> 4), usize::from(byte & 15));
        blended_cost([&a[16], &b[16], &a[high], &b[high]], [high, low])
    }
}

impl LiteralModel for Blended {
    const MEMORY: u64 = size_of::<BlendedTables>() as u64;

    fn new() -> Result<Self, OutOfMemory> {
        let mut tables = Table::reused(1)?;
        Sums::fill(&mut tables[0]);
        Ok(Self(tables))
    }

    #[inline(always)]
    fn byte(
        &mut self,
        isa: impl Nibbles,
        [even, odd]: &mut [impl Coder; 2],
        context: Context,
        byte: u8,
    ) -> u8 {
        let tables = &mut self.0[0];
        let a = &mut tables.by_previous[context.back(1)];
        let b = &mut tables.by_second[context.second()];
        let rates = [640, 448];
        let high = blend(
            isa,
            even,
            [&mut a[16], &mut b[16]],
            rates,
            usize::from(byte >> 4),
        ) % 16;
        let low = blend(
            isa,
            odd,
            [&mut a[high], &mut b[high]],
            rates,
            usize::from(byte & 15),
        );
        (high << 4 | low) as u8
    }
}

static RATES: Rates = Rates::new(200, 900, 28);

/// The default level's model of literals, in which five contexts add up their log-odds.
pub struct Weighed(Table<Odds>);

impl Weighed {
    /// The bits to which a literal's two preceding bytes are hashed. More compress better, and miss the cache more.
    const PAIR_BITS: u32 = 12;
    const CONTEXTS: usize = 1344 + (1 << Self::PAIR_BITS);
}

impl LiteralModel for Weighed {
    const MEMORY: u64 = (17 * Self::CONTEXTS * size_of::<Odds>()) as u64;

    fn new() -> Result<Self, OutOfMemory> {
        let mut table = Table::reused(17 * Self::CONTEXTS)?;
        bytemuck::fill_zeroes(&mut table);
        Ok(Self(table))
    }

    #[inline(always)]
    fn byte(
        &mut self,
        isa: impl Nibbles,
        [even, odd]: &mut [impl Coder; 2],
        context: Context,
        byte: u8,
    ) -> u8 {
        let first = usize::from(context.is_first);
        let place = (4 * context.done.min(3) + context.left.min(3)) * 4 + context.position % 4;
        let pair =
            ((context.before >> 48) as u32).wrapping_mul(0x9e37_79b1) >> (32 - Self::PAIR_BITS);
        let contexts = [
            2 * context.back(1) + usize::from(context.left == 0),
            512 + context.back(2),
            768 + 256 * first + usize::from(context.expected),
            1280 + place,
            1344 + pair as usize,
        ];
        let table = &mut self.0[..17 * Self::CONTEXTS];
        // The rows for the low four bits of small letters and of small numbers start loading early.
        for context in contexts {
            prefetch(
                table,
                Self::CONTEXTS + 16 * context + usize::from(b'a' >> 4),
            );
            prefetch(table, Self::CONTEXTS + 16 * context);
        }
        let high = weigh(isa, even, table, contexts, &RATES, usize::from(byte >> 4)) % 16;
        let rows = contexts.map(|context| Self::CONTEXTS + 16 * context + high);
        let low = weigh(isa, odd, table, rows, &RATES, usize::from(byte & 15));
        (high << 4 | low) as u8
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct BaseTables {
    case: [Sums; 4],
    any_case: Sums,
    by_two: [Sums; 16],
    by_four: [Sums; 256],
}

/// Codes runs of literals.
pub struct Literals<M> {
    model: M,
    bases: Box<BaseTables>,
    last_case: usize,
}

impl<M: LiteralModel> Literals<M> {
    /// A coder that has seen nothing.
    pub fn new() -> Result<Self, OutOfMemory> {
        let mut bases = Box::new(BaseTables::zeroed());
        Sums::fill(&mut *bases);
        Ok(Self {
            model: M::new()?,
            bases,
            last_case: 0,
        })
    }

    /// Codes a `span` of literals, which must start at a multiple of [`GROUP`] within its run.
    #[inline(always)]
    pub fn code(
        &mut self,
        isa: impl Nibbles,
        coders: &mut [impl Coder; 2],
        text: &mut impl Text,
        span: LiteralSpan,
    ) {
        let LiteralSpan {
            run,
            range,
            distance,
            is_noise,
        } = span;
        let mut context = Context::at(
            text.bytes(),
            range.start,
            distance,
            range.start == run.start,
        );
        (context.done, context.left) = (range.start - run.start, run.end - range.start - 1);
        while context.position < range.end {
            let end = range.end.min(context.position + GROUP);
            if end - context.position == GROUP
                && self.group(isa, coders, text, &mut context, is_noise)
            {
                continue;
            }
            while context.position < end {
                context.expected = text.bytes()[context.position - distance as usize];
                let byte = self
                    .model
                    .byte(isa, coders, context, text.bytes()[context.position]);
                advance(text, &mut context, byte);
            }
        }
    }

    /// Codes whether the next [`GROUP`] literals are all DNA bases of one case, or random, and if so
    /// the literals too. Returns whether it coded them.
    #[inline(always)]
    fn group(
        &mut self,
        isa: impl Nibbles,
        [coder, other]: &mut [impl Coder; 2],
        text: &mut impl Text,
        context: &mut Context,
        is_noise: bool,
    ) -> bool {
        let tables = &mut *self.bases;
        let case = if is_noise {
            NOISE
        } else {
            Bases::case(&text.bytes()[context.position..][..GROUP])
        };
        let rows = [&mut tables.case[self.last_case % 4], &mut tables.any_case];
        self.last_case = blend(isa, coder, rows, [1024; 2], case).min(NOISE);
        if self.last_case == 0 {
            return false;
        }
        if self.last_case == NOISE {
            for _ in 0..GROUP / 2 {
                let pair = other.raw(16, word(text.bytes(), context.position) as u32);
                (pair as u16)
                    .to_le_bytes()
                    .into_iter()
                    .for_each(|byte| advance(text, context, byte));
            }
            return true;
        }
        let mut codes = Bases::codes(context.before) >> 8;
        for _ in 0..GROUP / 2 {
            let pair = Bases::codes(word(text.bytes(), context.position)) % 16;
            let rows = [
                &mut tables.by_two[codes / 16 % 16],
                &mut tables.by_four[codes % 256],
            ];
            let pair = blend(isa, coder, rows, [32; 2], pair);
            codes = codes / 16 + pair * 16;
            for code in [pair % 4, pair / 4] {
                advance(text, context, Bases::in_case(self.last_case, code));
            }
        }
        true
    }
}

#[inline(always)]
fn advance(text: &mut impl Text, context: &mut Context, byte: u8) {
    text.put(context.position, byte);
    context.before = context.before >> 8 | u64::from(byte) << 56;
    context.is_first = false;
    context.position += 1;
    (context.done, context.left) = (context.done + 1, context.left.wrapping_sub(1));
}
