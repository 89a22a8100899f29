//! Turns the results of many comparisons into bits, so that a loop can visit only those that held.

/// A bit for each of `flags`, which are 0 or 1, the first in the lowest place.
#[inline(always)]
pub fn flag_bits(flags: &[u8; 64]) -> u64 {
    // The product gathers eight flags in its top byte.
    let gather =
        |eight: &[u8; 8]| u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    flags
        .as_chunks()
        .0
        .iter()
        .rfold(0, |bits, eight| bits << 8 | gather(eight))
}
