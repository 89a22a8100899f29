//! The variable-length integers that the filters of structured data write.

/// Appends a *value*: seven bits a byte, the highest first, and the top bit set on all but the last.
/// So each byte tells a model where it stands, and predicts the next.
#[inline]
pub fn put_value(out: &mut Vec<u8>, value: u64) {
    for place in (1..=(value | 1).ilog2() / 7).rev() {
        out.push((value >> (7 * place)) as u8 | 0x80);
    }
    out.push(value as u8 & 0x7f);
}

/// Takes a number that [`put_value`] wrote off the front of `bytes`, modulo 2^64.
#[inline]
pub fn take_value(bytes: &mut &[u8]) -> Option<u64> {
    let mut value = 0;
    loop {
        let byte = *bytes.split_off_first()?;
        value = value << 7 | u64::from(byte & 0x7f);
        if byte < 0x80 {
            return Some(value);
        }
    }
}

/// Takes a number that [`put_value`] wrote off the front of `bytes`, and fails if it is over `most`.
pub fn take_size(bytes: &mut &[u8], most: usize) -> Option<usize> {
    usize::try_from(take_value(bytes)?)
        .ok()
        .filter(|&size| size <= most)
}

/// Maps 0, -1, 1, -2 and so on to 0, 1, 2, 3, so that small magnitudes give small numbers.
#[inline(always)]
pub fn fold_sign(signed: i64) -> u64 {
    (signed << 1 ^ signed >> 63) as u64
}

/// Maps 0, 1, 2, 3 and so on to 0, -1, 1, -2, which undoes [`fold_sign`].
#[inline(always)]
pub fn unfold_sign(folded: u64) -> i64 {
    (folded >> 1) as i64 ^ -((folded & 1) as i64)
}
