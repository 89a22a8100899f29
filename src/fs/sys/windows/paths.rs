//! Paths as bytes, and as the system's native calls take them.
//!
//! Win32 would drop a name's trailing dots and spaces, take `aux.c` for a device, and stop at 260
//! characters. So it is asked only for the current folder, and the rest is put together here.

use std::borrow::Cow;
use std::os::windows::ffi::OsStrExt;
use std::path::Path;

use super::errno::{Errno, Result};
use super::wtf8::name_of;

/// A path that the system takes in one call is shorter than this: 32,767 units, of up to three bytes.
pub const PATH_MAX: usize = 3 << 15;

/// The bytes of a path, in WTF-8.
pub fn bytes_of(path: &Path) -> &[u8] {
    path.as_os_str().as_encoded_bytes()
}

/// The path with these bytes. If they are not WTF-8, it is `?`, which names nothing.
pub fn path_of(bytes: &[u8]) -> &Path {
    Path::new(name_of(bytes).unwrap_or("?".as_ref()))
}

/// The bytes of a path with `/` between its components, and without a `\\?\` that it can do without.
pub fn slashed(path: &Path) -> Cow<'_, [u8]> {
    let turn = |&byte: &u8| if byte == b'\\' { b'/' } else { byte };
    let bytes = Vec::from_iter(bytes_of(path).iter().map(turn));
    match bytes.strip_prefix(b"//?/") {
        Some(rest @ [_, b':', b'/', ..]) => rest.to_vec(),
        Some([b'U', b'N', b'C', rest @ ..]) if rest.starts_with(b"/") => [b"/", rest].concat(),
        // Then a slash may follow, and it still means the drive's current folder.
        _ if matches!(bytes[..], [_, b':']) => [&bytes, &b"."[..]].concat(),
        _ => bytes,
    }
    .into()
}

/// The length of what a [`slashed`] path starts from: `/`, `C:`, `C:/`, `//server/share/`, or nothing.
pub fn root_len(path: &[u8]) -> usize {
    match path {
        [b'/', b'/', first, ..] if *first != b'/' => {
            let parts = path.split_inclusive(|&byte| byte == b'/');
            parts.take(4).map(<[u8]>::len).sum()
        }
        [b'/', ..] => 1,
        [drive, b':', rest @ ..] if drive.is_ascii_alphabetic() => {
            2 + usize::from(rest.starts_with(b"/"))
        }
        _ => 0,
    }
}

/// The 16-bit units of `bytes`.
pub fn wide(bytes: &[u8]) -> Result<Vec<u16>> {
    let name = name_of(bytes).ok_or(Errno::INVALID_NAME)?;
    Ok(name.encode_wide().collect())
}

/// The units of `name`, if it can only mean something in the folder that it is looked up in: it has no
/// separator, drive, stream or wildcard.
pub fn component(name: &[u8]) -> Result<Vec<u16>> {
    let is_special = |byte: &u8| *byte < b' ' || br#"/\:*?"<>|"#.contains(byte);
    match name {
        b"" | b"." | b".." => Err(Errno::INVALID_NAME),
        _ if name.iter().any(is_special) => Err(Errno::INVALID_NAME),
        _ => wide(name),
    }
}

/// Fails if other programs could not open what is made as `path`, since Win32 would cut its end off.
pub fn check_ending(path: &[u8]) -> Result<()> {
    match path {
        [.., b'.' | b' '] => Err(Errno::INVALID_NAME),
        _ => Ok(()),
    }
}

