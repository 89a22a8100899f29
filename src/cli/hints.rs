//! The command that was meant, for those who come with the habits or files of another archiver, and
//! the blank that may not have been meant in a passphrase.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::OnceLock;

use clap::error::{ContextKind, ContextValue, ErrorKind};
use holzar::{Archive, Location};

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

/// The options by which other tools name the folder to unpack into.
const DESTINATIONS: [&str; 5] = ["-o", "-d", "--output", "--target", "--destination"];

/// What to do about a wrong command line, if `error` shows the habit of another tool.
pub fn for_command_line(error: &mut clap::Error) -> Option<String> {
    let words = Vec::from_iter(std::env::args_os().skip(1));
    let is_tar_letters = |word: &OsString| {
        word.to_str().is_some_and(|word| {
            word.strip_prefix("-p")
                .is_some_and(|rest| rest.contains(['c', 'x', 't']) && rest.ends_with('f'))
        })
    };
    match (unknown_option(error), words.first()) {
        (Some("-p"), Some(first)) if first == "unpack" => {
            Some(format!("modes are restored without -p; {PASSPHRASES}"))
        }
        (Some("-p" | "-P" | "--password" | "--passphrase"), Some(first))
            if !is_tar_letters(first) =>
        {
            Some(format!("--encrypt encrypts; {PASSPHRASES}"))
        }
        (Some("-r" | "-R" | "--recipient" | "--recipients-file"), Some(first)) if first == "prune" => Some(
            "prune needs the private key, as -i FILE; it can run on any machine that reaches the archive".to_owned(),
        ),
        _ => meant_line(error).map(|line| format!("try `{line}`")),
    }
}

/// How a passphrase is given. Other users could read one on the command line.
const PASSPHRASES: &str = "a passphrase is asked for, or comes from --passphrase-file, \
                           --passphrase-command or HOLZAR_PASSPHRASE, never from the command line";

/// The option that `error` says is not known, without its value.
fn unknown_option(error: &clap::Error) -> Option<&str> {
    match (error.kind(), error.get(ContextKind::InvalidArg)) {
        (ErrorKind::UnknownArgument, Some(ContextValue::String(option))) => {
            option.split('=').next()
        }
        _ => None,
    }
}

/// The line of `command` and its `words`, with holzar's spelling for another tool's `option`.
fn respelt(command: &OsStr, words: &[OsString], option: &str) -> Option<String> {
    let at = words
        .iter()
        .position(|word| word.as_encoded_bytes().starts_with(option.as_bytes()))?;
    let mut words = Vec::from_iter(words.iter().map(|word| word.to_string_lossy().into_owned()));
    let attached = words.remove(at).split_off(option.len());
    let value = match attached.trim_start_matches('=') {
        "" if at < words.len() => words.remove(at),
        attached => attached.to_owned(),
    };
    let spelling = match option {
        "--level" | "--compression-level" => vec![match value.parse::<u32>() {
            Ok(level @ 0..=9) => format!("-{level}"),
            _ if value == "10" || value == "max" => "--max".to_owned(),
            _ => "-9".to_owned(),
        }],
        _ if command == "unpack" && DESTINATIONS.contains(&option) => vec!["-C".to_owned(), value],
        _ => return None,
    };
    words.splice(at..at, spelling);
    let words = Vec::from_iter(words.iter().map(|word| quoted(word.as_ref())));
    Some(format!("holzar {} {}", quoted(command), words.join(" ")))
}

