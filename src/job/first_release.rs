//! The memory that holzar 1.0 asked for, so that a limit which it accepted still starts a job.
//!
//! The current plans are often higher, because they allow for the worst data in more filters and layers at once.
//! Common data takes about these amounts or less. None of them may ever rise.

use crate::codec::former_decode_memory;
use crate::format::decoder::FrameDecoder;
use crate::format::frame::Frame;

/// By level from 1: the memory that holzar 1.0's encoder took for each byte of a block's first 128 KiB,
/// first 2 MiB and first 16 MiB, and for each later byte. They are fitted to its plans from below.
const ENCODER_RATES: [[u64; 4]; 9] = [
    [16, 2, 2, 2],
    [0, 9, 3, 2],
    [152, 9, 2, 2],
    [192, 3, 18, 8],
    [240, 5, 18, 8],
    [384, 6, 20, 8],
    [256, 46, 15, 9],
    [392, 45, 20, 8],
    [392, 45, 21, 9],
];
/// The memory that holzar 1.0's encoder took for any block.
const ENCODER_MEMORY: u64 = 8 << 20;

/// What holzar 1.0 asked for to encode a block of `len` bytes, if it had that `level`.
#[cfg(not(target_family = "wasm"))]
pub fn encode_memory(level: crate::codec::Level, len: u64) -> Option<u64> {
    let rates = ENCODER_RATES.get(usize::from(level.number()).checked_sub(1)?)?;
    let parts = [
        len.min(128 << 10),
        len.min(2 << 20),
        len.min(16 << 20),
        len.saturating_sub(16 << 20),
    ];
    let costs = rates.iter().zip(parts).map(|(rate, part)| rate * part);
    Some(ENCODER_MEMORY + costs.sum::<u64>())
}

/// What holzar 1.0 asked for to decode `frame` or its like at the same level, but no more than the current plan.
pub fn frame_memory(frame: &Frame) -> u64 {
    let len = frame.head.len as usize;
    let stretches = 4 * frame.method.longest_stretch(len) as u64;
    let former = former_decode_memory(frame.method, len).map(|memory| memory + stretches);
    FrameDecoder::memory(frame).min(former.unwrap_or(u64::MAX))
}
