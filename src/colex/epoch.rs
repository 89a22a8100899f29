//! When the frozen order changes. That depends on the position alone.
//!
//! A text is cut into *sections*, each with an order of its own, and a section into *epochs*. Within
//! an epoch the order is frozen: it holds the section's marks up to the start of the epoch before.
//! So many cores can parse one epoch, and a decoder can merge the last one's marks on the side.

use std::ops::Range;

use super::offset::PAD;

/// The usual bytes between two updates of the sorted match sources. Fewer add them sooner, but merge more often.
pub const EPOCH_LEN: usize = 256 << 10;

/// The bytes between the first updates of a section's sorted match sources. Later intervals grow.
const FIRST_LEN: usize = 4 << 10;
/// How many updates of the sorted match sources it takes to double the distance from a section's start.
const STEPS: usize = 8;

/// A range of positions within which the co-lex sorted match sources do not change.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Epoch {
    /// The positions that share one version of the sorted sources. They may reach past the end of the text.
    pub range: Range<usize>,
    /// Whether this range starts a section of the text, where the sorted match sources start empty.
    pub is_first: bool,
}

/// How a text is cut into sections of one length, each of which sorts its own match sources.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Sections {
    len: usize,
}

impl Sections {
    /// The greatest length of a section, in multiples of [`EPOCH_LEN`].
    pub const MAX_UNITS: usize = 4096;

    /// Sections of `units` times [`EPOCH_LEN`], if that is allowed.
    pub fn of_units(units: u64) -> Option<Self> {
        (1..=Self::MAX_UNITS as u64).contains(&units).then(|| Self {
            len: units as usize * EPOCH_LEN,
        })
    }

    /// The fewest sections of about `most` bytes or less that hold `len`, all about as long.
    pub fn even(len: usize, most: usize) -> Self {
        let count = len.div_ceil(most).max(1);
        Self {
            len: len.div_ceil(count).max(1).next_multiple_of(EPOCH_LEN),
        }
    }

    /// The length of a section, in multiples of [`EPOCH_LEN`].
    pub fn units(self) -> usize {
        self.len / EPOCH_LEN
    }

    /// The sections of a text that ends at position `end`.
    pub fn up_to(self, end: usize) -> impl Iterator<Item = Range<usize>> {
        (PAD..end)
            .step_by(self.len)
            .map(move |start| start..end.min(start + self.len))
    }

    /// The range from `start` on within which the sorted match sources do not change.
    pub fn epoch_at(self, start: usize) -> Epoch {
        let age = (start - PAD) % self.len;
        Epoch {
            range: start..start + ((1 << age.max(1).ilog2()) / STEPS).clamp(FIRST_LEN, EPOCH_LEN),
            is_first: age == 0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn epochs_grow_and_start_anew_in_each_section() {
        let sections = Sections::of_units(10).unwrap();
        let epochs = std::iter::successors(Some(sections.epoch_at(PAD)), |epoch| {
            Some(sections.epoch_at(epoch.range.end))
        });
        let lens: Vec<_> = epochs
            .take(61)
            .map(|epoch| epoch.range.len() >> 10)
            .collect();
        let runs: Vec<_> = lens
            .chunk_by(|a, b| a == b)
            .map(|run| (run.len(), run[0]))
            .collect();
        assert_eq!(
            runs,
            [
                (16, 4),
                (8, 8),
                (8, 16),
                (8, 32),
                (8, 64),
                (8, 128),
                (2, 256),
                (3, 4)
            ]
        );
    }
}
