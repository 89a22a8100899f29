//! docs/format/media.md: "In the catalog" and "Tensors".

mod blocks;
mod code;
mod jpeg;
pub mod png;
mod scans;
mod sound;

use crate::format::decoder::{Failure, Reader, Result, Seen, batches, must};

pub const JPEG: u8 = 1;
pub const TENSOR: u8 = 2;
pub const SOUND: u8 = 3;
pub const PNG: u8 = 4;

/// Reads the number of a transform.
pub fn transform(bytes: &mut Reader) -> Result<u8> {
    Some(bytes.byte()?)
        .filter(|&number| number <= PNG)
        .ok_or(Failure::Newer)
}

/// The result of a JPEG, tensor or sound piece.
pub fn piece(transform: u8, stored: &[u8], length: usize, seen: &mut Seen) -> Result<Vec<u8>> {
    let mut stored = Reader(stored);
    let checksum = stored.fixed(4)?;
    let result = match transform {
        JPEG => jpeg::decode(stored, length, seen)?,
        TENSOR => tensor(stored, length, seen)?,
        SOUND => sound::decode(stored, length, seen)?,
        _ => unreachable!("a PNG piece is a deflate piece"),
    };
    must(result.len() == length, "the result's length")?;
    let actual = xxhash_rust::xxh3::xxh3_64(&result) % (1 << 32);
    must(actual == checksum, "the result's checksum").map(|()| result)
}

fn string<'a>(bytes: &mut Reader<'a>) -> Result<&'a [u8]> {
    let length = bytes.short_number()?;
    bytes.take(length)
}

fn tensor(mut stored: Reader, length: usize, seen: &mut Seen) -> Result<Vec<u8>> {
    let mut result = Vec::new();
    while result.len() < length {
        let (form, bytes) = (stored.byte()?, stored.short_number()?);
        let width = if form & 16 == 0 { 2 } else { 4 };
        seen.insert(if width == 2 {
            "narrow floats"
        } else {
            "wide floats"
        });
        must(
            (1..=1 << 18).contains(&bytes) && bytes % width == 0,
            "floats are whole",
        )?;
        must((form & !16) >> width == 0, "other bits are clear")?;
        let mut floats = vec![0u64; bytes / width];
        for k in 0..width {
            let plane = match form >> k & 1 {
                1 => batches::column(&mut stored, floats.len(), 256, &mut Seen::new())?,
                _ => stored.take(floats.len())?.to_vec(),
            };
            for (float, byte) in floats.iter_mut().zip(plane) {
                *float |= u64::from(byte) << (8 * k);
            }
        }
        for turned in floats {
            let bits = turned / 2 + ((turned % 2) << (8 * width - 1));
            result.extend(&bits.to_le_bytes()[..width]);
        }
    }
    must(stored.is_empty(), "all stored bytes are used").map(|()| result)
}
