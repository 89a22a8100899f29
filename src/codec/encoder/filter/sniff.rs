//! Chooses a filter from a sample of the content. Names are never consulted.

use super::sample::{ByteCounts, SLICE, SLICES, slices};
use crate::codec::filter::Filter;
use crate::codec::filter::branch::x86_operand;
use crate::codec::logistic::{BIT, Cost};

/// The fewest bytes that get a filter. Fewer are too small a sample, and naming a filter costs a few bytes.
pub const LEAST: usize = 2048;

/// The record sizes that the delta filter is tried with.
const STRIDES: [usize; 9] = [1, 2, 3, 4, 6, 8, 12, 16, 24];

/// The filter for a region that lies at `address` within its file.
///
/// [`Filter::Store`] only says that the region looks like noise; it may still repeat.
pub fn sniff(region: &[u8], address: u32) -> Filter {
    if region.len() < LEAST {
        return Filter::None;
    }
    let counts = ByteCounts::of(region, None);
    if counts.is_flat()
        && [1, 4]
            .into_iter()
            .all(|stride| ByteCounts::of(region, Some(stride)).is_flat())
        && !has_labels(region)
    {
        return Filter::Store;
    }
    if let Some(letters) = counts.letters() {
        return Filter::Letters(letters);
    }
    let printable: u32 = counts.0[32..127].iter().sum();
    if counts.controls() == 0 && printable * 4 > counts.total() * 3 {
        let spaces = counts.0[usize::from(b' ')]
            + counts.0[usize::from(b',')]
            + counts.0[usize::from(b'\t')];
        let wrapped = (spaces * 25 < counts.total())
            .then(|| line_width(region))
            .flatten();
        return wrapped.map_or(Filter::None, Filter::Lines);
    }
    if is_x86(region) {
        Filter::X86(address)
    } else if is_arm64(region, address) {
        Filter::Arm64(address)
    } else {
        delta_stride(region, counts.entropy()).map_or(Filter::None, Filter::Delta)
    }
}

/// Whether text stands within random-looking bytes, as the names do in a zip file. A sample would miss it.
fn has_labels(region: &[u8]) -> bool {
    let rows = region.as_chunks::<16>().0;
    let is_ascii =
        |row: &&[u8; 16]| u128::from_ne_bytes(**row) & u128::from_ne_bytes([0x80; 16]) == 0;
    rows.iter().filter(is_ascii).count() > 1 + rows.len() / 256
}

/// The width of the lines that hold most of the region's start, if they are wrapped and not records.
fn line_width(region: &[u8]) -> Option<u32> {
    let head = &region[..region.len().min(4096)];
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

fn is_x86(region: &[u8]) -> bool {
    let is_near = |six: &[u8]| {
        x86_operand(six[0], six[1]).is_some_and(|at| {
            matches!(six[at + 3], 0 | 0xff) && six[at] != 0 && six[at + 2] ^ six[at + 3] < 0x80
        })
    };
    let head = &region[..region.len().min(32 << 10)];
    memchr::memchr2_iter(0xe8, 0x8d, head)
        .filter(|&at| head.get(at..at + 6).is_some_and(is_near))
        .count()
        * 300
        > head.len()
}

fn is_arm64(region: &[u8], address: u32) -> bool {
    let (mut calls, mut common) = (0, 0);
    for (start, slice) in slices(region) {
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
fn delta_stride(region: &[u8], plain: Cost) -> Option<u32> {
    let mut seen = [0u32; 2048];
    let (mut repeats, mut all) = (0, 0);
    for four in slices(region).flat_map(|(_, slice)| slice.windows(4)) {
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
            ByteCounts::of(region, Some(stride)).entropy() + stride as Cost,
            stride as u32,
        )
    };
    let (best, stride) = STRIDES.into_iter().map(score).min()?;
    (best + BIT < plain).then_some(stride)
}
