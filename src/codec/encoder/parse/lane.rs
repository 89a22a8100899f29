//! A lane: some text of one epoch and one stretch, which one thread parses.

use std::ops::Range;

use super::gaps::Gap;
use crate::codec::encoder::filter::ByteCounts;
use crate::codec::encoder::settings::{Search, Settings};
use crate::codec::logistic::BIT;

/// The most bytes that one thread parses in one go. Eight such ranges are parsed side by side.
pub const LANE_LEN: usize = 32 << 10;

/// A *lane*: up to [`LANE_LEN`] consecutive bytes of text, which one thread parses.
#[derive(Clone)]
pub struct Lane<'a> {
    /// Where the bytes to parse lie in the padded text.
    pub range: Range<usize>,
    /// Whether these bytes start a stretch (a checksummed part of the block), and so a new run of literals.
    pub starts_stretch: bool,
    /// The text position that no match may pass: the end of the block's checksummed part that holds these bytes.
    pub stretch_end: usize,
    /// The hash tables to search, chosen by the size of these bytes' alphabet.
    pub search: &'a Search,
    /// Roughly how many bits a literal takes in these bytes.
    pub literal_bits: i32,
    /// The middles of the long repeats in these bytes, which the parse skips, in order.
    pub gaps: &'a [Gap],
}

impl<'a> Lane<'a> {
    /// Cuts `text[range]` into ranges for one thread each to parse. None crosses one of the ascending `bounds`.
    pub fn split(
        text: &[u8],
        range: Range<usize>,
        bounds: &[usize],
        settings: &'a Settings,
    ) -> Vec<Self> {
        let (mut lanes, mut start) = (Vec::new(), range.start);
        while start < range.end {
            let later = bounds.partition_point(|&other| other <= start);
            let stretch_end = bounds[later];
            let limit = stretch_end.min(range.end);
            let len = (limit - start).div_ceil((limit - start).div_ceil(LANE_LEN));
            let counts = ByteCounts::of(&text[start..start + len], None);
            let (search, literal_bits) = match (counts.entropy(), counts.is_skewed()) {
                (entropy, false) if entropy < 5 * BIT / 2 => {
                    (&settings.narrow, ((entropy + BIT / 2) / BIT).max(1))
                }
                (entropy, _) => (&settings.wide, (entropy / BIT + 1).clamp(5, 7)),
            };
            lanes.push(Self {
                range: start..start + len,
                starts_stretch: bounds[..later].last() == Some(&start),
                stretch_end,
                search,
                literal_bits,
                gaps: &[],
            });
            start += len;
        }
        lanes
    }
}