/// The native form of `path`, such as `\??\C:\folder\file`. As everywhere on Windows, `..` drops the
/// name before it, even if that is a link.
pub fn native(path: &[u8]) -> Result<Vec<u16>> {
    let absolute = |path: &[u8]| -> Result<Vec<u8>> {
        Ok(slashed(&std::path::absolute(path_of(path))?).into_owned())
    };
    let path = slashed(name_of(path).ok_or(Errno::INVALID_NAME)?.as_ref());
    let (root, rest) = path.split_at(root_len(&path));
    let whole = match root {
        [] if rest.is_empty() => return Err(Errno::NOENT),
        // A bare word may be a device, such as `NUL`.
        [] if rest.iter().all(u8::is_ascii_alphanumeric) => absolute(rest)?,
        [] => [&absolute(b".")?, &b"/"[..], rest].concat(),
        [b'/'] | [_, b':'] => [&absolute(root)?, &b"/"[..], rest].concat(),
        _ => path.to_vec(),
    };
    let (root, rest) = whole.split_at(root_len(&whole));
    let mut names = Vec::new();
    for name in rest.split(|&byte| byte == b'/') {
        match name {
            b"" | b"." => {}
            b".." => drop(names.pop()),
            name => names.push(name),
        }
    }
    let root = match root {
        [b'/', b'/', b'.' | b'?', b'/', device @ ..] => device.to_vec(),
        [b'/', b'/', share @ ..] if share.ends_with(b"/") => [b"UNC/", share].concat(),
        [b'/', b'/', share @ ..] => [b"UNC/", share, b"/"].concat(),
        drive => drive.to_vec(),
    };
    let units = wide(&[b"/??/", &root[..], &names.join(&b'/')].concat())?;
    Ok(with_backslashes(units))
}

/// The `units` of a path with `\` in place of `/`.
pub fn with_backslashes(mut units: Vec<u16>) -> Vec<u16> {
    let slashes = units.iter_mut().filter(|unit| **unit == u16::from(b'/'));
    slashes.for_each(|slash| *slash = b'\\'.into());
    units
}

#[cfg(test)]
mod tests {
    use std::ffi::OsString;
    use std::os::windows::ffi::OsStringExt;

    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn native_text(path: &str) -> String {
        String::from_utf16(&native(path.as_bytes()).unwrap()).unwrap()
    }

    #[test]
    fn a_path_keeps_every_name_as_it_is_spelt() {
        for (path, expected) in [
            (r"C:\a/b\..\aux.c", r"\??\C:\a\aux.c"),
            (r"C:/../a./b ", r"\??\C:\a.\b "),
            (r"C:\", r"\??\C:\"),
            (r"\\?\C:\a/b", r"\??\C:\a\b"),
            (r"\\host\share", r"\??\UNC\host\share\"),
            (r"\\host\share\..\a", r"\??\UNC\host\share\a"),
            (r"\\?\UNC\host\share\a", r"\??\UNC\host\share\a"),
            (r"\\.\pipe\a", r"\??\pipe\a"),
            ("NUL", r"\??\NUL"),
        ] {
            assert_eq!(native_text(path), expected);
        }
        let here = native_text(".");
        let here = here.trim_end_matches('\\');
        assert_eq!(native_text("a/nul."), format!(r"{here}\a\nul."));
        assert_eq!(native_text("a"), format!(r"{here}\a"));
    }

    #[test]
    fn a_name_below_a_handle_is_one_plain_component() {
        for name in ["", ".", "..", r"..\a", "a/b", "C:", "a:stream", "a*", "a\0"] {
            assert_eq!(component(name.as_bytes()), Err(Errno::INVALID_NAME));
        }
        assert_eq!(component(b"\xff"), Err(Errno::INVALID_NAME));
        assert_eq!(component("é".as_bytes()), Ok(vec![0xe9]));
    }

    #[test]
    fn names_are_wtf8() {
        let name = OsString::from_wide(&[0xdc00, 0xd83d, 0xde00, 0xd800]);
        let expected = b"\xed\xb0\x80\xf0\x9f\x98\x80\xed\xa0\x80";
        assert_eq!(bytes_of(name.as_ref()), expected);
        assert_eq!(name_of(b"\xed\xa0\xbd\xed\xb8\x80"), None);
    }

    proptest! {
        #![proptest_config(seeded(500))]

        #[test]
        fn any_units_come_back(units in prop::collection::vec(prop_oneof![any::<u16>(), 0xd7f0..0xe010u16], 0..9)) {
            let name = OsString::from_wide(&units);
            prop_assert_eq!(wide(bytes_of(name.as_ref())), Ok(units));
        }
    }
}
