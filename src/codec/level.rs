//! The compression levels.

/// How hard to compress, from 1 (quickest) to 9 (smallest).
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Level(u8);

impl Level {
    /// The level used unless another is asked for.
    pub const DEFAULT: Self = Self(5);

    /// The level with this number, if it is 1 to 9.
    pub const fn new(number: u8) -> Option<Self> {
        match number {
            1..=9 => Some(Self(number)),
            _ => None,
        }
    }

    /// The level's number.
    pub const fn number(self) -> u8 {
        self.0
    }

    /// The block size used unless another is asked for.
    pub fn block_size(self) -> usize {
        32 << 20
    }
}

impl Default for Level {
    fn default() -> Self {
        Self::DEFAULT
    }
}
