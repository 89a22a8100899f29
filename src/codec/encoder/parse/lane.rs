//! A lane: some text of one epoch and one stretch, which one thread parses.

use std::ops::Range;

use super::gaps::Gap;
use crate::codec::encoder::filter::ByteCounts;
use crate::codec::encoder::settings::{Search, Settings};
use crate::codec::logistic::BIT;

/// The most bytes in a lane. Eight make an epoch, and keep as many cores busy.
pub const LANE_LEN: usize = 32 << 10;

/// A *lane*: up to [`LANE_LEN`] bytes of one epoch and one stretch, which one thread parses.
#[derive(Clone)]
pub struct Lane<'a> {
    /// Where the lane lies in the padded text.
    pub range: Range<usize>,
    /// Whether the lane starts a stretch, and so a new run of literals.
    pub starts_stretch: bool,
    /// Where the lane's stretch ends in the padded text.
    pub stretch_end: usize,
    /// The search that suits the size of the lane's alphabet.
    pub search: &'a Search,
    /// Roughly how many bits a literal of this lane takes.
    pub literal_bits: i32,
    /// The middles of the lane's long repeats, in order.
    pub gaps: &'a [Gap],
}

impl<'a> Lane<'a> {
    /// The lanes of `text[range]`, in a text whose stretches lie between the ascending `bounds`.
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
