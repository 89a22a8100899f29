//! What both kinds of list share: their lines, comments and `~/`, and the notices about them.

use std::io::Read;
use std::path::Path;

use unicode_bom::Bom;

use crate::cli::exit::Failure;
use crate::cli::paths::{name_of, open_input, unreadable};
use crate::cli::streams::say;
use crate::program::Blocking;
use crate::text;

pub fn read(file: &Path) -> Result<Vec<u8>, Failure> {
    let mut bytes = Vec::new();
    Blocking(open_input(file)?)
        .read_to_end(&mut bytes)
        .map_err(|error| unreadable(file, &error))?;
    Ok(bytes)
}

pub fn malformed(file: &Path) -> Failure {
    Failure::new(format!(
        "{} is not a list with one name a line",
        name_of(file, "standard input")
    ))
}

/// The `bytes` of a list that has lines, in UTF-8 if they were in UTF-16 or UTF-32.
pub fn text_of(file: &Path, bytes: &[u8]) -> Result<Vec<u8>, Failure> {
    let text = text::decode(bytes, unmarked_form(bytes)).filter(|text| !text.contains(&0));
    text.map(|text| text.to_vec()).ok_or_else(|| {
        malformed(file).hint("names that end in zero bytes, as from `find -print0`, need --null")
    })
}

/// Guesses the encoding of a list that has no byte-order mark. UTF-16 shows in the zero half of each ASCII character.
fn unmarked_form(bytes: &[u8]) -> Bom {
    let has_zeros = |half: usize| {
        let halves = bytes.iter().skip(half).step_by(2);
        let zeros = halves.filter(|&&byte| byte == 0).count();
        let has_break = bytes.chunks(2).any(|unit| {
            matches!(unit.get(1 - half), Some(b'\n' | b'\r')) && unit.get(half) == Some(&0)
        });
        has_break || 3 * zeros > bytes.len()
    };
    match bytes {
        [1..=255, ..] if has_zeros(1) => Bom::Utf16Le,
        _ if has_zeros(0) => Bom::Utf16Be,
        _ => Bom::Utf8,
    }
}

/// The lines that are not blank, with their numbers.
pub fn lines(text: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    text::lines(text).filter(|(_, line)| !line.trim_ascii().is_empty())
}

/// Whether all of `line` is a comment. Names such as `#draft#` and `#recycle` are none.
pub fn is_comment(line: &[u8]) -> bool {
    let line = line.trim_ascii();
    let hashes = line.iter().take_while(|&&byte| byte == b'#').count();
    hashes > 0 && line.get(hashes).is_none_or(u8::is_ascii_whitespace)
}

/// Where the space before a comment begins. That is a tab or two blanks, since after one blank a
/// `#` is often part of a name.
pub fn comment_start(line: &[u8]) -> Option<usize> {
    memchr::memchr_iter(b'#', line).find_map(|hash| {
        let before = line[..hash].trim_ascii_end();
        let start = before.len() + usize::from(before.ends_with(b"\\"));
        let is_gap = !matches!(line.get(start..hash)?, [] | [b' ']);
        (is_gap && !before.is_empty() && is_comment(&line[hash..])).then_some(start)
    })
}

/// Whether `line` has a `#` that may be meant to begin a comment.
pub fn may_have_comment(line: &[u8]) -> bool {
    line.windows(2)
        .any(|pair| matches!(pair, [b' ' | b'\t', b'#']))
}

pub const NEAR_COMMENT: &str =
    "`#` is taken as part of the name; a comment needs two blanks before its `#` and one after";

/// What follows the home folder, if `line` begins with a shell's word for that.
pub fn below_home(line: &[u8]) -> Option<&[u8]> {
    let mut words = ["~/", "$HOME/", "${HOME}/"].into_iter();
    words.find_map(|word| line.strip_prefix(word.as_bytes()))
}

/// The lines of a list that may not do what their writer meant, by what is to be said of them.
#[derive(Default)]
pub struct Doubts(Vec<(&'static str, Vec<usize>)>);

impl Doubts {
    pub fn add(&mut self, number: usize, doubt: &'static str) {
        match self.0.iter_mut().find(|(known, _)| *known == doubt) {
            Some((_, numbers)) => numbers.push(number),
            None => self.0.push((doubt, vec![number])),
        }
    }

    /// Prints one notice for each kind of doubt.
    pub fn tell(self, file: &Path) {
        const MOST_NAMED: usize = 10;
        let name = name_of(file, "standard input");
        for (doubt, numbers) in self.0 {
            let named = numbers.iter().take(MOST_NAMED);
            let mut named = Vec::from_iter(named.map(usize::to_string)).join(", ");
            if numbers.len() > MOST_NAMED {
                named += &format!(" and {} more", numbers.len() - MOST_NAMED);
            }
            let lines = if numbers.len() > 1 { "lines" } else { "line" };
            say(format_args!("holzar: {lines} {named} of {name}: {doubt}"));
        }
    }
}
