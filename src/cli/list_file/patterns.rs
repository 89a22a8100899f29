//! Lists of patterns to exclude, which are often written for git, rsync, restic or borg.
//!
//! Any line may be a file's name, so each stays a pattern as it is written. Where it plainly means
//! another pattern, that is added. Where it may mean something else, it gets a notice.

use std::path::Path;

use super::lines::{self, Doubts, NEAR_COMMENT};
use crate::cli::exit::Failure;
use crate::cli::paths::name_of;

/// What a list's patterns will be matched against: files on disk, or an archive's entries.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Subject {
    Disk,
    Archive,
}

/// The patterns that a line means beside itself, or why that is in doubt.
type Meant = Result<Vec<String>, &'static str>;

/// The patterns in `file`. Prints a notice about the lines that may not do what was meant.
pub fn patterns(file: &Path, subject: Subject) -> Result<Vec<String>, Failure> {
    let text = lines::text_of(file, &lines::read(file)?)?;
    let rules = || lines::lines(&text).filter(|(_, line)| !lines::is_comment(line));
    let reader = Reader {
        subject,
        has_exceptions: rules().any(|(_, line)| is_exception(line.trim_ascii())),
    };
    let (mut patterns, mut doubts) = (Vec::new(), Doubts::default());
    for (number, line) in rules() {
        let line = str::from_utf8(line).map_err(|_| {
            let name = name_of(file, "standard input");
            Failure::new(format!("line {number} of {name} is not UTF-8"))
                .hint("save it as UTF-8, or write ? for each other byte")
        })?;
        let line = match line.trim() {
            trimmed if trimmed.ends_with('\\') => line.trim_start(),
            trimmed => trimmed,
        };
        let start = lines::comment_start(line.as_bytes());
        let (rule, comment) = line.split_at(start.unwrap_or(line.len()));
        patterns.push(rule.to_owned());
        patterns.extend(start.map(|_| format!("{rule}{}", literal(comment))));
        match reader.meant(rule) {
            Ok(more) => patterns.extend(more),
            Err(doubt) => doubts.add(number, doubt),
        }
    }
    doubts.tell(file);
    Ok(patterns)
}

/// Whether git, rsync or borg would take `line` to keep what other lines exclude.
fn is_exception(line: &[u8]) -> bool {
    line.starts_with(b"!") || line.starts_with(b"+ ")
}

struct Reader {
    subject: Subject,
    /// Whether the list has a line that keeps what others exclude. Its `- *` would then leave out what is wanted.
    has_exceptions: bool,
}

impl Reader {
    fn meant(&self, rule: &str) -> Meant {
        if is_exception(rule.as_bytes()) {
            return Err(
                "`!` and `+ ` bring nothing back, so what other lines match stays out; \
                 narrow those lines, or write `\\!` or `\\+` for a name",
            );
        }
        if lines::may_have_comment(rule.as_bytes()) {
            return Err(NEAR_COMMENT);
        }
        let Some(pattern) = rule.strip_prefix("- ").map(str::trim_start) else {
            return self.meant_by_pattern(rule);
        };
        if self.has_exceptions {
            return Err(
                "`- ` excludes nothing in a list that has `+ ` or `!` lines; \
                        list only what is to be left out",
            );
        }
        let mut meant = self.meant_by_pattern(pattern)?;
        meant.push(pattern.to_owned());
        // rsync's root is the folder that is copied.
        meant.extend(pattern.starts_with('/').then(|| format!(".{pattern}")));
        Ok(meant)
    }

    fn meant_by_pattern(&self, pattern: &str) -> Meant {
        if let Some(below) = lines::below_home(pattern.as_bytes()) {
            return self.in_home(&String::from_utf8_lossy(below));
        }
        match pattern.split_once(':') {
            Some(("sh", glob)) => self.anchored(glob),
            Some(("pp" | "pf", path)) => self.anchored(&literal(path)),
            Some(("fm", _)) => {
                Err("borg's `fm:` is not read; leave it out, and write `**/` for any folders")
            }
            Some(("re", _)) => Err("borg's `re:` is not read; write a shell pattern"),
            _ => doubt_about(pattern).map_or(Ok(Vec::new()), Err),
        }
    }

    /// The patterns for a `glob` of borg, which matches from the start of a path, with or without its first slash.
    fn anchored(&self, glob: &str) -> Meant {
        Ok(match lines::below_home(glob.as_bytes()) {
            Some(below) => self.in_home(&String::from_utf8_lossy(below))?,
            None if glob.starts_with('/') => vec![glob.to_owned()],
            None => vec![format!("/{glob}"), format!("./{glob}")],
        })
    }

    fn in_home(&self, below: &str) -> Meant {
        if self.subject == Subject::Archive {
            return Err("an archive has no home folder; write the path as `holzar list` shows it");
        }
        let home = std::env::home_dir().filter(|home| home.is_absolute());
        let home = home.ok_or("the home folder is not known; write the path in full")?;
        // The current folder is known only by its real path.
        let spellings = home.canonicalize().into_iter().chain([home]);
        let pattern = |home: std::path::PathBuf| {
            let home = home
                .to_string_lossy()
                .replace(std::path::MAIN_SEPARATOR, "/");
            let home = literal(home.strip_prefix("//?/").unwrap_or(&home)).replace('\u{fffd}', "?");
            format!("{home}/{below}")
        };
        Ok(spellings.map(pattern).collect())
    }
}

/// Why `pattern` is unlikely to match anything, if it looks as if written for another program.
fn doubt_about(pattern: &str) -> Option<&'static str> {
    let is_word = |text: &str| {
        let is_letter = |c: char| c.is_ascii_alphanumeric() || c == '_';
        !text.is_empty() && text.chars().all(is_letter)
    };
    let first = pattern.split_once('/').map_or("", |(first, _)| first);
    let mut escaped = pattern
        .split(r"\\")
        .flat_map(|part| part.split('\\').skip(1));
    Some(match pattern.as_bytes() {
        [b'"', .., b'"'] | [b'\'', .., b'\''] => {
            "quotes are part of the name; leave them out, or put `\\` before the first"
        }
        [b'~' | b'$', ..] if first.get(1..).is_some_and(is_word) => {
            "only `~/` and `$HOME/` are expanded; write the path in full, or put `\\` before a name"
        }
        [b'R', b' ', b'/', ..] | [b'P', b' ', b's', b'h'] | [b'P', b' ', b'f', b'm'] => {
            "borg's `R` and `P` lines are not read"
        }
        _ if pattern.starts_with("--exclude") => "a list holds patterns, and no options",
        _ if escaped.any(|rest| rest.starts_with(char::is_alphanumeric)) => {
            "`\\` only escapes the next character; write `/` between folders"
        }
        _ => return None,
    })
}

/// The pattern that matches `text` alone.
fn literal(text: &str) -> String {
    let escaped = |c: char| r"\*?[{}".contains(c).then_some('\\').into_iter().chain([c]);
    text.chars().flat_map(escaped).collect()
}
