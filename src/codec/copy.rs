//! Copies a factor in a decoder's text.

use crate::machine::chunk;

/// The bytes that one step of a copy moves. It may write as many past the factor.
const STEP: usize = 32;

/// The earliest position that a match may copy from, in the text's padding. Models read this many bytes before it.
pub const EARLIEST: usize = 8;

/// Copies `len` bytes to `position` from `distance` before, which they may overlap.
#[inline(always)]
pub fn copy(text: &mut [u8], mut position: usize, mut distance: usize, len: usize) {
    let end = position + len;
    loop {
        let bytes = *chunk::<STEP>(text, position - distance);
        text[position..position + STEP].copy_from_slice(&bytes);
        // Of a short period only `distance` bytes were right, but then twice the period is one too.
        position += distance.min(STEP);
        if position >= end {
            return;
        }
        distance <<= u32::from(distance < STEP);
    }
}

/// The eight bytes before `position`, and then those that a factor from `distance` back would copy.
#[inline(always)]
pub fn peek_copy<const LEN: usize>(text: &[u8], position: usize, distance: usize) -> [u8; LEN] {
    let mut copy = [0; LEN];
    copy[..8].copy_from_slice(&text[position - 8..position]);
    copy[8..].copy_from_slice(&text[position - distance..][..LEN - 8]);
    for index in 8 + distance.min(LEN)..LEN {
        copy[index] = copy[index - distance];
    }
    copy
}
