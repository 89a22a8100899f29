//! Makes the stored form of some PCM samples.

use super::model::{Format, Model};
use super::recreate::BATCH;
use super::search::PIECE_LEN;
use crate::machine::{Cpu, compiled_for};
use crate::transform::piece::{Expanded, Proceed, Transform, checksum};
use crate::transform::signature::repeated_share;
use crate::transform::symbols::Writer;

/// Sound is left to the codec if so many in a hundred of its places repeat exactly, as in a loop or a test tone.
const MOST_REPEATED: usize = 20;

/// About the most memory that recompressing sound takes, in a file of `len` bytes.
pub fn encode_memory(len: u64) -> u64 {
    4 * len.min(PIECE_LEN as u64) + (1 << 20)
}

/// The stored form of `original`, whole samples of all channels, unless they repeat. It is not yet verified.
pub fn encode(original: &[u8], mut format: Format, proceed: Proceed<'_>) -> Option<Expanded> {
    let Format {
        channels, width, ..
    } = format;
    (!repeats(original, channels * width)).then_some(())?;
    let used =
        (original.chunks_exact(width)).fold(1 << 31, |used, bytes| used | top_bits(bytes, format));
    format.unused = used.trailing_zeros() - (32 - 8 * width as u32);

    let form =
        width as u8 | u8::from(format.is_big_endian) << 2 | u8::from(format.is_unsigned) << 3;
    let mut head = checksum(original).to_le_bytes().to_vec();
    head.extend([channels as u8, form, format.unused as u8]);
    let (mut model, mut code) = (Model::new(format), Writer::after(head));
    for batch in original.chunks(BATCH * channels * width) {
        proceed().then_some(())?;
        compiled_for!(Cpu::best(), isa => {
            for (bytes, channel) in batch.chunks_exact(width).zip((0..channels).cycle()) {
                let sample = top_bits(bytes, format) as i32 >> (32 - format.bits());
                model.code(isa, &mut code, channel, sample);
            }
        });
    }
    Some(Expanded {
        transform: Transform::SOUND,
        stored: code.finish(),
        plain: Vec::new(),
        code_start: 0,
    })
}

/// The sample in `bytes` as a signed number, at the top of 32 bits.
#[inline(always)]
fn top_bits(bytes: &[u8], format: Format) -> u32 {
    let mut bits = 0;
    for index in 0..format.width {
        let at = if format.is_big_endian {
            format.width - 1 - index
        } else {
            index
        };
        bits = bits >> 8 | u32::from(bytes[at]) << 24;
    }
    bits ^ u32::from(format.is_unsigned) << 31
}

/// Whether much of `samples` repeats exactly. Silence does not count, which costs next to nothing here too.
fn repeats(samples: &[u8], step: usize) -> bool {
    // Places are picked by their content, so a repeat is picked again. That is at most a few thousand.
    let limit = u64::MAX / (samples.len() / step / 2048 + 1) as u64;
    let hashes = samples
        .array_windows::<32>()
        .step_by(step)
        .filter_map(|bytes| {
            let words = bytes
                .as_chunks()
                .0
                .iter()
                .map(|word| u64::from_le_bytes(*word));
            let hash = words.fold(1u64, |hash, word| {
                (hash.rotate_left(29) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15)
            });
            (hash <= limit && bytes[..16] != bytes[16..]).then_some(hash)
        });
    repeated_share(hashes) >= MOST_REPEATED
}
