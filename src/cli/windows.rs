//! What the command line needs on Windows: either slash in paths, and wildcards, which no shell there expands.
//!
//! No name on Windows has `*` or `?`, so a path with one is a pattern whether it was quoted or not. Only the
//! paths of inputs are expanded: a pattern for `--exclude` is left for holzar to match.

use std::ffi::{OsStr, OsString};
use std::path::{Component, Path, PathBuf};

use clap::builder::{OsStringValueParser, PathBufValueParser, TypedValueParser, ValueParser};

use crate::program::string_of;

/// Has `command` and those below it take `\` for `/`, in paths on disk and in archives.
pub fn with_slashes(command: clap::Command) -> clap::Command {
    let adapt = |arg: clap::Arg| {
        let (id, kind) = (arg.get_id().as_str(), arg.get_value_parser().type_id());
        if kind == ValueParser::path_buf().type_id() {
            let is_archive = id == "archive";
            arg.value_parser(PathBufValueParser::new().map(move |path| {
                let path = PathBuf::from(slashed(path.into()));
                let found = is_archive.then(|| matches(&path, Path::new("")));
                let only = found.and_then(|found| <[_; 1]>::try_from(found).ok());
                only.map_or(path, |[only]| only)
            }))
        } else if kind == ValueParser::os_string().type_id()
            && ["paths", "prefix", "name"].contains(&id)
        {
            arg.value_parser(OsStringValueParser::new().map(stored))
        } else {
            arg
        }
    };
    command.mut_args(adapt).mut_subcommands(with_slashes)
}

/// The `path` in an archive with `/` in place of `\`, unless it has a `/`: a name from Unix may hold a `\`.
fn stored(path: OsString) -> OsString {
    match path.as_encoded_bytes().contains(&b'/') {
        true => path,
        false => slashed(path),
    }
}

/// `path` with `/` in place of `\`, unless it starts with `\\?\`, after which only `\` will do.
fn slashed(path: OsString) -> OsString {
    let mut bytes = path.into_encoded_bytes();
    if !bytes.starts_with(br"\\?\") {
        let backslashes = bytes.iter_mut().filter(|byte| **byte == b'\\');
        backslashes.for_each(|byte| *byte = b'/');
    }
    string_of(bytes)
}

/// Puts in place of each pattern among `paths` what it matches in `folder`, or in the current one.
/// A pattern that matches nothing stays, and so is reported as missing.
pub fn expand(paths: &mut Vec<PathBuf>, folder: Option<&Path>) {
    for path in std::mem::take(paths) {
        match matches(&path, folder.unwrap_or(Path::new(""))) {
            found if found.is_empty() => paths.push(path),
            found => paths.extend(found),
        }
    }
}

/// The paths in `folder` that `pattern` matches, in order. There are none if it has no wildcard.
fn matches(pattern: &Path, folder: &Path) -> Vec<PathBuf> {
    let is_wild = |part: &Component<'_>| matches!(part, Component::Normal(name) if name.to_string_lossy().contains(['*', '?']));
    let parts = Vec::from_iter(pattern.components());
    let Some(at) = parts.iter().position(is_wild) else {
        return Vec::new();
    };
    let (above, below) = (PathBuf::from_iter(&parts[..at]), &parts[at + 1..]);
    let listing = match Path::new(".").join(folder).join(&above).read_dir() {
        Ok(listing) => listing,
        Err(error) => return Vec::from_iter(may_hide(&error).then(|| pattern.to_owned())),
    };
    let Ok(mut names) =
        Result::<Vec<_>, _>::from_iter(listing.map(|it| it.map(|it| it.file_name())))
    else {
        return vec![pattern.to_owned()];
    };
    names.retain(|name| is_match(parts[at].as_os_str(), name));
    names.sort();
    let mut found = Vec::new();
    for name in names {
        let mut path = above.join(name);
        path.extend(below);
        let path = PathBuf::from(slashed(path.into()));
        let is_there = || {
            (folder.join(&path).symlink_metadata())
                .err()
                .is_none_or(|error| may_hide(&error))
        };
        match below.iter().any(is_wild) {
            true => found.extend(matches(&path, folder)),
            false if below.is_empty() || is_there() => found.push(path),
            false => {}
        }
    }
    found
}

/// Whether there may be a match behind this `error`. Then the path stays, for the job to report.
fn may_hide(error: &std::io::Error) -> bool {
    use std::io::ErrorKind::{NotADirectory, NotFound};
    !matches!(error.kind(), NotFound | NotADirectory)
}

/// Whether `pattern` matches `name` in either case. As ever on Windows, `*.*` matches a name without a dot too.
fn is_match(pattern: &OsStr, name: &OsStr) -> bool {
    let letters = |text: &OsStr| {
        let upper = |letter: char| letter.to_uppercase().next().unwrap_or(letter);
        Vec::from_iter(text.to_string_lossy().chars().map(upper))
    };
    let (pattern, name) = (letters(pattern), letters(name));
    let matches_whole = |pattern: &[char]| {
        // For each length: whether the pattern so far matches that much of the name.
        let mut reached = Vec::from_iter((0..=name.len()).map(|len| len == 0));
        for &wanted in pattern {
            let before = std::mem::take(&mut reached);
            reached.push(wanted == '*' && before[0]);
            for (len, &letter) in name.iter().enumerate() {
                reached.push(match wanted {
                    '*' => reached[len] || before[len + 1],
                    _ => before[len] && (wanted == '?' || wanted == letter),
                });
            }
        }
        reached[name.len()]
    };
    matches_whole(&pattern) || pattern.strip_suffix(&['.', '*']).is_some_and(matches_whole)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_stars_and_question_marks_are_wild() {
        let names = ["a.TXT", "ab.txt", "a.txt.bak", "[a].txt", ".txt", "a"];
        for (pattern, expected) in [
            ("*.txt", "a.TXT ab.txt [a].txt .txt"),
            ("?.txt", "a.TXT"),
            ("[a]*", "[a].txt"),
            ("A.*", "a.TXT a.txt.bak a"),
            ("*t*t*k", "a.txt.bak"),
        ] {
            let found = names
                .iter()
                .filter(|name| is_match(pattern.as_ref(), name.as_ref()));
            assert_eq!(Vec::from_iter(found.copied()).join(" "), expected);
        }
    }
}
