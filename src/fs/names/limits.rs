//! The ways in which file systems fall short of taking any bytes as a name.

use super::windows;

/// The longest name on most file systems: in bytes on Unix's, and in units of UTF-16 on those of Windows and macOS.
pub const LONGEST: usize = 255;

/// One thing that some file systems cannot do.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Limit {
    /// Holding a character that [Windows reserves](windows::is_reserved).
    Character,
    /// Holding a name that ends in a dot or a space.
    Ending,
    /// Holding a name that means a device, such as `aux.c`.
    Device,
    /// Holding bytes that are no text.
    Bytes,
    /// Holding half of a surrogate pair, which a name from Windows may have.
    Surrogate,
    /// Holding a name of more than [`LONGEST`] bytes.
    LengthInBytes,
    /// Holding a name of more than [`LONGEST`] units of UTF-16.
    LengthInUnits,
    /// Telling names apart that differ only in case.
    Case,
    /// Telling names apart that differ only in Unicode form.
    Form,
    /// Telling names apart that differ only in case, in Unicode form, or in both.
    CaseAndForm,
    /// Telling a name such as `PROGRA~1` from the short name of another.
    ShortName,
}

/// The limits that `name` meets by itself, whatever else is in its folder.
pub fn met_by(name: &[u8]) -> Vec<Limit> {
    let is_utf8 = str::from_utf8(name).is_ok();
    let is_text = is_utf8 || is_wtf8(name);
    let checks = [
        (
            Limit::Character,
            name.iter().any(|&byte| windows::is_reserved(byte)),
        ),
        (Limit::Ending, matches!(name.last(), Some(b'.' | b' '))),
        (Limit::Device, windows::is_device(name)),
        (Limit::Bytes, !is_text),
        (Limit::Surrogate, is_text && !is_utf8),
        (Limit::LengthInBytes, name.len() > LONGEST),
        (
            Limit::LengthInUnits,
            name.len() > LONGEST && units(name) > LONGEST,
        ),
    ];
    (checks.into_iter())
        .filter_map(|(limit, is_met)| is_met.then_some(limit))
        .collect()
}

/// Whether `bytes` are UTF-8, apart from halves of surrogate pairs that stand alone.
fn is_wtf8(mut bytes: &[u8]) -> bool {
    while let Err(error) = str::from_utf8(bytes) {
        bytes = match &bytes[error.valid_up_to()..] {
            [0xed, 0xa0..=0xaf, _, 0xed, 0xb0..=0xbf, ..] => return false,
            [0xed, 0xa0..=0xbf, 0x80..=0xbf, rest @ ..] => rest,
            _ => return false,
        };
    }
    true
}

/// The length of `text` in UTF-16.
fn units(text: &[u8]) -> usize {
    let units = |byte: &u8| match byte {
        0x80..0xc0 => 0,
        0xf0.. => 2,
        _ => 1,
    };
    text.iter().map(units).sum()
}
