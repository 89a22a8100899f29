//! Tells from its bytes what kind of numbers an array holds.

use crate::codec::encoder::filter::sample::entropy_of;
use crate::codec::filter::numbers::{Element, Order};
use crate::codec::logistic::BIT;

/// The type and alignment of an array of numbers that fills part of a block.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Array {
    pub element: Element,
    /// The remainder, by the elements' width, of each position in the block at which one starts.
    pub phase: usize,
}

/// Whether a sample of some bytes looks like an array of numbers.
pub enum Sniffed {
    /// The bytes are an array of numbers in which neighbouring elements are close in value.
    Smooth(Array),
    /// Nearly all elements are equal, whatever their kind.
    Constant,
    Neither,
}

/// Some `bytes` of a sample, which lie at `position` in their block.
#[derive(Clone, Copy)]
struct Slice<'a> {
    position: usize,
    bytes: &'a [u8],
}

/// How many short runs of a region's bytes are sampled to guess which kind of number array it holds.
const SLICES: usize = 8;
const SLICE: usize = 192;

/// The most interleaved channels that are found: an element is compared with so many before it.
pub const CHANNELS: usize = 4;

impl Array {
    /// How many bytes lie from `position` to the next start of an element of the array.
    pub fn lead(self, position: usize) -> usize {
        (self.phase + self.element.width - position % self.element.width) % self.element.width
    }

    /// Whether data that agrees with itself `stride` bytes back is still best taken for this array,
    /// and not for records with fields of several kinds.
    pub fn has_rows_of(self, stride: usize) -> bool {
        let Element { width, order, .. } = self.element;
        order == Order::Float || stride <= CHANNELS * width.min(4) || stride > 64
    }

    /// The array's elements within a sampled run of bytes, each as an unsigned number that sorts as it does.
    fn keys(self, Slice { position, bytes }: Slice<'_>) -> impl Iterator<Item = u64> {
        let starts =
            (self.lead(position)..=bytes.len() - self.element.width).step_by(self.element.width);
        starts.map(move |at| self.element.key(&bytes[at..]))
    }

    /// Whether nearly all elements of `slices` that differ from the one before are floats of an everyday size.
    fn are_floats(self, slices: &[Slice<'_>]) -> bool {
        let (mut all, mut sound, mut before) = (0, 0, 0);
        for key in slices.iter().flat_map(|&slice| self.keys(slice)) {
            let top = (key >> (8 * self.element.width - 8)) as u8;
            let exponent = if top < 0x80 { !top } else { top } & 0x7f;
            let everyday = if self.element.width == 4 {
                0x30..0x50
            } else {
                0x3c..0x44
            };
            let is_new = std::mem::replace(&mut before, key) != key && exponent != 0;
            all += usize::from(is_new);
            sound += usize::from(is_new && everyday.contains(&exponent));
        }
        all > 16 && 4 * sound > 3 * all
    }

    /// About the bits that the differences between the elements of `slices` take, in 256ths for a byte.
    fn cost(self, slices: &[Slice<'_>]) -> u32 {
        let (width, mut costs, mut count) = (self.element.width, [0; CHANNELS], 0);
        for &slice in slices {
            let mut recent = [0u64; CHANNELS];
            for (index, key) in self.keys(slice).enumerate() {
                if index >= CHANNELS {
                    count += width as u32;
                    for (cost, earlier) in costs.iter_mut().zip(recent) {
                        // Each difference has a sign and a size to tell. A palette makes up for low bits that are never set.
                        let step = key.abs_diff(earlier);
                        *cost += step
                            .checked_ilog2()
                            .map_or(1, |bits| bits + 3 - (step.trailing_zeros() & !3));
                    }
                }
                recent.copy_within(..CHANNELS - 1, 1);
                recent[0] = key;
            }
        }
        costs.into_iter().min().unwrap_or(0) * 256 / count.max(1)
    }

    /// Guesses what array a `region` of at least 2 KiB holds, which lies at `position` in its
    /// block. In doubt, the array `before` the region goes on.
    pub fn sniff(region: &[u8], position: usize, before: Option<Self>) -> Sniffed {
        let starts = (0..region.len() - SLICE).step_by(region.len() / (4 * SLICES));
        let mut slices: Vec<_> = starts
            .map(|at| Slice {
                position: position + at,
                bytes: &region[at..at + SLICE],
            })
            .collect();
        slices.retain(|Slice { bytes, .. }| {
            let same = bytes.iter().zip(&bytes[8..]).filter(|(a, b)| a == b);
            8 * same.count() < 7 * (SLICE - 8)
        });
        if slices.len() < 2 {
            return Sniffed::Constant;
        }
        let slices: Vec<_> = slices
            .iter()
            .copied()
            .step_by(slices.len().div_ceil(SLICES))
            .collect();
        let plain = (256 / BIT
            * entropy_of(slices.iter().flat_map(|slice| slice.bytes.iter().copied())))
            as u32;
        let scored = Self::all().filter_map(|array| {
            // Exponents are strong evidence, and the differences of floats overstate what they cost.
            let cost = match array.element.order {
                Order::Float => array.are_floats(&slices).then(|| array.cost(&slices) / 2)?,
                _ => array.cost(&slices),
            };
            Some((cost - u32::from(Some(array) == before) * cost / 8, array))
        });
        match scored.min_by_key(|&(cost, _)| cost) {
            Some((cost, array))
                if cost < 256 * 15 / 2 && (array.element.order == Order::Float || cost < plain) =>
            {
                Sniffed::Smooth(array)
            }
            _ => Sniffed::Neither,
        }
    }

    fn all() -> impl Iterator<Item = Self> {
        use Order::{Float, Signed, Unsigned};
        let kinds = [
            (8, Float),
            (8, Signed),
            (4, Float),
            (4, Signed),
            (3, Signed),
            (2, Signed),
            (2, Unsigned),
            (1, Unsigned),
            (1, Signed),
        ];
        kinds.into_iter().flat_map(|(width, order)| {
            (0..if width == 1 { 1 } else { 2 * width }).map(move |index| Self {
                element: Element {
                    width,
                    is_big_endian: index >= width,
                    order,
                },
                phase: index % width,
            })
        })
    }
}