/// The command line that was probably meant. If `error` is about the first word, it is also made to
/// suggest holzar's command for that word.
fn meant_line(error: &mut clap::Error) -> Option<String> {
    let mut words = std::env::args_os().skip(1);
    let first = words.next()?;
    let is_about_first = match error.kind() {
        ErrorKind::InvalidSubcommand => true,
        ErrorKind::UnknownArgument | ErrorKind::ArgumentConflict => {
            first.as_encoded_bytes().starts_with(b"-")
        }
        _ => false,
    };
    let mut rest: Vec<OsString> = words.collect();
    if !is_about_first {
        return respelt(&first, &rest, unknown_option(error)?);
    }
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
    let name = command.split(' ').next().unwrap_or(command);
    let suggestion = ContextValue::String(name.to_owned());
    error.insert(ContextKind::SuggestedSubcommand, suggestion);

    rest.retain(|word| !word.to_str().is_some_and(is_tar_flags));
    let mut words: Vec<String> = rest.iter().map(|word| quoted(word)).collect();
    for word in words
        .iter_mut()
        .filter(|word| command == "unpack" && DESTINATIONS.contains(&word.as_str()))
    {
        "-C".clone_into(word);
    }
    let names_archive = has_file || rest.first().is_some_and(is_archive);
    if command == "pack" && names_archive && !words.is_empty() {
        let archive = words.remove(0);
        words.extend(["-o".to_owned(), archive]);
    }
    if name == "add" && !rest.iter().any(is_archive) {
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
        "u" | "update" => "add --update",
        "rm" | "remove" | "del" => "delete",
        "forget" | "compact" => "prune",
        "check" | "verify" => "test",
        "t" if !has_file => "test",
        "l" | "ls" | "list" => "list",
        _ => match word.replace(TAR_FLAGS, "").as_str() {
            "c" => "pack",
            "x" => "unpack",
            "t" => "list",
            "u" | "r" => "add --update",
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
    let is_read = matches!(
        &start[..],
        [b'P', b'K', ..=7, ..]
            | [b'7', b'z', 0xbc, ..]
            | [0x1f, 0x8b, ..]
            | [b'B', b'Z', b'h', ..]
            | [0xfd, b'7', b'z', ..]
            | [0x28, 0xb5, 0x2f, 0xfd, ..]
    );
    match start.starts_with(b"Rar!") {
        true => Some(format!("`unrar x {name}` unpacks it")),
        false if is_read || start.get(257..262) == Some(b"ustar") => Some(format!(
            "`holzar unpack {name}` unpacks it, and `holzar pack --from {name}` converts it"
        )),
        false => None,
    }
}

/// What to say if nothing is at `path`, and it names a file on another machine in another tool's way, such as scp's.
pub fn for_host_and_path(path: &Path) -> Option<String> {
    let (host, rest) = path.to_str()?.split_once(':')?;
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "._-@".contains(c);
    let is_digit = |c: char| c.is_ascii_digit();
    let is_time_of_day = host.ends_with(is_digit) && rest.starts_with(is_digit);
    // One letter is a drive.
    let is_host = host.len() > 1 && host.chars().all(is_plain) && !is_time_of_day;
    if !is_host || Location::is_url(path) || path.symlink_metadata().is_ok() {
        return None;
    } else if rest.starts_with("//") {
        return Some(
            "a URL must begin with sftp:// for SSH, s3://, https:// or http://".to_owned(),
        );
    }
    let url = match rest.strip_prefix('/') {
        _ if host == "s3" => format!("s3://{}", rest.trim_start_matches('/')),
        Some(rest) => format!("sftp://{host}/{rest}"),
        None => format!("sftp://{host}/~/{}", rest.trim_start_matches("~/")),
    };
    let url = quoted(url.as_ref());
    Some(format!(
        "a name with a colon is a local file; {url} is on the other machine"
    ))
}

/// What to say if the archive to be written at `path` has the name of another format.
pub fn for_foreign_name(path: &Path) -> Option<String> {
    let maker = match path.extension()?.to_ascii_lowercase().to_str()? {
        "zip" => "`holzar unpack --to-zip` makes a zip file of it",
        "7z" => "`7z a` makes a 7z file",
        "tar" | "tgz" | "gz" | "bz2" | "xz" | "zst" => {
            "`holzar unpack --to-tar` makes a tar file of it"
        }
        _ => return None,
    };
    let name = shown(path);
    Some(format!(
        "{name} is a holzar archive whatever its name, and only holzar opens it; {maker}"
    ))
}

/// Whether `archive` is what `tar -I holzar` writes: one file named `data`, which is a tar file.
pub fn is_tar_stream(archive: &Archive) -> bool {
    let mut start = [0; 262];
    matches!(archive.entries(), [only] if only.path() == b"data" && archive.info().format > 0
        && archive.open_file(only).is_ok_and(|mut file| file.read_exact(&mut start).is_ok()))
        && start.ends_with(b"ustar")
}

/// How to get the files out of the archive at `path`, which [holds a tar file](is_tar_stream).
pub fn for_tar_stream(path: &Path) -> String {
    let name = quoted(path.as_os_str());
    format!(
        "`data` is a tar file: `tar -I holzar -xf {name}` gives its files, \
         and `holzar pack --from-tar {name}` makes an archive of them"
    )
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
