//! Tells noise from noise that repeats, without searching it.
//!
//! About one position in a thousand is an *anchor*, chosen by its own bytes, so that a copy has the
//! same anchors wherever it lies. Regions that share none with anything can be stored.

use std::ops::Range;

/// For each of the `regions` of `block`, whether next to none of its bytes occur anywhere else there.
pub fn unique_regions(block: &[u8], regions: &[Range<usize>]) -> Vec<bool> {
    let mut anchors: Vec<(u64, u32)> = Vec::new();
    let mut counts = vec![(0u32, 0u32); regions.len()];
    for (region, range) in regions.iter().enumerate() {
        let bytes = &block[range.clone()];
        // Data that is no noise may have far more.
        for at in memchr::memchr_iter(0x9d, bytes).take(bytes.len() / 128 + 8) {
            if let Some(&key) = bytes[at + 1..].first_chunk::<8>().filter(|key| key[0] < 64) {
                anchors.push((u64::from_le_bytes(key), region as u32));
                counts[region].0 += 1;
            }
        }
    }
    anchors.sort_unstable();
    for equal in anchors
        .chunk_by(|a, b| a.0 == b.0)
        .filter(|equal| equal.len() > 1)
    {
        for &(_, region) in equal {
            counts[region as usize].1 += 1;
        }
    }
    // A region with far too few anchors is not the noise that it looks like.
    let unique = |(&(all, shared), range): (&(u32, u32), &Range<usize>)| {
        shared * 64 <= all && all as usize * 4096 > range.len()
    };
    counts.iter().zip(regions).map(unique).collect()
}

/// The hashes of about one in 256 of the runs of 64 `bytes`, chosen by their content.
fn hashes(bytes: &[u8]) -> impl Iterator<Item = u64> {
    let rolling = bytes.iter().scan(0u64, |hash, &byte| {
        *hash =
            (*hash << 1).wrapping_add((u64::from(byte) + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        Some(*hash)
    });
    rolling
        .filter(|hash| hash >> 56 == 0x9d)
        .take(bytes.len() / 64)
}

/// The percentage of `text` that repeats at least 64 earlier bytes.
pub fn repeated_percent(text: &[u8]) -> usize {
    let mut anchors: Vec<u64> = hashes(text).collect();
    let all = anchors.len();
    anchors.sort_unstable();
    anchors.dedup();
    100 * (all - anchors.len()) / all.max(1)
}

/// For each of the `ranges` of `block`, the percentage that also stands in another file, where
/// `parts` gives each range's file. Matches would find that, and a filter that moves bytes would
/// hide it.
pub fn shared_percents(block: &[u8], ranges: &[Range<usize>], parts: &[usize]) -> Vec<usize> {
    let mut anchors: Vec<(u64, u32)> = Vec::new();
    if parts.first() != parts.last() {
        for (range, index) in ranges.iter().zip(0..) {
            anchors.extend(hashes(&block[range.clone()]).map(|hash| (hash, index)));
        }
    }
    anchors.sort_unstable();
    anchors.dedup();
    let mut counts = vec![(0u32, 0u32); ranges.len()];
    for equal in anchors.chunk_by(|a, b| a.0 == b.0) {
        let part = |index: usize| parts[equal[index].1 as usize];
        let is_shared = part(0) != part(equal.len() - 1);
        for &(_, index) in equal {
            counts[index as usize].0 += 1;
            counts[index as usize].1 += u32::from(is_shared);
        }
    }
    counts
        .into_iter()
        .map(|(all, shared)| (100 * shared / (all + 1)) as usize)
        .collect()
}
