//! What a name can mean to Windows, beyond a file in a folder.

/// Whether Windows bars `byte` from names. Among these are the marks of drives, streams and network paths.
pub fn is_reserved(byte: u8) -> bool {
    matches!(
        byte,
        ..b' ' | b'"' | b'*' | b':' | b'<' | b'>' | b'?' | b'\\' | b'|'
    )
}

/// Whether `name` means a device, as `aux` does in any case, and whatever follows a dot.
pub fn is_device(name: &[u8]) -> bool {
    let stem = name.split(|&byte| byte == b'.').next().unwrap_or_default();
    let stem = stem.trim_ascii_end();
    let is_among = |word: &[u8], words: &[&str]| {
        (words.iter()).any(|known| word.eq_ignore_ascii_case(known.as_bytes()))
    };
    match stem.split_at_checked(3) {
        // The second kind of digit is ¹, ² and ³.
        Some((port, [b'0'..=b'9'] | [0xc2, 0xb9 | 0xb2 | 0xb3])) => is_among(port, &["com", "lpt"]),
        _ => is_among(stem, &["con", "prn", "aux", "nul", "conin$", "conout$"]),
    }
}

/// Whether `name` looks like the short name that Windows and FAT give to a long one, such as `PROGRA~1.TXT`.
pub fn looks_short(name: &[u8]) -> bool {
    let mut parts = name.split(|&byte| byte == b'.');
    let (stem, suffix) = (parts.next().unwrap_or_default(), parts.next());
    matches!(stem, [_, middle @ .., _] if middle.len() <= 6 && middle.contains(&b'~'))
        && suffix.is_none_or(|suffix| suffix.len() <= 3)
        && parts.next().is_none()
}

/// What a long name has in common with its short name: the first letter or digit, and the start of the suffix.
pub fn short_name_key(name: &[u8]) -> Vec<u8> {
    let name = &name[name.iter().take_while(|&&byte| byte == b'.').count()..];
    let dot = name.iter().rposition(|&byte| byte == b'.');
    let (stem, suffix) = name.split_at(dot.unwrap_or(name.len()));
    let first = stem.iter().find(|byte| byte.is_ascii_alphanumeric());
    let key = first.into_iter().chain(suffix.iter().take(4));
    key.map(u8::to_ascii_lowercase).collect()
}
