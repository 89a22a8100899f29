//! The four tokens of methods 1 to 3, and what the coder remembers of those before.

use crate::codec::slot::Slot;
use crate::codec::token::Recent;

/// What a token is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// One byte.
    Literal = 0,
    /// A factor named by its co-lex offset.
    Holz = 1,
    /// A factor named by its text distance.
    Distance = 2,
    /// A factor at one of the recent distances.
    Repeat = 3,
}

/// How a factor's source was named, as far as that foretells its length.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Class(pub u8);

impl Class {
    /// The number of classes.
    pub const COUNT: usize = 28;

    /// The class of a repeat.
    #[inline(always)]
    pub fn repeat(index: usize) -> Self {
        Self(u8::from(index > 0))
    }

    /// The class of a HOLZ factor.
    #[inline(always)]
    pub fn holz(slot: Slot) -> Self {
        Self(2 + slot.0.div_ceil(4).min(11) as u8)
    }

    /// The class of a factor named by distance.
    #[inline(always)]
    pub fn distance(slot: Slot) -> Self {
        Self(14 + (slot.0 / 4).min(13) as u8)
    }
}

/// The kinds of the last tokens and the last distinct distances.
#[derive(Debug, Clone, Copy)]
pub struct History {
    pub distances: Recent,
    /// Two bits for each of four tokens, the newest lowest.
    pub kinds: u8,
}

impl History {
    /// The state at a block's start.
    pub const START: Self = Self {
        distances: Recent::START,
        kinds: 0,
    };

    /// Whether the last token was a factor.
    #[inline(always)]
    pub fn after_factor(&self) -> bool {
        self.kinds & 3 != Kind::Literal as u8
    }

    /// The state after a literal.
    #[inline(always)]
    pub fn then_literal(self) -> Self {
        Self {
            kinds: self.kinds << 2,
            ..self
        }
    }

    /// The state after a factor.
    #[inline(always)]
    pub fn then_factor(self, kind: Kind, distance: u32) -> Self {
        Self {
            distances: self.distances.then(distance),
            kinds: self.kinds << 2 | kind as u8,
        }
    }
}
