//! Chooses a filter from a sample of the content. Names are never consulted.

use super::Filter;
use super::branch::x86_operand;
use crate::codec::logistic::{BIT, Cost, log2};

/// A shorter piece gets no filter: it tells too little, and a segment costs a few bytes.
const LEAST: usize = 2048;

/// A sample is this many slices of [`SLICE`] bytes, evenly spread.
const SLICES: usize = 4;
const SLICE: usize = 512;

/// The record sizes that the delta filter is tried with.
const STRIDES: [usize; 9] = [1, 2, 3, 4, 6, 8, 12, 16, 24];

fn slices(piece: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    let step = (piece.len() / SLICES).max(SLICE);
    (0..)
        .step_by(step)
        .zip(piece.chunks(step))
        .take(SLICES)
        .map(|(start, part)| (start, &part[..SLICE.min(part.len())]))
}

/// The byte counts of a sample, or of its differences at `stride`.
struct Counts([u32; 256]);

impl Counts {
    fn of(piece: &[u8], stride: Option<usize>) -> Self {
        let mut counts = [0; 256];
        for (_, slice) in slices(piece) {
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

    fn total(&self) -> u32 {
        self.0.iter().sum()
    }

    fn entropy(&self) -> Cost {
        let total = self.total().max(1);
        let weighed: Cost = self
            .0
            .iter()
            .map(|&count| count as Cost * log2(count.max(1)))
            .sum();
        log2(total) - weighed / total as Cost
    }

    /// Whether one value makes up most of the sample.
    fn is_skewed(&self) -> bool {
        let total = self.total();
        self.0.iter().any(|&count| count * 10 > total * 7)
    }

    /// The values of the sample, if they are two to four, all common, and not bases already.
    fn letters(&self) -> Option<[u8; 4]> {
        let count = |byte: &u8| self.0[usize::from(*byte)];
        let values: Vec<u8> = (0..=255).filter(|byte| count(byte) > 0).take(5).collect();
        let suits = values.len() <= 4
            && !self.is_skewed()
            && values.iter().all(|byte| count(byte) * 16 > self.total())
            && !values.iter().all(|byte| b"ACGTacgt".contains(byte));
        suits.then(|| std::array::from_fn(|index| values[index % values.len()]))
    }

    /// Whether two bytes of the sample are equal at most 6% more often than in noise.
    fn is_flat(&self) -> bool {
        let pairs = |count: u32| u64::from(count) * u64::from(count.saturating_sub(1));
        self.0.iter().map(|&count| pairs(count)).sum::<u64>() * 256 * 100
            <= pairs(self.total()) * 106
    }
}

/// The order-0 entropy of a byte, from a sample, and whether one value makes up most of it.
pub fn entropy(bytes: &[u8]) -> (Cost, bool) {
    let counts = Counts::of(bytes, None);
    (counts.entropy(), counts.is_skewed())
}

/// The filter for a piece that lies at `address` within its file.
///
/// [`Filter::Store`] only says that the piece looks like noise; it may still repeat.
pub fn sniff(piece: &[u8], address: u32) -> Filter {
    if piece.len() < LEAST {
        return Filter::None;
    }
    let counts = Counts::of(piece, None);
    if counts.is_flat()
        && [1, 4]
            .into_iter()
            .all(|stride| Counts::of(piece, Some(stride)).is_flat())
    {
        return Filter::Store;
    }
    if let Some(letters) = counts.letters() {
        return Filter::Letters(letters);
    }
    let controls: u32 = counts.0[..9].iter().chain(&counts.0[14..27]).sum();
    let printable: u32 = counts.0[32..127].iter().sum();
    if controls == 0 && printable * 4 > counts.total() * 3 {
        let spaces = counts.0[usize::from(b' ')]
            + counts.0[usize::from(b',')]
            + counts.0[usize::from(b'\t')];
        let wrapped = (spaces * 25 < counts.total())
            .then(|| line_width(piece))
            .flatten();
        return wrapped.map_or(Filter::None, Filter::Lines);
    }
    if is_x86(piece) {
        Filter::X86(address)
    } else if is_arm64(piece, address) {
        Filter::Arm64(address)
    } else {
        delta_stride(piece, counts.entropy()).map_or(Filter::None, Filter::Delta)
    }
}

/// The width of the lines that hold most of the piece's start, if they are wrapped and not records.
fn line_width(piece: &[u8]) -> Option<u32> {
    let head = &piece[..piece.len().min(4096)];
    let lines = || head.split(|&byte| byte == b'\n');
    let mut covered = [0; 256];
    for line in lines().filter(|line| (32..256).contains(&line.len())) {
        covered[line.len()] += line.len();
    }
    let (width, &bytes) = covered.iter().enumerate().max_by_key(|&(_, bytes)| bytes)?;
    // Records of one length, such as log lines, tend to start alike and keep their columns.
    let mut aligned = 0;
    let mut full = lines().filter(|line| line.len() == width);
    let mut above = full.next()?;
    for line in full {
        aligned +=
            usize::from(line.iter().zip(above).filter(|(a, b)| a == b).count() * 5 > width * 2);
        above = line;
    }
    (bytes * 2 > head.len() && aligned * width * 2 < bytes).then_some(width as u32)
}

fn is_x86(piece: &[u8]) -> bool {
    let is_near = |six: &[u8]| {
        x86_operand(six[0], six[1]).is_some_and(|at| {
            matches!(six[at + 3], 0 | 0xff) && six[at] != 0 && six[at + 2] ^ six[at + 3] < 0x80
        })
    };
    let head = &piece[..piece.len().min(32 << 10)];
    memchr::memchr2_iter(0xe8, 0x8d, head)
        .filter(|&at| head.get(at..at + 6).is_some_and(is_near))
        .count()
        * 300
        > head.len()
}

fn is_arm64(piece: &[u8], address: u32) -> bool {
    let (mut calls, mut common) = (0, 0);
    for (start, slice) in slices(piece) {
        let skip = address.wrapping_add(start as u32).wrapping_neg() % 4;
        for &bytes in slice[skip as usize..].as_chunks().0 {
            let word = u32::from_le_bytes(bytes);
            calls += usize::from(matches!(word >> 22, 0x250 | 0x25f));
            // 64-bit loads, stores, pairs, moves and additions.
            common += usize::from(matches!(word >> 24, 0xf9 | 0xa9 | 0xaa | 0x91));
        }
    }
    let words = SLICES * SLICE / 4;
    calls * 64 > words && common * 8 > words
}

/// The stride whose differences have clearly less entropy than the bytes, unless the bytes repeat
/// enough for matches to do better.
fn delta_stride(piece: &[u8], plain: Cost) -> Option<u32> {
    let mut seen = [0u32; 2048];
    let (mut repeats, mut all) = (0, 0);
    for four in slices(piece).flat_map(|(_, slice)| slice.windows(4)) {
        let four = u32::from_le_bytes([four[0], four[1], four[2], four[3]]);
        repeats += usize::from(
            std::mem::replace(
                &mut seen[(four.wrapping_mul(0x9e37_79b1) >> 21) as usize],
                four,
            ) == four,
        );
        all += 1;
    }
    if repeats * 4 > all {
        return None;
    }
    // A multiple of the true stride must do better to be chosen.
    let score = |stride: usize| {
        (
            Counts::of(piece, Some(stride)).entropy() + stride as Cost,
            stride as u32,
        )
    };
    let (best, stride) = STRIDES.into_iter().map(score).min()?;
    (best + BIT < plain).then_some(stride)
}
