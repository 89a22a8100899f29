//! How methods 1 to 3 spell a token in binary decisions.

use super::order::Landing;
use super::token::Class;
use crate::codec::bases::Bases;
use crate::codec::binary::{Coder, RangeReader};
use crate::codec::slot::Slot;
use crate::codec::token::History;
use crate::colex::Offset;

/// Match lengths up to this are a symbol of their own. Longer ones are a rough size and further bits.
const SHORT_LENS: u32 = 16;

/// How many low bits of a distance or a long length are modelled. Those above are raw.
const LOW_BITS: u32 = 4;

/// What is known when a token is read.
pub struct Situation<'a, 'code> {
    /// The decoder that the token is read from.
    pub coder: &'a mut RangeReader<'code>,
    /// The padded text. Only the bytes before `position` may be relied on.
    pub text: &'a [u8],
    /// Where the token starts.
    pub position: usize,
    /// The kinds and distances of the tokens before this one.
    pub history: History,
    /// Where the prefix before the token fell in the co-lex order, or the default until that is known.
    pub landing: Landing,
}

impl Situation<'_, '_> {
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

/// Predicts the fields of tokens. The provided methods are the grammar, the same for every model.
pub trait Model {
    /// Whether the model reads where a prefix fell in the exact order. Decoding is quicker if it does not.
    const SEES_NEIGHBOURS: bool;

    /// Reads a field of `bits` bits.
    fn field(&mut self, at: &mut Situation<'_, '_>, field: Field, bits: u32) -> u32;

    /// Reads a literal's eight bits.
    fn byte(&mut self, at: &mut Situation<'_, '_>) -> u8;

    /// Reads the two bits of a DNA base that follows `bases`.
    fn base(&mut self, at: &mut Situation<'_, '_>, bases: Bases) -> usize;

    /// Reads a literal: as a DNA base if a flag says so, and else as any byte.
    #[inline(always)]
    fn literal(&mut self, at: &mut Situation<'_, '_>) -> u8 {
        match Bases::before(at.text, at.position) {
            Some(bases) if self.flag(at, Field::IsBase) => bases.letter(self.base(at, bases)),
            _ => self.byte(at),
        }
    }

    /// Reads the length of a factor whose source lies `distance` back.
    #[inline(always)]
    fn length(&mut self, at: &mut Situation<'_, '_>, class: Class, _distance: u32) -> u32 {
        if self.flag(at, Field::IsLong(class)) {
            self.long_length(at, class, SHORT_LENS)
        } else {
            self.field(at, Field::ShortLength(class), SHORT_LENS.ilog2()) + 1
        }
    }

    /// Reads a length that is known to exceed `short`.
    #[inline(always)]
    fn long_length(&mut self, at: &mut Situation<'_, '_>, class: Class, short: u32) -> u32 {
        let slot = Slot(self.field(at, Field::LengthSlot(class), 5));
        short + 1 + self.within(at, Field::LengthLow(slot), slot)
    }

    /// Reads a field of one bit.
    #[inline(always)]
    fn flag(&mut self, at: &mut Situation<'_, '_>, field: Field) -> bool {
        self.field(at, field, 1) == 1
    }

    /// Reads a HOLZ offset.
    #[inline(always)]
    fn offset(&mut self, at: &mut Situation<'_, '_>, two_sided: bool) -> (Offset, Class) {
        let after = two_sided && self.flag(at, Field::IsAfter);
        let slot = Slot(self.field(at, Field::OffsetSlot { after }, 6));
        let skip = slot.base() + at.coder.raw(slot.extra_bits(), 0);
        (Offset { after, skip }, Class::holz(slot))
    }

    /// Reads a text distance.
    #[inline(always)]
    fn distance(&mut self, at: &mut Situation<'_, '_>) -> (u32, Class) {
        let slot = Slot(self.field(at, Field::DistanceSlot, 6));
        let distance = self.within(at, Field::DistanceLow(slot), slot);
        (distance, Class::distance(slot))
    }

    /// Reads a number whose rough size `slot` is known: raw high bits, then the field `low`.
    #[inline(always)]
    fn within(&mut self, at: &mut Situation<'_, '_>, low: Field, slot: Slot) -> u32 {
        let bits = slot.extra_bits().min(LOW_BITS);
        let high = at.coder.raw(slot.extra_bits() - bits, 0);
        slot.base() + (high << bits) + self.field(at, low, bits)
    }
}
