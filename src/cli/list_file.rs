//! Lists of paths and of patterns, as editors, shells and git save them.

use std::io::Read;
use std::path::{Path, PathBuf};

use super::exit::Failure;
use super::paths::{name_of, open_input, unreadable};
use crate::os::{self, Blocking};

/// A list of paths. What a line means depends on the folder in which it is looked for.
pub struct List<'a> {
    file: &'a Path,
    bytes: Vec<u8>,
}

impl<'a> List<'a> {
    pub fn read(file: &'a Path) -> Result<Self, Failure> {
        read(file).map(|bytes| Self { file, bytes })
    }

    /// Its paths: one a line, or with `null` each ended by a zero byte.
    pub fn paths(self, null: bool) -> Result<Vec<PathBuf>, Failure> {
        let path = |bytes: &[u8]| PathBuf::from(os::string_of(bytes.to_vec()));
        let Self { file, bytes } = self;
        if null {
            let text = decode(&bytes, false).ok_or_else(|| malformed(file))?;
            return Ok(text
                .split(|&byte| byte == 0)
                .filter(|name| !name.is_empty())
                .map(path)
                .collect());
        }
        let text = text(file, &bytes)?;
        let meant = |line: &[u8]| {
            // A name may really end in a space or stand in quotes, so the literal one comes first.
            let tidy = unquote(line.trim_ascii());
            if tidy == line || path(line).symlink_metadata().is_ok() {
                path(line)
            } else {
                path(&tidy)
            }
        };
        Ok(lines(&text).map(|(_, line)| meant(line)).collect())
    }
}

/// The patterns in `file`, without the space around them and without comments.
pub fn patterns(file: &Path) -> Result<Vec<String>, Failure> {
    let text = text(file, &read(file)?)?;
    let pattern = |(number, line): (usize, &[u8])| {
        let failure = || {
            Failure::new(format!(
                "line {number} of {} is not UTF-8",
                name_of(file, "standard input")
            ))
        };
        let pattern = str::from_utf8(line)
            .map_err(|_| failure().hint("save it as UTF-8, or write ? for each other byte"))?;
        let trimmed = pattern.trim();
        Ok(if trimmed.ends_with('\\') {
            pattern.trim_start()
        } else {
            trimmed
        }
        .to_owned())
    };
    lines(&text)
        .filter(|(_, line)| !line.starts_with(b"# "))
        .map(pattern)
        .collect()
}

fn read(file: &Path) -> Result<Vec<u8>, Failure> {
    let mut bytes = Vec::new();
    Blocking(open_input(file)?)
        .read_to_end(&mut bytes)
        .map_err(|error| unreadable(file, &error))?;
    Ok(bytes)
}

fn malformed(file: &Path) -> Failure {
    Failure::new(format!(
        "{} is not a list with one name a line",
        name_of(file, "standard input")
    ))
}

fn text(file: &Path, bytes: &[u8]) -> Result<Vec<u8>, Failure> {
    let text = decode(bytes, true).filter(|text| !text.contains(&0));
    text.ok_or_else(|| {
        malformed(file).hint("names that end in zero bytes, as from `find -print0`, need --null")
    })
}

/// Drops a byte-order mark, and turns UTF-16 or UTF-32 into UTF-8. Other bytes stay as they are.
fn decode(bytes: &[u8], may_guess: bool) -> Option<Vec<u8>> {
    // Without a mark, UTF-16 shows in the zero half of each ASCII character.
    let has_zeros = |half: usize| {
        let zeros = bytes
            .iter()
            .skip(half)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count();
        let has_break = bytes.chunks(2).any(|unit| {
            matches!(unit.get(1 - half), Some(b'\n' | b'\r')) && unit.get(half) == Some(&0)
        });
        may_guess && zeros > 0 && (has_break || 3 * zeros > bytes.len())
    };
    let wide = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let (units, []) = bytes.as_chunks() else {
            return None;
        };
        String::from_utf16(&units.iter().copied().map(unit).collect::<Vec<_>>())
            .ok()
            .map(String::into_bytes)
    };
    let wider = |bytes: &[u8], unit: fn([u8; 4]) -> u32| {
        let (units, []) = bytes.as_chunks() else {
            return None;
        };
        units
            .iter()
            .map(|&bytes| char::from_u32(unit(bytes)))
            .collect::<Option<String>>()
            .map(String::into_bytes)
    };
    match bytes {
        [0xff, 0xfe, 0, 0, rest @ ..] => wider(rest, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, rest @ ..] => wider(rest, u32::from_be_bytes),
        [0xff, 0xfe, rest @ ..] => wide(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => wide(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] => Some(rest.to_vec()),
        _ if has_zeros(1) && (bytes[0] != 0) => wide(bytes, u16::from_le_bytes),
        _ if has_zeros(0) => wide(bytes, u16::from_be_bytes),
        _ => Some(bytes.to_vec()),
    }
}

/// The lines that are not blank, with their numbers.
fn lines(text: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    let end = if text.contains(&b'\n') { b'\n' } else { b'\r' };
    let text = text.strip_suffix(b"\x1a").unwrap_or(text);
    let lines = text.split(move |&byte| byte == end).map(|mut line| {
        while let Some(rest) = line
            .strip_suffix(b"\r")
            .or(line.strip_prefix("\u{feff}".as_bytes()))
        {
            line = rest;
        }
        line
    });
    (1..)
        .zip(lines)
        .filter(|(_, line)| !line.trim_ascii().is_empty())
}

/// Undoes the quotes that `git ls-files` puts around unusual names.
fn unquote(line: &[u8]) -> Vec<u8> {
    let [b'"', quoted @ .., b'"'] = line else {
        return line.to_vec();
    };
    let (mut rest, mut name) = (quoted, Vec::new());
    loop {
        let byte;
        (byte, rest) = match rest {
            [] => return name,
            [
                b'\\',
                a @ b'0'..=b'3',
                b @ b'0'..=b'7',
                c @ b'0'..=b'7',
                rest @ ..,
            ] => ((a & 7) << 6 | (b & 7) << 3 | c & 7, rest),
            [b'\\', letter, rest @ ..] => (
                b"abtnvfr"
                    .iter()
                    .position(|known| known == letter)
                    .map_or(*letter, |at| 7 + at as u8),
                rest,
            ),
            [byte, rest @ ..] => (*byte, rest),
        };
        name.push(byte);
    }
}
