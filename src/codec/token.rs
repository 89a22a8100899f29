//! Factors, and the four ways to name their sources.
//!
//! Co-lex order forgets recency, and text distances forget context. So a source may be named in the
//! frozen order if it is old, in the cut order if it is recent, by its distance, or as a repeat of a
//! recent distance, whichever factor set that.

use std::hint::select_unpredictable;

use crate::colex::Offset;

/// How many recent distances are kept for a match to reuse.
pub const REPEATS: usize = 4;

/// How a factor refers to its source: by a recent distance, a co-lex offset or a text distance.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Kind {
    /// The source is named by its place among the [`Recent`] distances.
    Repeat = 0,
    /// The source is named by how many newer sources follow the same byte as it and the match do.
    Cut = 1,
    /// The source is named by how many sources lie between it and the match in co-lex order, where it sorts first.
    Before = 2,
    /// The source is named by how many sources lie between it and the match in co-lex order, where it sorts later.
    After = 3,
    /// The source is named by its distance in the text.
    Distance = 4,
}

impl Kind {
    /// The kind's family: 1 for an offset, 2 for a distance and 3 for a repeat. 0 is left for a literal.
    #[inline(always)]
    pub fn family(self) -> u8 {
        [3, 1, 1, 1, 2][self as usize]
    }
}

/// How a factor says where it copies from: a kind of reference, and its number.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Name {
    pub kind: Kind,
    pub number: u32,
}

impl Name {
    #[inline(always)]
    pub const fn new(kind: Kind, number: u32) -> Self {
        Self { kind, number }
    }

    /// The reference to a match's source by its `offset` among the older sources, sorted in co-lex order.
    #[inline(always)]
    pub fn frozen(offset: Offset) -> Self {
        let kind = [Kind::Before, Kind::After][usize::from(offset.after)];
        Self::new(kind, offset.skip)
    }

    /// This reference as an offset among the older match sources, sorted in co-lex order.
    #[inline(always)]
    pub fn offset(self) -> Offset {
        Offset {
            after: self.kind == Kind::After,
            skip: self.number,
        }
    }
}

/// Which search found a source.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Finder {
    /// A hash table over all positions, or the recent distances.
    #[default]
    Hash,
    /// The locality-sensitive hash over the positions where tokens start.
    Lsh,
    /// A co-lex neighbour in the BWT.
    Neighbour,
}

/// A factor as the encoder chooses it. Literals lie between factors.
#[derive(Debug, Clone, Copy)]
pub struct Factor {
    pub start: u32,
    pub len: u32,
    pub distance: u32,
    pub name: Name,
    pub finder: Finder,
}

impl Factor {
    #[inline(always)]
    pub fn end(&self) -> usize {
        (self.start + self.len) as usize
    }

    #[inline(always)]
    pub fn source(&self) -> usize {
        (self.start - self.distance) as usize
    }
}

/// The last distinct distances, the newest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Recent(pub [u32; REPEATS]);

impl Recent {
    /// The recent distances at a block's start.
    pub const START: Self = Self([1, 2, 3, 4]);

    /// The reference to `distance` as one of the recent distances, if it is one.
    #[inline(always)]
    pub fn name(&self, distance: u32) -> Option<Name> {
        let index = self.0.iter().position(|&recent| recent == distance)?;
        Some(Name::new(Kind::Repeat, index as u32))
    }

    /// The recent distances after a factor with this `distance`, which moves to the front.
    #[inline(always)]
    pub fn then(self, distance: u32) -> Self {
        let [a, b, c, d] = self.0;
        let (past_a, past_b, past_c) = (a == distance, b == distance, c == distance);
        Self([
            distance,
            select_unpredictable(past_a, b, a),
            select_unpredictable(past_a | past_b, c, b),
            select_unpredictable(past_a | past_b | past_c, d, c),
        ])
    }
}

/// The recent distances and kinds of the tokens so far, which predict the next.
#[derive(Debug, Clone, Copy)]
pub struct History {
    pub recent: Recent,
    /// The [families](Kind::family) of four tokens, in two bits each, the newest lowest.
    pub kinds: u8,
}

impl History {
    /// The history at a block's start.
    pub const START: Self = Self {
        recent: Recent::START,
        kinds: 0,
    };

    /// Whether the last token was a factor.
    #[inline(always)]
    pub fn after_factor(&self) -> bool {
        self.kinds & 3 != 0
    }

    /// The history after one more literal.
    #[inline(always)]
    pub fn then_literal(self) -> Self {
        Self {
            kinds: self.kinds << 2,
            ..self
        }
    }

    /// The history after one more factor, of this [`family`](Kind::family) and `distance`.
    #[inline(always)]
    pub fn then_factor(self, family: u8, distance: u32) -> Self {
        Self {
            recent: self.recent.then(distance),
            kinds: self.kinds << 2 | family,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_distance_moves_to_the_front() {
        assert_eq!(
            [1, 2, 3, 4, 9].map(|distance| Recent::START.then(distance).0),
            [
                [1, 2, 3, 4],
                [2, 1, 3, 4],
                [3, 1, 2, 4],
                [4, 1, 2, 3],
                [9, 1, 2, 3]
            ]
        );
    }
}
