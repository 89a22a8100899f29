//! The models of literals. A byte is two symbols, and two bases of DNA are one.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::codec::bases::Bases;
use crate::codec::logistic::Cost;
use crate::codec::symbol::{Coder, Odds, Rates, Sums, blend, blended_cost, weigh};
use crate::machine::{Nibbles, OutOfMemory, Table, word};

/// A long run is coded in groups of this many literals, each either all bases or any bytes.
pub const GROUP: usize = 16;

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

/// What foretells a literal.
#[derive(Clone, Copy)]
pub struct Context {
    /// The eight bytes before it, the last highest.
    pub before: u64,
    /// The byte that the latest distance would copy.
    pub expected: u8,
    /// Whether it follows a factor, and so most likely differs from the expected byte.
    pub is_first: bool,
    pub position: usize,
}

impl Context {
    #[inline(always)]
    pub fn at(text: &[u8], position: usize, distance: u32, is_first: bool) -> Self {
        Self {
            before: word(text, position - 8),
            expected: text[position - distance as usize],
            is_first,
            position,
        }
    }

    /// The byte `count` places back, from 1.
    #[inline(always)]
    pub fn back(&self, count: u32) -> usize {
        usize::from((self.before >> (64 - 8 * count)) as u8)
    }

    /// The expected byte after a factor, and else the last but one.
    #[inline(always)]
    fn second(&self) -> usize {
        std::hint::select_unpredictable(
            self.is_first,
            256 + usize::from(self.expected),
            self.back(2),
        )
    }
}

/// Foretells any byte.
pub trait LiteralModel: Sized + Send {
    /// The most memory that a model takes.
    const MEMORY: u64;

    /// A model that has seen nothing.
    fn new() -> Result<Self, OutOfMemory>;

    /// Codes one byte.
    fn byte(
        &mut self,
        isa: impl Nibbles,
        coders: &mut [impl Coder; 2],
        context: Context,
        byte: u8,
    ) -> u8;
}

/// For each context, the sums of the high half of a byte, and of the low half after each high one.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct BlendedTables {
    by_previous: [[Sums; 17]; 256],
    by_second: [[Sums; 17]; 512],
}

/// The quick model, which also prices literals for the parse.
pub struct Blended(Table<BlendedTables>);

impl Blended {
    /// Takes on all that `other` has learnt.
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
        let mut tables = Table::zeroed(1)?;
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

static RATES: Rates = Rates::new(160, 900, 16);

/// The model of the default level: four contexts add up their odds.
pub struct Weighed(Table<Odds>);

impl Weighed {
    const CONTEXTS: usize = 1032;
}

impl LiteralModel for Weighed {
    const MEMORY: u64 = (17 * Self::CONTEXTS * size_of::<Odds>()) as u64;

    fn new() -> Result<Self, OutOfMemory> {
        Ok(Self(Table::zeroed(17 * Self::CONTEXTS)?))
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
        let contexts = [
            context.back(1),
            256 + context.back(2),
            512 + 256 * first + usize::from(context.expected),
            1024 + 4 * first + context.position % 4,
        ];
        let table = &mut self.0[..17 * Self::CONTEXTS];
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

    /// Codes the literals in `run`, where the latest factor had this `distance`. A run may be coded
    /// in parts that are multiples of [`GROUP`]; `is_first` tells whether this part starts it.
    #[inline(always)]
    pub fn code(
        &mut self,
        isa: impl Nibbles,
        coders: &mut [impl Coder; 2],
        text: &mut impl Text,
        run: Range<usize>,
        distance: u32,
        is_first: bool,
    ) {
        let mut context = Context::at(text.bytes(), run.start, distance, is_first);
        while context.position < run.end {
            let end = run.end.min(context.position + GROUP);
            if end - context.position == GROUP
                && self.bases(isa, &mut coders[0], text, &mut context)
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

    /// Codes whether a group is all bases of one case, and then those.
    #[inline(always)]
    fn bases(
        &mut self,
        isa: impl Nibbles,
        coder: &mut impl Coder,
        text: &mut impl Text,
        context: &mut Context,
    ) -> bool {
        let tables = &mut *self.bases;
        let case = Bases::case(&text.bytes()[context.position..][..GROUP]);
        let rows = [&mut tables.case[self.last_case % 4], &mut tables.any_case];
        self.last_case = blend(isa, coder, rows, [1024; 2], case).min(2);
        if self.last_case == 0 {
            return false;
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
}
