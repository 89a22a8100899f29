//! Tells noise from noise that repeats, without searching it.
//!
//! About one position in a thousand is an *anchor*, chosen by its own bytes, so that a copy has the
//! same anchors wherever it lies. Pieces that share none with anything can be stored.

use std::ops::Range;

/// For each of the `pieces` of `block`, whether next to none of it stands in another.
pub fn unique_pieces(block: &[u8], pieces: &[Range<usize>]) -> Vec<bool> {
    let mut anchors: Vec<(u64, u32)> = Vec::new();
    let mut counts = vec![(0u32, 0u32); pieces.len()];
    for (piece, range) in pieces.iter().enumerate() {
        let bytes = &block[range.clone()];
        for at in memchr::memchr_iter(0x9d, bytes) {
            if let Some(&key) = bytes[at + 1..].first_chunk::<8>().filter(|key| key[0] < 64) {
                anchors.push((u64::from_le_bytes(key), piece as u32));
                counts[piece].0 += 1;
            }
        }
    }
    anchors.sort_unstable();
    for equal in anchors
        .chunk_by(|a, b| a.0 == b.0)
        .filter(|equal| equal.len() > 1)
    {
        for &(_, piece) in equal {
            counts[piece as usize].1 += 1;
        }
    }
    // A piece with far too few anchors is not the noise that it looks like.
    let unique = |(&(all, shared), range): (&(u32, u32), &Range<usize>)| {
        shared * 64 <= all && all as usize * 4096 > range.len()
    };
    counts.iter().zip(pieces).map(unique).collect()
}
