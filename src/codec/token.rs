//! The four tokens, and what the coder remembers of those before.
//!
//! Co-lex order forgets recency, and text distances forget context. So a factor may be named either
//! way, or as a repeat of a recent distance, whichever token set it.

/// How many recent distances a repeat can name.
pub const REPEATS: usize = 4;

/// The longest factor.
pub const MAX_LEN: usize = 1 << 16;

/// What a token is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// One byte.
    Literal = 0,
    /// A factor named by its co-lex offset.
    Holz = 1,
    /// A factor named by its text distance.
    Distance = 2,
    /// A factor at one of the recent distances.
    Repeat = 3,
}

/// The kinds of the last tokens and the last distinct distances.
#[derive(Debug, Clone, Copy)]
pub struct History {
    /// Newest first.
    pub distances: [u32; REPEATS],
    /// Two bits for each of four tokens, the newest lowest.
    pub kinds: u8,
}

impl History {
    /// The state at a block's start.
    pub const START: Self = Self {
        distances: [1, 2, 3, 4],
        kinds: 0,
    };

    /// Whether the last token was a factor.
    #[inline(always)]
    pub fn after_factor(&self) -> bool {
        self.kinds & 3 != Kind::Literal as u8
    }

    /// The marking rule: a prefix is offered to the order where a factor starts or ends. Marking
    /// these few costs no size, and spares the decoder a cache miss for every other byte.
    #[inline(always)]
    pub fn lands(&self, next: Kind) -> bool {
        self.after_factor() || next != Kind::Literal
    }

    /// Which repeat names `distance`, if any.
    #[inline(always)]
    pub fn repeat_of(&self, distance: u32) -> Option<usize> {
        self.distances.iter().position(|&recent| recent == distance)
    }

    /// The state after a literal.
    #[inline(always)]
    pub fn then_literal(self) -> Self {
        Self {
            kinds: self.kinds << 2,
            ..self
        }
    }

    /// The state after a factor, whose distance moves to the front.
    #[inline(always)]
    pub fn then_factor(self, kind: Kind, distance: u32) -> Self {
        let [a, b, c, d] = self.distances;
        let (past_a, past_b, past_c) = (a == distance, b == distance, c == distance);
        let pick = std::hint::select_unpredictable;
        Self {
            distances: [
                distance,
                pick(past_a, b, a),
                pick(past_a | past_b, c, b),
                pick(past_a | past_b | past_c, d, c),
            ],
            kinds: self.kinds << 2 | kind as u8,
        }
    }
}

/// A number on a log scale: its two leading bits and its magnitude. Numbers below 4 are their own slot.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Slot(pub u32);

impl Slot {
    /// The slot that holds `number`.
    #[inline(always)]
    pub fn of(number: u32) -> Self {
        let extra = (number | 2).ilog2() - 1;
        Self(2 * extra + (number >> extra))
    }

    /// How many further bits pick a number within the slot.
    #[inline(always)]
    pub fn extra_bits(self) -> u32 {
        (self.0 / 2).saturating_sub(1)
    }

    /// The least number in the slot.
    #[inline(always)]
    pub fn base(self) -> u32 {
        (self.0 - 2 * self.extra_bits()) << self.extra_bits()
    }
}

/// How a factor's source was named, as far as that foretells its length.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Class(pub u8);

impl Class {
    /// The number of classes.
    pub const COUNT: usize = 28;

    /// The class of a repeat.
    #[inline(always)]
    pub fn repeat(index: usize) -> Self {
        Self(u8::from(index > 0))
    }

    /// The class of a HOLZ factor.
    #[inline(always)]
    pub fn holz(slot: Slot) -> Self {
        Self(2 + slot.0.div_ceil(4).min(11) as u8)
    }

    /// The class of a factor named by distance.
    #[inline(always)]
    pub fn distance(slot: Slot) -> Self {
        Self(14 + (slot.0 / 4).min(13) as u8)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slots_tile_the_numbers() {
        let mut next = 0u64;
        for slot in (0..64).map(Slot) {
            assert_eq!(u64::from(slot.base()), next);
            next += 1 << slot.extra_bits();
            assert_eq!(
                (Slot::of(slot.base()), Slot::of((next - 1) as u32)),
                (slot, slot)
            );
        }
        assert_eq!(next, 1 << 32);
    }

    #[test]
    fn a_distance_moves_to_the_front() {
        let after = |distance| History::START.then_factor(Kind::Holz, distance).distances;
        assert_eq!(
            [1, 2, 3, 4, 9].map(after),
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
