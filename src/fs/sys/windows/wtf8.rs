//! Names as bytes. Windows' names are 16-bit units, which need not be valid UTF-16. WTF-8 spells a
//! surrogate that has no partner as UTF-8 would spell any other unit, so that every name comes back.

use std::ffi::OsStr;

/// The name that has these `bytes`, if they are WTF-8.
pub fn name_of(bytes: &[u8]) -> Option<&OsStr> {
    let mut rest = bytes;
    while let Err(error) = str::from_utf8(rest) {
        rest = match &rest[error.valid_up_to()..] {
            // A pair of surrogates is one character, which has to be spelt as such.
            [0xed, 0xa0..=0xaf, _, 0xed, 0xb0..=0xbf, ..] => return None,
            [0xed, 0xa0..=0xbf, 0x80..=0xbf, rest @ ..] => rest,
            _ => return None,
        };
    }
    // SAFETY: the bytes are WTF-8, which is how the standard library keeps an `OsStr` on Windows.
    // A test holds it to that.
    Some(unsafe { OsStr::from_encoded_bytes_unchecked(bytes) })
}
