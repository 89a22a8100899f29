//! The pairs that a parsing is made of.

/// One pair of a parsing: where its source lies, and how many bytes it copies.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Factor {
    /// For HOLZ, the co-lex rank of the prefix before the factor less that of the prefix before its
    /// source. For the baselines, the distance in the text. Never 0.
    pub offset: i32,
    /// The number of bytes that the factor copies, at least 1.
    pub len: u32,
}

impl Factor {
    /// The base-2 logarithm of the offset's magnitude. An Elias code spends the same on all offsets
    /// of a class.
    #[inline(always)]
    pub(super) fn offset_class(self) -> u32 {
        self.offset.unsigned_abs().ilog2()
    }
}

/// What the offsets of a parsing count.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Offsets {
    /// Offsets count ranks in co-lex order, in either direction.
    Colex,
    /// Offsets count bytes of the text, backwards.
    Text,
}

impl Offsets {
    pub fn sign_bits(self) -> u32 {
        u32::from(self == Self::Colex)
    }
}
