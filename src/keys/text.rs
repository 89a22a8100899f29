//! Secrets as editors and shells save them. No copy is made that is not wiped.

use zeroize::Zeroizing;

use super::error::KeyError;

/// `bytes` as text: UTF-8, or what a byte-order mark says.
pub fn decode(bytes: &[u8]) -> Result<Zeroizing<String>, KeyError> {
    // With room for the longest result, the buffer never moves.
    let mut text = Zeroizing::new(String::with_capacity(2 * bytes.len()));
    let decoded = match bytes {
        [0xff, 0xfe, 0, 0, rest @ ..] => push_utf32(&mut text, rest, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, rest @ ..] => push_utf32(&mut text, rest, u32::from_be_bytes),
        [0xff, 0xfe, rest @ ..] => push_utf16(&mut text, rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => push_utf16(&mut text, rest, u16::from_be_bytes),
        _ => str::from_utf8(bytes).ok().map(|all| text.push_str(all)),
    };
    // Zeros are the sign of UTF-16 that has no mark.
    match decoded.is_some() && !text.contains('\0') {
        true => Ok(text),
        false => Err(KeyError::unusable("it is not text in UTF-8")),
    }
}

fn push_utf16(text: &mut String, bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<()> {
    let (units, rest) = bytes.as_chunks();
    let mut chars = char::decode_utf16(units.iter().copied().map(unit));
    chars.try_for_each(|char| char.ok().map(|char| text.push(char)))?;
    rest.is_empty().then_some(())
}

fn push_utf32(text: &mut String, bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Option<()> {
    let (units, rest) = bytes.as_chunks();
    let mut chars = units.iter().map(|&bytes| char::from_u32(unit(bytes)));
    chars.try_for_each(|char| char.map(|char| text.push(char)))?;
    rest.is_empty().then_some(())
}

/// All lines with their numbers, but without their ends, byte-order marks and DOS's end of file.
pub fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let end = if text.contains('\n') { '\n' } else { '\r' };
    let lines = text.strip_suffix('\x1a').unwrap_or(text).split(end);
    (1..).zip(lines.map(|line| line.trim_start_matches('\u{feff}').trim_end_matches('\r')))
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
