//! Archives to damage, and their frames.

use std::ops::Range;

use xxhash_rust::xxh3::xxh3_64;

pub use crate::frames::{HEAD, frames, frames_of};
use crate::sandbox::{Sandbox, noise};

pub const SLICE: u8 = 1;
pub const BLOCK: u8 = 2;
pub const TABLE: u8 = 129;
pub const PARITY: u8 = 130;

/// Packs eight files of `len` bytes in all, in eight blocks, as `t.holz`.
pub fn packed(s: &Sandbox, len: usize, flags: &str) -> Vec<u8> {
    (0..8).for_each(|seed| s.write(format!("t/{seed}"), noise(seed, len / 8)));
    let block = len / 8;
    s.sh(&format!(
        "holzar pack t -0 --force --reproducible --block-size {block} {flags}"
    ));
    s.read("t.holz")
}

/// `archive` with `bytes` in the place of those in `range`.
pub fn with(archive: &[u8], range: Range<usize>, bytes: &[u8]) -> Vec<u8> {
    [&archive[..range.start], bytes, &archive[range.end..]].concat()
}

pub fn flipped(archive: &[u8], at: usize) -> Vec<u8> {
    with(archive, at..at + 1, &[archive[at] ^ 0x40])
}

/// Changes the frames of `kind`, and makes their checksums right.
pub fn forged(archive: &[u8], kind: u8, change: impl Fn(&mut [u8])) -> Vec<u8> {
    let mut archive = archive.to_vec();
    for range in frames_of(&archive, kind) {
        let frame = &mut archive[range];
        change(frame);
        if kind >= 128 {
            let checksum = xxh3_64(&frame[HEAD..]);
            frame[10..18].copy_from_slice(&checksum.to_le_bytes());
        }
        let checksum = xxh3_64(&frame[..26]) as u32;
        frame[26..HEAD].copy_from_slice(&checksum.to_le_bytes());
    }
    archive
}

/// Seeded places below `len`.
pub fn places(count: usize, len: usize) -> Vec<usize> {
    let numbers = noise(len as u64, 4 * count);
    let place = |bytes: &[u8; 4]| u32::from_le_bytes(*bytes) as usize % len;
    numbers.as_chunks().0.iter().map(place).collect()
}
