//! Turns a stored piece of sound back into its bytes.

use super::model::{Format, MAX_CHANNELS, Model};
use crate::machine::{Cpu, compiled_for};
use crate::transform::piece::{Fault, Proceed, checked, go_on, must, take};
use crate::transform::symbols::Reader;

/// The most bytes of samples that are recompressed as one unit.
pub const MAX_LEN: usize = 4 << 20;
/// How many samples of each channel are coded between two questions whether to go on.
pub const BATCH: usize = 1 << 14;

/// The most memory that recreating `len` bytes of samples takes.
pub fn recreate_memory(stored_len: usize, len: usize) -> u64 {
    (stored_len + len + (64 << 10)) as u64
}

/// The `len` bytes that `stored` stands for, checked against the checksum of the original.
pub fn recreate(stored: &[u8], len: usize, proceed: Proceed<'_>) -> Result<Vec<u8>, Fault> {
    checked(stored, len, MAX_LEN, |mut stored, room| {
        let head = take(&mut stored, 3)?;
        let format = Format {
            channels: head[0].into(),
            width: usize::from(head[1] & 3),
            is_big_endian: head[1] & 4 != 0,
            is_unsigned: head[1] & 8 != 0,
            unused: head[2].into(),
        };
        let Format {
            channels, width, ..
        } = format;
        let is_valid = (1..=MAX_CHANNELS).contains(&channels)
            && head[1] < 16
            && usize::from(head[2]) < 8 * width
            && len.is_multiple_of(channels * width);
        must(is_valid, "its format is malformed")?;
        let (mut model, mut code) = (Model::new(format), Reader::new(stored));
        for batch in room.chunks_mut(BATCH * channels * width) {
            go_on(proceed)?;
            compiled_for!(Cpu::best(), isa => {
                for (bytes, channel) in batch.chunks_exact_mut(width).zip((0..channels).cycle()) {
                    put(model.code(isa, &mut code, channel, 0), format, bytes);
                }
            });
            code.check()?;
        }
        code.finish()
    })
}

/// Fills `bytes` with `sample`.
#[inline(always)]
fn put(sample: i32, format: Format, bytes: &mut [u8]) {
    let mut bits = (sample as u32) << (32 - format.bits()) ^ u32::from(format.is_unsigned) << 31;
    for index in 0..format.width {
        let at = if format.is_big_endian {
            index
        } else {
            format.width - 1 - index
        };
        (bytes[at], bits) = ((bits >> 24) as u8, bits << 8);
    }
}
