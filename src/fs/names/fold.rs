//! Keys that are equal for names that a file system takes for one.
//!
//! Each file system has its own tables. These keys rather join too much, which costs a needless alias.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

/// The key where case is ignored one character at a time, as on NTFS, FAT and exFAT.
pub fn fold_case(name: &[u8]) -> Vec<u8> {
    fn single(c: char, mut other: impl ExactSizeIterator<Item = char>) -> char {
        other.next().filter(|_| other.len() == 0).unwrap_or(c)
    }
    let upper = |c: char| single(c, c.to_uppercase());
    let lower = |c: char| single(c, c.to_lowercase());
    map_text(name, |text| text.chars().map(upper).map(lower).collect())
}

/// The key where the Unicode form is ignored, as on APFS, and with it the marks that HFS+ passes over.
pub fn fold_form(name: &[u8]) -> Vec<u8> {
    map_text(name, |text| text.chars().filter(is_heeded).nfd().collect())
}

/// The key where both case and form are ignored, and `ß` is `ss`. It joins what either other key joins.
pub fn fold_all(name: &[u8]) -> Cow<'_, [u8]> {
    match (name.is_ascii(), name.iter().any(u8::is_ascii_uppercase)) {
        (true, false) => name.into(),
        (true, true) => name.to_ascii_lowercase().into(),
        (false, _) => Cow::Owned(map_text(name, |text| {
            let lower = text
                .chars()
                .filter(is_heeded)
                .nfd()
                .flat_map(char::to_lowercase);
            let upper = lower.flat_map(char::to_uppercase);
            upper.flat_map(char::to_lowercase).nfd().collect()
        })),
    }
}

fn is_heeded(c: &char) -> bool {
    !matches!(c, '\u{200c}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{206a}'..='\u{206f}' | '\u{feff}')
}

/// `name` with each run of UTF-8 put through `map`.
fn map_text(name: &[u8], map: impl Fn(&str) -> String) -> Vec<u8> {
    let mut mapped = Vec::with_capacity(name.len());
    for chunk in name.utf8_chunks() {
        mapped.extend(map(chunk.valid()).as_bytes());
        mapped.extend(chunk.invalid());
    }
    mapped
}
