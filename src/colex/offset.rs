//! What encoder and decoder must agree on: how prefixes compare, and what an offset means.

use bytemuck::{Pod, Zeroable};

use crate::machine::{DEPTH, word};

/// The zero bytes before and after a block's text, so that no comparison needs a special case.
/// Positions count from the first of them.
pub const PAD: usize = DEPTH;

/// The last bytes of a prefix that its [`key`] holds.
pub const KEY_LEN: usize = 8;

/// A number that orders prefixes co-lexicographically, as far as their last eight bytes tell.
#[inline(always)]
pub fn key(text: &[u8], prefix: usize) -> i64 {
    word(text, prefix - KEY_LEN) as i64 ^ i64::MIN
}

/// A prefix's place in the co-lex order of all prefixes. The empty prefix has row 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub struct Row(pub u32);

/// Names a match's source by its distance from the current prefix, among the sources in co-lex order.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Offset {
    /// Whether the source sorts after the current prefix.
    pub after: bool,
    /// How many other sources sort between the current prefix and this source.
    pub skip: u32,
}

impl Offset {
    /// The offset to the source with this `rank`, from a prefix that has `gap` sources before it.
    #[inline(always)]
    pub fn between(gap: u32, rank: u32) -> Self {
        let after = rank >= gap;
        let skip = if after { rank - gap } else { gap - 1 - rank };
        Self { after, skip }
    }

    /// The rank of the source, seen from a prefix with `gap` sources before it. A negative one wraps around.
    #[inline(always)]
    pub fn rank_from(self, gap: usize) -> usize {
        let skip = self.skip as usize;
        gap.wrapping_add(if self.after { skip } else { !skip })
    }
}
