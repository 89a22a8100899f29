//! Makes the stored form of some floats.

use super::recreate::{MAX_SEGMENT_LEN, WIDE};
use super::search::{PIECE_LEN, Segments, is_alike, rotated};
use crate::codec::fast::huffman;
use crate::codec::varint::put_number;
use crate::machine::{Cpu, compiled_for};
use crate::transform::piece::{Expanded, Transform, checksum};

/// A plane gets a Huffman code if two of its bytes are equal at least once in so many times.
const CODED_FROM: usize = 200;

/// About the most memory that recompressing floats takes, in a file of `len` bytes.
pub fn encode_memory(len: u64) -> u64 {
    4 * len.min((PIECE_LEN + MAX_SEGMENT_LEN) as u64)
}

/// The stored form of `original`, which the search has cut into `segments`. It is not yet verified.
pub fn encode(mut original: &[u8], segments: &Segments) -> Expanded {
    let (mut stored, mut plain) = (Vec::with_capacity(original.len()), Vec::new());
    stored.extend(checksum(original).to_le_bytes());
    let (mut plane, mut buffer) = (Vec::new(), Vec::new());
    for &len in &segments.lens {
        let (floats, start);
        ((floats, original), start) = (original.split_at(len), stored.len());
        compiled_for!(Cpu::best(), _isa => match segments.width {
            2 => segment::<2>(floats, &mut plane, &mut buffer, &mut stored),
            _ => segment::<4>(floats, &mut plane, &mut buffer, &mut stored),
        });
        plain.push(start..stored.len());
    }
    Expanded {
        transform: Transform::TENSOR,
        stored,
        plain,
        code_start: 0,
    }
}

/// Appends the segment for `floats` to `stored`. `plane` and `buffer` are scratch.
#[inline(always)]
fn segment<const WIDTH: usize>(
    floats: &[u8],
    plane: &mut Vec<u8>,
    buffer: &mut Vec<u8>,
    stored: &mut Vec<u8>,
) {
    let form = stored.len();
    stored.push(if WIDTH == 4 { WIDE } else { 0 });
    put_number(stored, floats.len() as u64);
    let floats = floats.as_chunks::<WIDTH>().0;
    plane.resize(floats.len(), 0);
    for index in 0..WIDTH {
        for (byte, float) in plane.iter_mut().zip(floats) {
            *byte = (rotated(float) >> (8 * (4 - WIDTH + index))) as u8;
        }
        // An odd step meets every column of a matrix.
        let sample = plane.iter().copied().step_by(plane.len() >> 10 | 1);
        if is_alike(sample, CODED_FROM) {
            stored[form] |= 1 << index;
            huffman::encode(plane, buffer, stored);
        } else {
            stored.extend_from_slice(plane);
        }
    }
}
