//! Numbers of seven bits a byte, and strings of bytes after their length. The transforms use them too.

use super::block::DecodeError;

/// Appends a number, seven bits a byte, lowest first.
pub fn put_number(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

/// Takes a number of up to five bytes, seven bits each and lowest first, off the front of `bytes`.
pub fn take_number(bytes: &mut &[u8]) -> Result<u64, DecodeError> {
    let mut number = 0;
    for shift in (0..35).step_by(7) {
        let byte = *bytes
            .split_off_first()
            .ok_or(DecodeError::Damaged("a stretch ends within its head"))?;
        number |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Ok(number);
        }
    }
    Err(DecodeError::Damaged("a number is too long"))
}

/// Appends the length of `bytes` to `out`, and then the bytes.
pub fn put_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    put_number(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

/// Takes a length off the front of `code`, and then as many bytes.
pub fn take_bytes<'a>(code: &mut &'a [u8]) -> Result<&'a [u8], DecodeError> {
    let len = usize::try_from(take_number(code)?).unwrap_or(usize::MAX);
    code.split_off(..len)
        .ok_or(DecodeError::Damaged("a stretch ends within a stream"))
}
