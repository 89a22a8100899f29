//! Counts the bytes of a small sample.

use crate::codec::logistic::{Cost, log2};

/// How many evenly spread runs of bytes are sampled from a region to choose its filter.
pub const SLICES: usize = 4;
pub const SLICE: usize = 512;

/// A sample of `region`: a few runs of its bytes, evenly spread, each paired with its offset.
pub fn slices(region: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    let step = (region.len() / SLICES).max(SLICE);
    (0..)
        .step_by(step)
        .zip(region.chunks(step))
        .take(SLICES)
        .map(|(start, part)| (start, &part[..SLICE.min(part.len())]))
}

/// How often each byte value occurs in a sample, or among the sample's differences at some stride.
pub struct ByteCounts(pub [u32; 256]);

impl ByteCounts {
    /// Counts a sample of `region`, or with a `stride` each byte less the one so far before it.
    pub fn of(region: &[u8], stride: Option<usize>) -> Self {
        let mut counts = [0; 256];
        for (_, slice) in slices(region) {
            match stride {
                None => slice
                    .iter()
                    .for_each(|&byte| counts[usize::from(byte)] += 1),
                Some(stride) => {
                    for (byte, earlier) in slice.iter().skip(stride).zip(slice) {
                        counts[usize::from(byte.wrapping_sub(*earlier))] += 1;
                    }
                }
            }
        }
        Self(counts)
    }

    pub fn total(&self) -> u32 {
        self.0.iter().sum()
    }

    /// How many bytes of the sample are control characters that text does not have.
    pub fn controls(&self) -> u32 {
        self.0[..9].iter().chain(&self.0[14..27]).sum()
    }

    /// The order-0 entropy of the sample, for each byte.
    pub fn entropy(&self) -> Cost {
        let total = self.total().max(1);
        let weighed: Cost = self
            .0
            .iter()
            .map(|&count| count as Cost * log2(count.max(1)))
            .sum();
        log2(total) - weighed / total as Cost
    }

    /// Whether this sample and `other` have seven eighths of their bytes in common.
    pub fn resembles(&self, other: &Self) -> bool {
        let common = self
            .0
            .iter()
            .zip(&other.0)
            .map(|(own, other)| own.min(other));
        8 * common.sum::<u32>() >= 7 * self.total().max(other.total())
    }

    /// Whether one value makes up most of the sample.
    pub fn is_skewed(&self) -> bool {
        let total = self.total();
        self.0.iter().any(|&count| count * 10 > total * 7)
    }

    /// The byte values of the sample, if there are two to four, all common, and not DNA letters already.
    pub fn letters(&self) -> Option<[u8; 4]> {
        let count = |byte: &u8| self.0[usize::from(*byte)];
        let values: Vec<u8> = (0..=255).filter(|byte| count(byte) > 0).take(5).collect();
        let suits = values.len() <= 4
            && !self.is_skewed()
            && values.iter().all(|byte| count(byte) * 16 > self.total())
            && !values.iter().all(|byte| b"ACGTacgt".contains(byte));
        suits.then(|| std::array::from_fn(|index| values[index % values.len()]))
    }

    /// Whether two bytes of the sample are equal at most 6% more often than in noise.
    pub fn is_flat(&self) -> bool {
        let pairs = |count: u32| u64::from(count) * u64::from(count.saturating_sub(1));
        self.0.iter().map(|&count| pairs(count)).sum::<u64>() * 256 * 100
            <= pairs(self.total()) * 106
    }
}

/// The order-0 entropy of `bytes`, for each byte.
pub fn entropy_of(bytes: impl Iterator<Item = u8>) -> Cost {
    let mut counts = [0; 256];
    bytes.for_each(|byte| counts[usize::from(byte)] += 1);
    ByteCounts(counts).entropy()
}

/// Whether a sample of `region` is text in any encoding that extends ASCII.
pub fn is_text(region: &[u8]) -> bool {
    ByteCounts::of(region, None).controls() == 0
}

/// Whether a sample of `region` has many digits.
pub fn is_numeric(region: &[u8]) -> bool {
    let counts = ByteCounts::of(region, None);
    let digits: u32 = counts.0[usize::from(b'0')..=usize::from(b'9')].iter().sum();
    digits * 20 > counts.total()
}
