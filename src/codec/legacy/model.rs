//! How methods 1 to 3 spell a token in binary decisions.

use super::order::Landing;
use super::token::{Class, Kind};
use crate::codec::bases::Bases;
use crate::codec::binary::{Coder, RangeReader};
use crate::codec::slot::Slot;
use crate::codec::token::History;
use crate::colex::Offset;

/// Lengths up to this are a symbol of their own; longer ones go by slot.
const SHORT_LENS: u32 = 16;

/// How many low bits of a distance or a long length are modelled. Those above are raw.
const LOW_BITS: u32 = 4;

/// What is known when a token is read.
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
    pub fn previous(&self) -> u8 {
        self.text[self.position - 1]
    }

    /// The byte that the latest distance would copy next.
    #[inline(always)]
    pub fn expected(&self) -> u8 {
        self.text[self.position - self.history.recent.0[0] as usize]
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

    /// Reads a field of `bits` bits.
    fn field(
        &mut self,
        coder: &mut RangeReader<'_>,
        at: &Situation<'_>,
        field: Field,
        bits: u32,
    ) -> u32;

    /// Reads any byte.
    fn byte(&mut self, coder: &mut RangeReader<'_>, at: &Situation<'_>) -> u8;

    /// Reads the two bits of a base.
    fn base(&mut self, coder: &mut RangeReader<'_>, at: &Situation<'_>, bases: Bases) -> usize;

    /// Reads a literal.
    #[inline(always)]
    fn literal(&mut self, coder: &mut RangeReader<'_>, at: &Situation<'_>) -> u8 {
        match Bases::before(at.text, at.position) {
            Some(bases) if self.flag(coder, at, Field::IsBase) => {
                bases.letter(self.base(coder, at, bases))
            }
            _ => self.byte(coder, at),
        }
    }

    /// Reads the length of a factor whose source lies `distance` back.
    #[inline(always)]
    fn length(
        &mut self,
        coder: &mut RangeReader<'_>,
        at: &Situation<'_>,
        class: Class,
        _distance: u32,
    ) -> u32 {
        if self.flag(coder, at, Field::IsLong(class)) {
            self.long_length(coder, at, class, SHORT_LENS)
        } else {
            self.field(coder, at, Field::ShortLength(class), SHORT_LENS.ilog2()) + 1
        }
    }

    /// Reads a length that is known to exceed `short`.
    #[inline(always)]
    fn long_length(
        &mut self,
        coder: &mut RangeReader<'_>,
        at: &Situation<'_>,
        class: Class,
        short: u32,
    ) -> u32 {
        let slot = Slot(self.field(coder, at, Field::LengthSlot(class), 5));
        short + 1 + self.within(coder, at, Field::LengthLow(slot), slot)
    }

    /// Reads a field of one bit.
    #[inline(always)]
    fn flag(&mut self, coder: &mut RangeReader<'_>, at: &Situation<'_>, field: Field) -> bool {
        self.field(coder, at, field, 1) == 1
    }

    /// Reads the kind of a token that is not a literal.
    #[inline(always)]
    fn factor_kind(&mut self, coder: &mut RangeReader<'_>, at: &Situation<'_>) -> Kind {
        if self.flag(coder, at, Field::IsHolz) {
            Kind::Holz
        } else if self.flag(coder, at, Field::IsRepeat) {
            Kind::Repeat
        } else {
            Kind::Distance
        }
    }

    /// Reads which recent distance a repeat uses.
    #[inline(always)]
    fn repeat(&mut self, coder: &mut RangeReader<'_>, at: &Situation<'_>) -> (usize, Class) {
        let index = self.field(coder, at, Field::RepeatIndex, 2) as usize;
        (index, Class::repeat(index))
    }

    /// Reads a HOLZ offset.
    #[inline(always)]
    fn offset(
        &mut self,
        coder: &mut RangeReader<'_>,
        at: &Situation<'_>,
        two_sided: bool,
    ) -> (Offset, Class) {
        let after = two_sided && self.flag(coder, at, Field::IsAfter);
        let slot = Slot(self.field(coder, at, Field::OffsetSlot { after }, 6));
        let skip = slot.base() + coder.raw(slot.extra_bits(), 0);
        (Offset { after, skip }, Class::holz(slot))
    }

    /// Reads a text distance.
    #[inline(always)]
    fn distance(&mut self, coder: &mut RangeReader<'_>, at: &Situation<'_>) -> (u32, Class) {
        let slot = Slot(self.field(coder, at, Field::DistanceSlot, 6));
        (
            self.within(coder, at, Field::DistanceLow(slot), slot),
            Class::distance(slot),
        )
    }

    /// Reads a number whose slot is known: raw high bits, then the field `low`.
    #[inline(always)]
    fn within(
        &mut self,
        coder: &mut RangeReader<'_>,
        at: &Situation<'_>,
        low: Field,
        slot: Slot,
    ) -> u32 {
        let bits = slot.extra_bits().min(LOW_BITS);
        let high = coder.raw(slot.extra_bits() - bits, 0);
        slot.base() + (high << bits) + self.field(coder, at, low, bits)
    }
}
