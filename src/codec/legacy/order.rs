//! The marking rule of methods 1 to 3, whose order takes each mark at once.

use crate::colex::Offset;
use crate::machine::{DEPTH, Isa};

/// Where a prefix fell among the marked ones.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Landing {
    /// How many marked prefixes sort before the prefix.
    pub gap: u32,
    /// Whether the prefix has now been marked itself.
    pub marked: bool,
    /// A summary of the prefix's surroundings in the order, which predicts the offset.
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
    pub fn exact(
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
    pub fn rank_at(&self, offset: Offset) -> Option<u32> {
        if offset.after {
            (self.gap + u32::from(self.marked)).checked_add(offset.skip)
        } else {
            self.gap.checked_sub(offset.skip)?.checked_sub(1)
        }
    }
}

/// The most marks up to a position. Real parses stay well below; the cap bounds a decoder's memory.
#[inline(always)]
pub const fn max_marks(position: usize) -> usize {
    position / 4 + 1024
}

/// The marked prefixes of a padded text, in some co-lex order.
pub trait Order {
    /// Whether a source can lie on either side of the gap. Otherwise it always lies before.
    const TWO_SIDED: bool;

    /// Finds where `prefix` falls in the order, and marks it if the rule allows. It must be the
    /// longest so far.
    fn land(&mut self, isa: impl Isa, text: &[u8], prefix: usize) -> Landing;

    /// Enters `prefix` into the order. An order that is slow to say where it falls may put that off
    /// until [`resolve`](Order::resolve), and return the default.
    #[inline(always)]
    fn announce(&mut self, isa: impl Isa, text: &[u8], prefix: usize) -> Landing {
        self.land(isa, text, prefix)
    }

    /// The source that `offset` names from `prefix`, the latest to be entered, if there is one.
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
