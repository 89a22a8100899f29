//! How names and large counts are spelt in symbols.
//!
//! The *head* of a name is one symbol that holds its kind and how large its number is. A repeat
//! is a head alone. Any other head stands for 16 slots of one kind, and a second symbol picks among
//! them. A distance keeps its lowest four bits out of that, for a third symbol, since in tables they
//! are far from even.

use crate::codec::slot::Slot;
use crate::codec::symbol::Coder;
use crate::codec::token::{Kind, Name};

/// For each way to name a match's source, the lowest of the first symbols, or *heads*, that stand for it.
const FIRST_HEADS: [usize; 5] = [0, 4, 6, 9, 12];

/// For each first symbol of a match's source, the way of naming the source that it stands for.
const KINDS: [Kind; 16] = {
    use Kind::*;
    [
        Repeat, Repeat, Repeat, Repeat, Cut, Cut, Before, Before, Before, After, After, After,
        Distance, Distance, Distance, Distance,
    ]
};

/// The most raw bits in a match's offset or distance. Only a forged one would have more.
const MAX_EXTRA: u32 = 26;

/// A match's offset or distance, split into the symbols and raw bits that are coded.
#[derive(Clone, Copy)]
pub struct Spelling {
    pub head: usize,
    /// The second symbol: which of the first symbol's 16 size ranges holds the offset or distance.
    pub step: usize,
    /// The number whose low bits are coded raw.
    pub raw: u32,
    /// The last four bits of a distance.
    pub low: usize,
}

impl Spelling {
    #[inline(always)]
    pub fn of(name: Name) -> Self {
        let number = name.number >> (4 * u32::from(name.kind == Kind::Distance));
        let slot = Slot::of(number).0 as usize;
        let within = if name.kind == Kind::Repeat {
            slot
        } else {
            slot / 16
        };
        Self {
            head: FIRST_HEADS[name.kind as usize] + within,
            step: slot % 16,
            raw: number,
            low: name.number as usize % 16,
        }
    }
}

/// How a match names its source, given `head`, the first symbol coded for that source.
#[inline(always)]
pub fn kind(head: usize) -> Kind {
    KINDS[head % 16]
}

/// The size range of an offset or a distance whose first two symbols are `head` and `step`.
#[inline(always)]
pub fn slot(head: usize, step: usize) -> Slot {
    let slot = 16 * (head - FIRST_HEADS[kind(head) as usize]) + step;
    Slot((slot as u32).min(2 * MAX_EXTRA + 3))
}

/// The symbol for the size of a `number` under 2^16. A number under 8 is its own symbol, seven more
/// stand for a power of two each, and the last for any number.
#[inline(always)]
pub fn magnitude(number: u32) -> usize {
    number.min(5 + (number | 4).ilog2()).min(15) as usize
}

/// Codes the raw bits of a number with this magnitude.
#[inline(always)]
pub fn within_magnitude(coder: &mut impl Coder, magnitude: usize, number: u32) -> u32 {
    match magnitude as u32 {
        own @ 0..8 => own,
        octave @ 8..15 => (1 << (octave - 5)) + coder.raw(octave - 5, number),
        _ => coder.raw(16, number),
    }
}
