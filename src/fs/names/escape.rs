//! Spells a name so that every system holds it.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::limits::{LONGEST, met_by};
use super::windows::{is_device, is_reserved, looks_short};

/// The longest suffix, with its dot, that stays at the end of a tagged name.
const LONGEST_SUFFIX: usize = 16;

/// The aliases that `name` may have, without end and the best first: with escapes, and then with a tag too.
pub fn spellings(name: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let escaped = escaped(name);
    let first = Some(escaped.clone());
    let tags = (0..).map(|seed| xxh3_64_with_seed(name, seed) as u32);
    (first
        .into_iter()
        .chain(tags.map(move |tag| tagged(&escaped, tag))))
    .map(String::into_bytes)
    .filter(move |alias| alias != name && met_by(alias).is_empty() && !looks_short(alias))
}

/// `name` with `%XX` for each byte that some system refuses there, and for each `%`.
fn escaped(name: &[u8]) -> String {
    // Changing any letter of a device's name will do, and each has at least three.
    let in_device = is_device(name).then_some(2);
    let (mut text, mut at) = (String::with_capacity(name.len() + 8), 0);
    let escape = |byte: &u8| format!("%{byte:02X}");
    for chunk in name.utf8_chunks() {
        for c in chunk.valid().chars() {
            let byte = &name[at];
            let is_ending = at + 1 == name.len() && matches!(c, '.' | ' ');
            match is_reserved(*byte) || c == '%' || is_ending || in_device == Some(at) {
                true => text += &escape(byte),
                false => text.push(c),
            }
            at += c.len_utf8();
        }
        text.extend(chunk.invalid().iter().map(escape));
        at += chunk.invalid().len();
    }
    text
}

/// `name` with `tag` before its suffix, and cut to fit.
fn tagged(name: &str, tag: u32) -> String {
    let dot = name.rfind('.');
    let dot = dot.filter(|&dot| dot > 0 && name.len() - dot <= LONGEST_SUFFIX);
    let (stem, suffix) = name.split_at(dot.unwrap_or(name.len()));
    let end = format!("~{tag:08x}{suffix}");
    [&stem[..stem.floor_char_boundary(LONGEST - end.len())], &end].concat()
}
