//! What predicts a factor's length in methods 1 to 3.

use crate::codec::slot::Slot;

/// The kind and rough size of a match's offset or distance, as the context that predicts its length.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Class(pub u8);

impl Class {
    /// How many classes of source there are, by which a factor's length is predicted.
    pub const COUNT: usize = 28;

    /// The class of a factor that repeats the recent distance number `index`.
    #[inline(always)]
    pub fn repeat(index: usize) -> Self {
        Self(u8::from(index > 0))
    }

    /// The context for the length of a match whose co-lex offset has the rough size `slot`.
    #[inline(always)]
    pub fn holz(slot: Slot) -> Self {
        Self(2 + slot.0.div_ceil(4).min(11) as u8)
    }

    /// The context for the length of a match whose distance has the rough size `slot`.
    #[inline(always)]
    pub fn distance(slot: Slot) -> Self {
        Self(14 + (slot.0 / 4).min(13) as u8)
    }
}
