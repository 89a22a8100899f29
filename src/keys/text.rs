//! Secrets as editors and shells save them. No copy is made that is not wiped.

use unicode_bom::Bom;
use zeroize::Zeroizing;

use super::error::KeyError;

/// `bytes` as text: UTF-8, or what a byte-order mark says.
pub fn decode(bytes: &[u8]) -> Result<Zeroizing<String>, KeyError> {
    let decoded = crate::text::decode(bytes, Bom::Utf8);
    match decoded.as_ref().map(|text| str::from_utf8(text)) {
        // Zeros are the sign of UTF-16 that has no mark.
        Some(Ok(text)) if !text.contains('\0') => Ok(text.to_owned().into()),
        _ => Err(KeyError::unusable("it is not text in UTF-8")),
    }
}

/// All lines with their numbers, but without their ends, byte-order marks and DOS's end of file.
pub fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    // Only whole characters are taken off, so each line is UTF-8.
    let lines = crate::text::lines(text.as_bytes());
    lines.filter_map(|(number, line)| Some((number, str::from_utf8(line).ok()?)))
}

/// The lines of a file of keys, trimmed, but for blank ones and comments.
pub fn key_lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let trimmed = lines(text).map(|(number, line)| (number, line.trim()));
    trimmed.filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
}

/// Says on which line `error` arose.
pub fn on_line(number: usize, error: KeyError) -> KeyError {
    match error {
        KeyError::Unusable(reason) => KeyError::Unusable(format!("line {number}: {reason}")),
        other => other,
    }
}
