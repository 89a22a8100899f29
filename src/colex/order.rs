//! What encoder and decoder must agree on: which prefixes are marked, and what an offset means.
//!
//! Each side keeps the marked prefixes in its own structure. The encoder's turns a source into an
//! offset, the decoder's turns it back, and both must land each new prefix in the same gap.

use super::{Place, Row, Seed};
use crate::machine::{DEPTH, Isa};

/// The zero bytes before and after a block's text, so that no comparison needs a special case.
/// Positions count from the first of them.
pub const PAD: usize = DEPTH;

/// Names a marked prefix from the gap where the current prefix falls.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Offset {
    /// Whether the source comes later in the order than the gap.
    pub after: bool,
    /// The marked prefixes between the gap and the source.
    pub skip: u32,
}

impl Offset {
    /// The offset from a gap to the prefix with this rank.
    #[inline(always)]
    pub fn between(gap: u32, rank: u32) -> Self {
        let after = rank >= gap;
        let skip = if after { rank - gap } else { gap - 1 - rank };
        Self { after, skip }
    }
}

/// Where a prefix fell among the marked ones.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Landing {
    /// The marked prefixes before it.
    pub gap: u32,
    /// Whether it is marked now.
    pub marked: bool,
    /// A summary of its surroundings, which foretells the offset.
    pub nearness: u8,
    /// The marked prefixes on each side of the gap, or 0 for none.
    pub neighbours: [u32; 2],
}

impl Landing {
    /// Applies the marking rule of the exact order, where `count` prefixes are marked, `gap` of them
    /// before `prefix`, and `shared` is how many last bytes it shares with each neighbour.
    ///
    /// A prefix that shares [`DEPTH`] bytes with a marked one is its twin: it stays unmarked and
    /// lands just after it. So no comparison ever reads further back, whatever an archive holds.
    #[inline(always)]
    pub(super) fn exact(
        prefix: usize,
        count: u32,
        gap: u32,
        neighbours: [u32; 2],
        shared: [usize; 2],
    ) -> Self {
        let grade = |shared: usize| match shared {
            0..=4 => shared as u8,
            5..=7 => 5,
            8..=15 => 6,
            _ => 7,
        };
        match shared.iter().position(|&shared| shared == DEPTH) {
            Some(side) => Self {
                gap: gap + side as u32,
                marked: false,
                // Two neighbours that share nothing are rare enough to share this value.
                nearness: 0,
                neighbours: [neighbours[side], 0],
            },
            None => Self {
                gap,
                marked: (count as usize) < max_marks(prefix),
                nearness: grade(shared[0]) * 8 + grade(shared[1]),
                neighbours,
            },
        }
    }

    /// The rank of the source that `offset` names, now that the prefix may be marked itself.
    #[inline(always)]
    pub(super) fn rank_at(&self, offset: Offset) -> Option<u32> {
        if offset.after {
            (self.gap + u32::from(self.marked)).checked_add(offset.skip)
        } else {
            self.gap.checked_sub(offset.skip)?.checked_sub(1)
        }
    }
}

/// The most marks up to a position. Real parses stay well below; the cap bounds a decoder's memory.
#[inline(always)]
pub(super) const fn max_marks(position: usize) -> usize {
    position / 4 + 1024
}

/// The marked prefixes of a padded text, in some co-lex order.
pub trait Order {
    /// Whether a source can lie on either side of the gap. Otherwise it always lies before.
    const TWO_SIDED: bool;

    /// Lands `prefix`, which is longer than any before it, and marks it if the rule allows.
    fn land(&mut self, isa: impl Isa, text: &[u8], prefix: usize) -> Landing;
}

/// An encoder's order.
pub trait Scorer: Order + Sync {
    /// Takes the places of the prefixes from `first` on, which are asked about and landed next.
    fn approach(&mut self, _first: usize, _places: &[Place]) {}

    /// The gap that `prefix` would land in now.
    fn gap(&self, text: &[u8], prefix: usize) -> u32;

    /// What finds `prefix` again after it was marked with this landing.
    fn seed(&self, prefix: usize, landing: &Landing) -> Seed;

    /// The seed of any earlier position, if it is known to be marked.
    fn marked(&self, source: usize) -> Option<Seed>;

    /// Whether an offset from `prefix` can name `source`, given that it is marked.
    fn reaches(&self, text: &[u8], prefix: usize, source: usize) -> bool;

    /// The present rank of a marked prefix.
    fn rank(&self, row: Row) -> u32;

    /// Starts loading what [`rank`](Self::rank) reads.
    fn prefetch_rank(&self, _row: Row) {}

    /// Starts loading what [`gap`](Self::gap) reads.
    fn prefetch_gap(&self, _prefix: usize) {}

    /// Starts loading which positions from `source` on are marked.
    fn prefetch_marks(&self, _source: usize) {}

    /// Starts loading the seeds of the first marks from `source` on.
    fn prefetch_seeds(&self, _source: usize) {}

    /// Starts loading what landing each of `prefixes` reads.
    fn prefetch_landings(&self, _text: &[u8], _prefixes: &[u32]) {}
}

/// A decoder's order.
pub trait Resolver: Order {
    /// As [`land`](Order::land), but an order that is slow to say where may put the work off, and
    /// return the default.
    #[inline(always)]
    fn announce(&mut self, isa: impl Isa, text: &[u8], prefix: usize) -> Landing {
        self.land(isa, text, prefix)
    }

    /// The source that `offset` names from the latest landing, if there is one.
    fn resolve(
        &mut self,
        isa: impl Isa,
        text: &[u8],
        prefix: usize,
        landing: &Landing,
        offset: Offset,
    ) -> Option<usize>;
}

#[cfg(test)]
mod tests;
