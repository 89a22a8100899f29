//! Encodes one block.

use super::{Coded, EncodeError, Level, Method, Observer, Phase, Progress, STRETCH_LEN, Stats, Stretch};

/// The most memory that [`encode`] takes for a block of `len` bytes, beside the block itself.
pub fn encode_memory(_level: Level, len: usize) -> u64 {
    22 * len as u64 + (16 << 20)
}

/// Encodes `block`, of at most [`MAX_BLOCK_LEN`](super::MAX_BLOCK_LEN) bytes.
///
/// `part_ends` cuts the block into parts, one for each file or piece of a file. It ascends, and
/// ends with the block's length. Filters are chosen, and bits are counted, part by part.
pub fn encode(
    block: &[u8],
    part_ends: &[usize],
    _level: Level,
    observer: &mut dyn Observer,
) -> Result<Coded, EncodeError> {
    let mut start = 0;
    let part_bits: Vec<u64> = part_ends
        .iter()
        .map(|&end| 8 * (end - std::mem::replace(&mut start, end)) as u64)
        .collect();
    let stats = Stats::default();
    let progress = Progress {
        phase: Phase::Parsing,
        done: 1.0,
        next: 1.0,
        bytes_in: block.len(),
        bytes_out: block.len(),
        part_bits: &part_bits,
        stats,
    };
    if observer.report(&progress).is_break() {
        return Err(EncodeError::Cancelled);
    }
    let stretches = block
        .chunks(STRETCH_LEN)
        .map(|bytes| Stretch { len: bytes.len(), stored: bytes.to_vec() })
        .collect();
    Ok(Coded { method: Method::Stored, stretches, part_bits, stats })
}
