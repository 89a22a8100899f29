//! The marking rule of methods 1 to 3, whose order takes each mark at once.

use crate::colex::Offset;
use crate::machine::{DEPTH, Isa};

/// Where a prefix falls among the match sources in co-lex order.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Landing {
    /// How many match sources sort before the prefix.
    pub gap: u32,
    /// Whether the prefix has now become a match source itself.
    pub marked: bool,
    /// A summary of the prefix's surroundings in the order, which predicts the offset.
    pub nearness: u8,
    /// The match sources that sort just before and just after the prefix, or 0 for none.
    pub neighbours: [u32; 2],
}

impl Landing {
    /// Decides whether `prefix` becomes a match source, where there are `count` so far, `gap` of them
    /// sort before it, and `shared` is how many last bytes it shares with each neighbour.
    ///
    /// A prefix that shares [`DEPTH`] bytes with a source is its twin: it becomes no source, and
    /// falls just after it. So no comparison ever reads further back, whatever an archive holds.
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

    /// The rank of the source that `offset` names, now that the prefix may be a source itself.
    #[inline(always)]
    pub fn rank_at(&self, offset: Offset) -> Option<u32> {
        if offset.after {
            (self.gap + u32::from(self.marked)).checked_add(offset.skip)
        } else {
            self.gap.checked_sub(offset.skip)?.checked_sub(1)
        }
    }
}

/// The most match sources up to a position. Real parses stay well below; the cap bounds a decoder's memory.
#[inline(always)]
pub const fn max_marks(position: usize) -> usize {
    position / 4 + 1024
}

/// The prefixes of a padded text that may be match sources, in some co-lex order.
pub trait Order {
    /// Whether a match's source can sort on either side of the current prefix. Otherwise it sorts before.
    const TWO_SIDED: bool;

    /// Finds where `prefix` falls in the order, and adds it as a match source if it qualifies. It must
    /// be the longest so far.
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
