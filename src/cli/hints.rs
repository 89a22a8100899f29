//! The command that was meant, for those who come with the habits or files of another archiver, and
//! the blank that may not have been meant in a passphrase.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::OnceLock;

use clap::error::{ContextKind, ContextValue, ErrorKind};

use crate::console::units::shown;

/// Where a passphrase came from that begins or ends with a blank.
static PADDED: OnceLock<String> = OnceLock::new();

/// Remembers that the passphrase from `origin` begins or ends with a blank.
pub fn note_padded_passphrase(origin: &str) {
    PADDED.get_or_init(|| origin.to_owned());
}

/// What to say if a passphrase was given that begins or ends with a blank.
pub fn for_padded_passphrase() -> Option<String> {
    let origin = PADDED.get()?;
    Some(format!(
        "the passphrase from {origin} begins or ends with a blank, which counts as part of it"
    ))
}

/// The command line that was probably meant, if `error` is about the first word. Also makes
/// `error` suggest holzar's command for that word.
pub fn for_command_line(error: &mut clap::Error) -> Option<String> {
    let mut words = std::env::args_os().skip(1);
    let first = words.next()?;
    let is_about_first = match error.kind() {
        ErrorKind::InvalidSubcommand => true,
        ErrorKind::UnknownArgument | ErrorKind::ArgumentConflict => {
            first.as_encoded_bytes().starts_with(b"-")
        }
        _ => false,
    };
    if !is_about_first {
        return None;
    }
    let mut rest: Vec<OsString> = words.collect();
    let typed = first.to_string_lossy();
    let is_archive = |word: &OsString| Path::new(word).extension() == Some("holz".as_ref());
    // As in `-x -f a.holz` and `cz -f a.holz`.
    let has_file = typed.contains('f') || rest.iter().any(|word| word == "-f");
    if matches!(typed.as_bytes(), [b'-', b'0'..=b'9']) && !rest.is_empty() {
        rest.retain(|word| word != "pack");
        let words: Vec<String> = rest.iter().map(|word| quoted(word)).collect();
        return Some(format!("holzar pack {typed} {}", words.join(" ")));
    }
    let command = match command_for(&typed, has_file) {
        Some(command) => command,
        None if Path::new(&first).exists() => {
            let command = if is_archive(&first) { "unpack" } else { "pack" };
            return Some(format!("holzar {command} {}", quoted(&first)));
        }
        None => return None,
    };
    let suggestion = ContextValue::String(command.to_owned());
    error.insert(ContextKind::SuggestedSubcommand, suggestion);

    rest.retain(|word| !word.to_str().is_some_and(is_tar_flags));
    let mut words: Vec<String> = rest.iter().map(|word| quoted(word)).collect();
    let names_archive = has_file || rest.first().is_some_and(is_archive);
    if command == "pack" && names_archive && !words.is_empty() {
        let archive = words.remove(0);
        words.extend(["-o".to_owned(), archive]);
    }
    if command == "add" && !rest.iter().any(is_archive) {
        words.insert(0, "history.holz".to_owned());
    }
    words.insert(0, format!("holzar {command}"));
    Some(words.join(" "))
}

/// holzar's command for a word of another archiver, or for a bundle of tar's letters.
fn command_for(typed: &str, has_file: bool) -> Option<&'static str> {
    let word = typed.trim_start_matches('-');
    Some(match word {
        "a" | "create" | "compress" => "pack",
        "d" | "dc" | "e" | "extract" | "decompress" | "restore" | "untar" | "unzip" => "unpack",
        "backup" => "add",
        "forget" | "compact" => "prune",
        "check" | "verify" => "test",
        "t" if !has_file => "test",
        "l" | "ls" | "list" => "list",
        _ => match word.replace(TAR_FLAGS, "").as_str() {
            "c" => "pack",
            "x" => "unpack",
            "t" => "list",
            _ => return None,
        },
    })
}

/// The letters of tar that go with a command and that holzar needs no word for.
const TAR_FLAGS: [char; 8] = ['f', 'v', 'z', 'j', 'J', 'Z', 'a', 'p'];

fn is_tar_flags(word: &str) -> bool {
    word.strip_prefix('-')
        .is_some_and(|letters| !letters.is_empty() && letters.trim_matches(TAR_FLAGS).is_empty())
}

/// What to do with the file at `path`, which is no holzar archive, if its format is a known one.
pub fn for_foreign_archive(path: &Path) -> Option<String> {
    // A pipe has given its bytes already.
    path.metadata().ok().filter(|found| found.is_file())?;
    let mut start = Vec::new();
    let file = File::open(path).ok()?;
    file.take(512).read_to_end(&mut start).ok()?;
    let name = quoted(path.as_os_str());
    let is_named_tar = [".tar", ".tgz", ".tbz", ".txz", ".tzst"]
        .iter()
        .any(|suffix| name.contains(suffix));
    let other = |format: &str, command: &str| {
        Some(format!(
            "it is {format} file: `{command} {name}` unpacks it"
        ))
    };
    match &start[..] {
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => other("a zip", "unzip"),
        [b'7', b'z', 0xbc, 0xaf, ..] => other("a 7z", "7z x"),
        [b'R', b'a', b'r', b'!', ..] => other("a RAR", "unrar x"),
        _ if is_named_tar || start.get(257..262) == Some(b"ustar") => Some(format!(
            "`tar xf {name}` unpacks a tar file, and `holzar pack --from-tar {name}` converts it"
        )),
        [0x1f, 0x8b, ..] => other("a gzip", "gzip -dk"),
        [b'B', b'Z', b'h', ..] => other("a bzip2", "bzip2 -dk"),
        [0xfd, b'7', b'z', b'X', b'Z', ..] => other("an xz", "xz -dk"),
        [0x28, 0xb5, 0x2f, 0xfd, ..] => other("a zstd", "zstd -d"),
        _ => None,
    }
}

/// `word` made safe to show, and in quotes if a shell would take it apart.
fn quoted(word: &OsStr) -> String {
    let text = shown(word.as_ref());
    let is_plain = |c: char| c.is_alphanumeric() || "%+,-./:=@_".contains(c);
    match !text.is_empty() && text.chars().all(is_plain) {
        true => text.into_owned(),
        false => format!("'{}'", text.replace('\'', r"'\''")),
    }
}
