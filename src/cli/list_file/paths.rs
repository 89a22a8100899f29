//! Lists of paths. A line that names something as it is written means that, whatever it looks like.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use unicode_bom::Bom;

use super::lines::{self, Doubts, NEAR_COMMENT};
use crate::cli::exit::Failure;
use crate::{program, text};

/// A list of paths. What a line means depends on the folder in which it is looked for.
pub struct List<'a> {
    file: &'a Path,
    bytes: Vec<u8>,
}

impl<'a> List<'a> {
    pub fn read(file: &'a Path) -> Result<Self, Failure> {
        lines::read(file).map(|bytes| Self { file, bytes })
    }

    /// The list's paths: one a line, or with `null` each ended by a zero byte. Prints a notice about the
    /// lines that name nothing and seem to be no paths.
    pub fn paths(self, null: bool) -> Result<Vec<PathBuf>, Failure> {
        let Self { file, bytes } = self;
        if null {
            let text = text::decode(&bytes, Bom::Utf8).ok_or_else(|| lines::malformed(file))?;
            let names = text.split(|&byte| byte == 0);
            return Ok(names.filter(|name| !name.is_empty()).map(path).collect());
        }
        let (mut paths, mut doubts) = (Vec::new(), Doubts::default());
        for (number, line) in lines::lines(&lines::text_of(file, &bytes)?) {
            let Some(meant) = meant(line) else { continue };
            let doubt = doubt_about(meant.as_os_str().as_encoded_bytes());
            if let Some(doubt) = doubt.filter(|_| is_absent(&meant)) {
                doubts.add(number, doubt);
            }
            paths.push(meant);
        }
        doubts.tell(file);
        Ok(paths)
    }
}

fn path(bytes: &[u8]) -> PathBuf {
    program::string_of(bytes.to_vec()).into()
}

/// Whether nothing is at `path`. Where that cannot be told, the job will say why.
fn is_absent(path: &Path) -> bool {
    use ErrorKind::{InvalidFilename, NotADirectory, NotFound};
    // Windows drops the blanks and dots at a name's end, unless its folder is spelt out in full.
    let in_full = || {
        Some(
            path.parent()?
                .join(".")
                .canonicalize()
                .ok()?
                .join(path.file_name()?),
        )
    };
    let exact = cfg!(windows).then(in_full).flatten();
    let found = exact.as_deref().unwrap_or(path).symlink_metadata();
    found.is_err_and(|error| matches!(error.kind(), NotFound | NotADirectory | InvalidFilename))
}

/// The path that `line` stands for, unless it is a comment.
fn meant(line: &[u8]) -> Option<PathBuf> {
    let trimmed = line.trim_ascii();
    let bare = unquote(&trimmed[..lines::comment_start(trimmed).unwrap_or(trimmed.len())]);
    let last = match lines::below_home(&bare) {
        Some(below) if let Some(home) = std::env::home_dir() => home.join(path(below)),
        _ => path(&bare),
    };
    let is_comment = lines::is_comment(line);
    if !is_comment && last.as_os_str().as_encoded_bytes() == line {
        return Some(last);
    }
    let mut literal = [line, &unquote(trimmed), &bare].map(path).into_iter();
    let found = literal.find(|path| !is_absent(path));
    found.or((!is_comment).then_some(last))
}

/// What `line` may have been meant as, if it turns out to name nothing.
fn doubt_about(line: &[u8]) -> Option<&'static str> {
    Some(match line {
        [b'#', ..] => "a comment needs a blank after its `#`",
        _ if lines::may_have_comment(line) => NEAR_COMMENT,
        [b'!', ..] | [b'-' | b'+' | b'R', b' ', ..] => {
            "a list of paths has no rules; write bare paths, and give the rest to --exclude-from"
        }
        _ if line.iter().any(|byte| b"*?".contains(byte)) => {
            "a list of paths has no patterns; `find` or the shell can write out what they match"
        }
        _ => return None,
    })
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
