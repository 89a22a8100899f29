//! What a JPEG encoder may choose beside its coefficients and tables, and what both directions track of a scan.

use super::markers::{Block, Turn};
use crate::codec::binary::Counter;
use crate::machine::flag_bits;
use crate::transform::symbols::{Coder, flag};

/// The most blocks that one end-of-band symbol can stand for.
pub const MAX_RUN: u32 = 0x7fff;
/// libjpeg ends a run of empty blocks once more correction bits than this wait for it.
const MOST_WAITING: u32 = 937;

/// A question about a scan's bits that its coefficients do not answer.
#[derive(Clone, Copy)]
pub enum Choice {
    /// Whether a run of empty blocks ends before one more, where libjpeg would go on.
    OddSplit,
    /// Whether a run of empty blocks ends before one more, where libjpeg would end it.
    UsualSplit,
    /// Whether the bits that fill a byte, before a marker, are other than all ones.
    OddPadding,
    /// One of the bits that fill a byte before a marker, where those are not all ones.
    PaddingBit,
}

/// The model of an encoder's choices.
#[derive(Default)]
pub struct Choices([Counter; 4]);

impl Choices {
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl Coder, choice: Choice, answer: bool) -> bool {
        flag(coder, &mut self.0[choice as usize], answer)
    }
}

/// The blocks of a progressive scan that one end-of-band symbol has stood for so far.
#[derive(Clone, Copy, Default)]
pub struct Run {
    pub blocks: u32,
    /// How many correction bits those blocks have after the symbol.
    pub bits: u32,
}

impl Run {
    /// The question whether this run ends before a block that it could take in.
    #[inline(always)]
    pub fn split(self) -> Choice {
        match self.blocks == MAX_RUN || self.bits > MOST_WAITING {
            true => Choice::UsualSplit,
            false => Choice::OddSplit,
        }
    }
}

/// Counts a scan's MCUs, to tell where its restart markers stand.
#[derive(Clone, Copy, Default)]
pub struct Restarts {
    units: usize,
    markers: u8,
}

impl Restarts {
    /// The second byte of the restart marker that comes before this `turn`, if one does.
    #[inline(always)]
    pub fn before(&mut self, turn: Turn, interval: usize) -> Option<u8> {
        self.units += usize::from(turn.is_first);
        if interval == 0 || self.units <= interval {
            return None;
        }
        let marker = 0xd0 + self.markers;
        (self.units, self.markers) = (1, (self.markers + 1) % 8);
        Some(marker)
    }
}

/// One bit for each coefficient of `block` whose magnitude is `2^shift` or more.
#[inline(always)]
pub fn at_least(block: &Block, shift: u32) -> u64 {
    let mut flags = [0; 64];
    for (flag, value) in flags.iter_mut().zip(block) {
        *flag = u8::from(value.unsigned_abs() >> shift != 0);
    }
    flag_bits(&flags)
}

/// The bits below bit `place`, which is under 64.
#[inline(always)]
pub fn below(place: u32) -> u64 {
    (1 << place) - 1
}
