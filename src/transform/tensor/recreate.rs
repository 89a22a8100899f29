//! Turns a stored tensor piece back into its bytes.

use crate::codec::fast::huffman;
use crate::machine::{Cpu, compiled_for};
use crate::transform::piece::{Fault, Proceed, checked, must, take, take_up_to};

/// The most bytes of floats that are recompressed as one unit.
pub const MAX_LEN: usize = 4 << 20;
/// The most bytes of floats that share their Huffman codes.
pub const MAX_SEGMENT_LEN: usize = 256 << 10;
/// The bit in a segment's first byte that says that its floats have four bytes. The bits below it tell
/// which planes have a Huffman code.
pub const WIDE: u8 = 1 << 4;

/// The most memory that recreating `len` bytes of floats takes.
pub fn recreate_memory(stored_len: usize, len: usize) -> u64 {
    (stored_len + len + MAX_SEGMENT_LEN) as u64
}

/// The `len` bytes that `stored` stands for, checked against the checksum of the original.
pub fn recreate(stored: &[u8], len: usize, _: Proceed<'_>) -> Result<Vec<u8>, Fault> {
    checked(stored, len, MAX_LEN, |mut stored, mut room| {
        let mut planes = vec![0; len.min(MAX_SEGMENT_LEN)];
        while !room.is_empty() {
            let form = take(&mut stored, 1)?[0];
            let len = take_up_to(&mut stored, room.len().min(MAX_SEGMENT_LEN))?;
            let floats;
            (floats, room) = room.split_at_mut(len);
            compiled_for!(Cpu::best(), _isa => match form & WIDE {
                0 => segment::<2>(form, &mut stored, &mut planes, floats),
                _ => segment::<4>(form ^ WIDE, &mut stored, &mut planes, floats),
            })?;
        }
        must(stored.is_empty(), "some of it is unused")
    })
}

/// Fills `floats` from the front of `stored`, where the planes with a bit in `coded` have a Huffman code.
#[inline(always)]
fn segment<const WIDTH: usize>(
    coded: u8,
    stored: &mut &[u8],
    buffer: &mut [u8],
    floats: &mut [u8],
) -> Result<(), Fault> {
    let (floats, rest) = floats.as_chunks_mut::<WIDTH>();
    let (count, mut planes) = (floats.len(), [&[][..]; WIDTH]);
    must(
        count > 0 && rest.is_empty() && coded >> WIDTH == 0,
        "a segment is malformed",
    )?;
    for (index, (plane, room)) in planes
        .iter_mut()
        .zip(buffer.chunks_exact_mut(count))
        .enumerate()
    {
        *plane = match coded >> index & 1 {
            0 => take(stored, count)?,
            _ => huffman::decode(stored, 256, room).map(|()| &*room)?,
        };
    }
    let planes = planes.map(|plane| &plane[..count]);
    for (at, float) in floats.iter_mut().enumerate() {
        let rotated = (0..WIDTH).fold(0, |all, index| {
            all | u32::from(planes[index][at]) << (8 * index)
        });
        let bits = rotated >> 1 | (rotated & 1) << (8 * WIDTH - 1);
        float.copy_from_slice(&bits.to_le_bytes()[..WIDTH]);
    }
    Ok(())
}
