//! How tokens become binary decisions, and the models that foretell them.
//!
//! Everything here runs in both directions: each function takes the value to write, which a reader
//! ignores, and returns the value coded.

mod bases;
mod counter;
mod logistic;
mod mixed;
mod mixer;
mod plain;

pub use counter::{Counter, Pair};
pub use logistic::{BIT, Cost, cost, log2, squash, stretch};
pub use mixed::Mixed;
pub use mixer::Mixer;
pub use plain::Plain;

use bases::Bases;

use super::coder::Coder;
use super::token::{Class, History, Kind, Slot};
use crate::colex::{Landing, Offset};

/// Lengths up to this are a symbol of their own; longer ones go by slot.
pub const SHORT_LENS: u32 = 16;

/// How many low bits of a distance or a long length are modelled. Those above are raw.
pub const LOW_BITS: u32 = 4;

/// What both sides know when a token is coded.
pub struct Situation<'a> {
    /// The padded text. Only the bytes before `position` may be relied on.
    pub text: &'a [u8],
    /// Where the token starts.
    pub position: usize,
    /// The tokens before.
    pub history: History,
    /// Where the prefix landed, or the default until it has.
    pub landing: Landing,
}

impl Situation<'_> {
    /// The byte before the token.
    #[inline(always)]
    fn previous(&self) -> u8 {
        self.text[self.position - 1]
    }

    /// The byte that the latest distance would copy next.
    #[inline(always)]
    fn expected(&self) -> u8 {
        self.text[self.position - self.history.distances[0] as usize]
    }
}

/// A small number, coded from its top bit down through a binary tree of decisions.
#[derive(Debug, Clone, Copy)]
pub enum Field {
    IsFactor,
    IsBase,
    IsRepeat,
    IsHolz,
    RepeatIndex,
    IsAfter,
    OffsetSlot { after: bool },
    DistanceSlot,
    DistanceLow(Slot),
    IsLong(Class),
    ShortLength(Class),
    LengthSlot(Class),
    LengthLow(Slot),
}

/// Foretells the fields of tokens. The provided methods are the grammar, the same for every model.
pub trait Model {
    /// Whether it reads a landing in the exact order. A decoder is quicker if it need not wait.
    const SEES_NEIGHBOURS: bool;

    /// Codes a field of `bits` bits.
    fn field(
        &mut self,
        coder: &mut impl Coder,
        at: &Situation<'_>,
        field: Field,
        bits: u32,
        value: u32,
    ) -> u32;

    /// Codes any byte.
    fn byte(&mut self, coder: &mut impl Coder, at: &Situation<'_>, byte: u8) -> u8;

    /// Codes the two bits of a base.
    fn base(
        &mut self,
        coder: &mut impl Coder,
        at: &Situation<'_>,
        bases: Bases,
        code: usize,
    ) -> usize;

    /// Codes a literal.
    #[inline(always)]
    fn literal(&mut self, coder: &mut impl Coder, at: &Situation<'_>, byte: u8) -> u8 {
        match Bases::before(at) {
            Some(bases) if self.flag(coder, at, Field::IsBase, bases.continues_with(byte)) => {
                bases.letter(self.base(coder, at, bases, Bases::code(byte)))
            }
            _ => self.byte(coder, at, byte),
        }
    }

    /// Codes the length of a factor whose source lies `distance` back.
    #[inline(always)]
    fn length(
        &mut self,
        coder: &mut impl Coder,
        at: &Situation<'_>,
        class: Class,
        _distance: u32,
        len: u32,
    ) -> u32 {
        if self.flag(coder, at, Field::IsLong(class), len > SHORT_LENS) {
            self.long_length(coder, at, class, SHORT_LENS, len)
        } else {
            self.field(
                coder,
                at,
                Field::ShortLength(class),
                SHORT_LENS.ilog2(),
                len.wrapping_sub(1),
            ) + 1
        }
    }

    /// Codes a length that is known to exceed `short`.
    #[inline(always)]
    fn long_length(
        &mut self,
        coder: &mut impl Coder,
        at: &Situation<'_>,
        class: Class,
        short: u32,
        len: u32,
    ) -> u32 {
        let excess = len.wrapping_sub(short + 1);
        let slot = Slot(self.field(coder, at, Field::LengthSlot(class), 5, Slot::of(excess).0));
        short + 1 + self.within(coder, at, Field::LengthLow(slot), slot, excess)
    }

    /// Codes a field of one bit.
    #[inline(always)]
    fn flag(
        &mut self,
        coder: &mut impl Coder,
        at: &Situation<'_>,
        field: Field,
        value: bool,
    ) -> bool {
        self.field(coder, at, field, 1, value.into()) == 1
    }

    /// Codes the kind of a token that is not a literal.
    #[inline(always)]
    fn factor_kind(&mut self, coder: &mut impl Coder, at: &Situation<'_>, kind: Kind) -> Kind {
        if self.flag(coder, at, Field::IsHolz, kind == Kind::Holz) {
            Kind::Holz
        } else if self.flag(coder, at, Field::IsRepeat, kind == Kind::Repeat) {
            Kind::Repeat
        } else {
            Kind::Distance
        }
    }

    /// Codes which recent distance a repeat uses.
    #[inline(always)]
    fn repeat(
        &mut self,
        coder: &mut impl Coder,
        at: &Situation<'_>,
        index: usize,
    ) -> (usize, Class) {
        let index = self.field(coder, at, Field::RepeatIndex, 2, index as u32) as usize;
        (index, Class::repeat(index))
    }

    /// Codes a HOLZ offset.
    #[inline(always)]
    fn offset(
        &mut self,
        coder: &mut impl Coder,
        at: &Situation<'_>,
        two_sided: bool,
        offset: Offset,
    ) -> (Offset, Class) {
        let after = two_sided && self.flag(coder, at, Field::IsAfter, offset.after);
        let slot = Slot(self.field(
            coder,
            at,
            Field::OffsetSlot { after },
            6,
            Slot::of(offset.skip).0,
        ));
        let skip = slot.base() + coder.raw(slot.extra_bits(), offset.skip);
        (Offset { after, skip }, Class::holz(slot))
    }

    /// Codes a text distance.
    #[inline(always)]
    fn distance(
        &mut self,
        coder: &mut impl Coder,
        at: &Situation<'_>,
        distance: u32,
    ) -> (u32, Class) {
        let slot = Slot(self.field(coder, at, Field::DistanceSlot, 6, Slot::of(distance).0));
        (
            self.within(coder, at, Field::DistanceLow(slot), slot, distance),
            Class::distance(slot),
        )
    }

    /// Codes a number whose slot is known: raw high bits, then the field `low`.
    #[inline(always)]
    fn within(
        &mut self,
        coder: &mut impl Coder,
        at: &Situation<'_>,
        low: Field,
        slot: Slot,
        number: u32,
    ) -> u32 {
        let bits = slot.extra_bits().min(LOW_BITS);
        let high = coder.raw(slot.extra_bits() - bits, number >> bits);
        slot.base() + (high << bits) + self.field(coder, at, low, bits, number)
    }
}
