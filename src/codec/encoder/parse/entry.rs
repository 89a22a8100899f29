//! The entries of the hash tables over all positions: a position, and a check in the bits above it.

/// The bits of an entry that no position of `text` needs, and that so hold its check.
#[inline(always)]
pub fn check_bits(text: &[u8]) -> u32 {
    !(u32::MAX >> (text.len() as u32).leading_zeros())
}

/// The entry for `position`, with some of `hash` in its [`check_bits`]. The difference of two entries is
/// that of their positions if their checks agree, and else huge.
#[inline(always)]
pub fn entry(check_bits: u32, hash: u64, position: usize) -> u32 {
    (hash >> 8) as u32 & check_bits | position as u32
}
