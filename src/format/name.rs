//! Names are bytes. This is how they are shown, ordered and taken apart.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt::Write;

/// Makes a name safe to show on one line of a terminal.
///
/// Backslashes, controls, bidirectional and invisible marks and bytes that are not UTF-8 become
/// escapes, so two different names never give the same text.
///
/// ```
/// assert_eq!(holzar::escape(b"caf\xc3\xa9"), "café");
/// assert_eq!(holzar::escape(b"a\n\x1b[2J\xff"), r"a\n\x1b[2J\xff");
/// ```
pub fn escape(name: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(name)
        && !text.contains(needs_escape)
    {
        return Cow::Borrowed(text);
    }
    let mut shown = String::with_capacity(name.len() + 8);
    for chunk in name.utf8_chunks() {
        for c in chunk.valid().chars() {
            // Writing to a string cannot fail.
            let _ = match c {
                '\\' | '\n' | '\r' | '\t' => write!(shown, "{}", c.escape_default()),
                c if c.is_ascii_control() => write!(shown, "\\x{:02x}", u32::from(c)),
                c if needs_escape(c) => write!(shown, "{}", c.escape_unicode()),
                c => shown.write_char(c),
            };
        }
        for byte in chunk.invalid() {
            let _ = write!(shown, "\\x{byte:02x}");
        }
    }
    Cow::Owned(shown)
}

fn needs_escape(c: char) -> bool {
    c.is_control()
        || matches!(
            c,
            '\\' | '\u{61c}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{feff}'
        )
        || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{206f}')
}

/// Orders paths as a sorted walk meets them: a folder, what it holds, then its next sibling.
pub fn tree_order(a: &[u8], b: &[u8]) -> Ordering {
    let shared = shared_prefix(a, b);
    let key = |path: &[u8]| path.get(shared).map(|&byte| (byte != b'/', byte));
    key(a).cmp(&key(b))
}

/// The number of leading bytes that `a` and `b` have in common.
pub fn shared_prefix(a: &[u8], b: &[u8]) -> usize {
    let words = a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0);
    let at = 8 * words.take_while(|(a, b)| a == b).count();
    let bytes = a[at..].iter().zip(&b[at..]);
    at + bytes.take_while(|(a, b)| a == b).count()
}

/// Splits `path` into its folder, which may be empty, and its last component.
pub fn split(path: &[u8]) -> (&[u8], &[u8]) {
    match path.iter().rposition(|&byte| byte == b'/') {
        Some(slash) => (&path[..slash], &path[slash + 1..]),
        None => (&[], path),
    }
}

/// What follows the last dot of the last component, or nothing.
pub fn suffix(path: &[u8]) -> &[u8] {
    match path.iter().rposition(|&byte| byte == b'.' || byte == b'/') {
        Some(dot) if path[dot] == b'.' => &path[dot + 1..],
        _ => &[],
    }
}

/// The components of `path`, without empty ones and `.`.
pub fn components(path: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    path.split(|&byte| byte == b'/')
        .filter(|part| !matches!(*part, b"" | b"."))
}

/// `path` without leading, doubled and trailing slashes and without `.` components.
pub fn tidy(path: &[u8]) -> Vec<u8> {
    components(path).collect::<Vec<_>>().join(&b'/')
}

/// Whether `path` is `folder` or lies below it.
pub fn is_within(path: &[u8], folder: &[u8]) -> bool {
    path.strip_prefix(folder)
        .is_some_and(|rest| matches!(rest, [] | [b'/', ..]))
}

/// Whether `path` can only name something inside the folder that it is resolved in, or that folder.
pub fn is_confined(path: &[u8]) -> bool {
    path == b"."
        || path
            .split(|&byte| byte == b'/')
            .all(|part| !matches!(part, b"" | b"." | b".."))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    #[test]
    fn escapes_what_could_mislead() {
        assert_eq!(
            escape("a\u{202e}b\u{85}\\".as_bytes()),
            r"a\u{202e}b\u{85}\\"
        );
    }

    proptest! {
        #![proptest_config(seeded(500))]

        #[test]
        fn tree_order_compares_components(a in "[a/.]{0,20}", b in "[a/.]{0,20}") {
            prop_assert_eq!(tree_order(a.as_bytes(), b.as_bytes()), a.split('/').cmp(b.split('/')));
        }
    }
}
