//! Integer arithmetic that std lacks.

/// Packs 64 `flags`, each 0 or 1, into bits, the first lowest. A loop can then visit only the ones.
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

/// `log2(x)` for `x >= 1` with so many binary `places`, rounded down, and the same on any processor.
/// Squaring a number doubles its logarithm, which shifts out one place after another.
#[inline]
pub const fn log2_fixed(x: u32, mut places: u32) -> u32 {
    let (mut log, mut mantissa) = (x.ilog2(), (x << x.leading_zeros()) as u64);
    while places > 0 {
        mantissa = (mantissa * mantissa) >> 31;
        let carry = (mantissa >> 32) as u32;
        mantissa >>= carry;
        log = log << 1 | carry;
        places -= 1;
    }
    log
}

/// Replaces each of `counts` by `first` plus the sum of those before it, as a counting sort does.
#[inline(always)]
pub fn to_starts(counts: &mut [u32], mut first: u32) {
    for count in counts {
        first += std::mem::replace(count, first);
    }
}
