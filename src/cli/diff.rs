//! `holzar diff`.

use std::io::{self, IsTerminal, Read, Write};
use std::path::PathBuf;

use holzar::{Archive, Change, DiffOptions, Entry, Error, Kind, SnapshotName, escape};
use serde_json::{Value, json};

use super::exit::{Exit, Failure, Outcome};
use super::keys::Prompting;
use super::list::names_of;
use super::open::{WholeArchiveArgs, with_warnings};
use super::paths::{is_dash, name_of, open_archive};
use super::streams::{self, say};
use super::{json, unified};

/// The lines of a longer file are not compared.
const LONGEST_TEXT: u64 = 64 << 20;

const EXAMPLES: &str = "\
Each line has + for added, - for removed, M for other content, or m for another time, mode, owner,
attribute or hard link alone.

Examples:
  holzar diff home.holz 1 2
  holzar diff app.holz v1.0 latest -u --include '*.rs'
  holzar diff app-1.0.holz --with app-1.1.holz --strip-components 1";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Take B from the archive FILE; A and B are then the newest by default
    #[arg(long, value_name = "FILE")]
    with: Option<PathBuf>,
    /// Show the changed lines of text files, as `patch -p1` reads them
    #[arg(short, long, conflicts_with = "json")]
    unified: bool,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    /// Compare only what GLOB matches; may be repeated
    #[arg(long, value_name = "GLOB", help_heading = "Selection")]
    include: Vec<String>,
    /// Drop the first N components of each path, on both sides
    #[arg(
        long,
        value_name = "N",
        default_value_t,
        hide_default_value = true,
        help_heading = "Selection"
    )]
    strip_components: usize,
    #[command(flatten)]
    archive: WholeArchiveArgs,
    /// The number, label or date of the snapshot to start from
    #[arg(value_name = "A", required_unless_present = "with")]
    old: Option<SnapshotName>,
    /// The number, label or date of the snapshot to end at, or latest
    #[arg(value_name = "B", required_unless_present = "with")]
    new: Option<SnapshotName>,
}

pub fn run(args: &Args) -> Outcome {
    let failed = |error| args.archive.failure_to("compare snapshots of", error);
    let [old, new] = args.open()?;
    let mut options = DiffOptions::default();
    (options.include, options.strip_components) = (args.include.clone(), args.strip_components);
    let (changes, mut exit) = with_warnings(|control| old.diff_with(&new, &options, control));
    let (mut out, is_terminal) = (streams::stdout()?, io::stdout().is_terminal());
    for change in changes.map_err(failed)? {
        if args.json {
            json::write_line(&mut out, &as_json(&change))?;
            continue;
        }
        let (mark, path) = (words_for(&change).0, escape(change.path()));
        if !args.unified {
            writeln!(out, "{mark} {path}")?;
            continue;
        }
        match texts_of(&change, [&old, &new]) {
            Ok(Some([old, new])) => {
                let texts = [old.as_deref(), new.as_deref()];
                unified::write(&mut out, change.path(), texts, is_terminal)?;
                continue;
            }
            Ok(None) => {}
            Err(Error::Damaged(damage)) => {
                say(format_args!("holzar: {path}: {damage}"));
                exit = Exit::Incomplete;
            }
            Err(error) => return Err(failed(error)),
        }
        // `patch` passes over such a line.
        writeln!(out, "# {mark} {path}")?;
    }
    Ok(out.flush().map(|()| exit)?)
}

impl Args {
    /// The old snapshot and the new. The keys are read once, and serve both archives.
    fn open(&self) -> Result<[Archive; 2], Failure> {
        let Some(with) = &self.with else {
            let old = self.archive.open_at(self.old.clone())?;
            let newest = SnapshotName::Number(old.snapshot_number());
            let new = old.at(self.new.as_ref().unwrap_or(&newest));
            let failed = |error| self.archive.failure_to("compare snapshots of", error);
            return Ok([old, new.map_err(failed)?]);
        };
        if is_dash(with) && is_dash(&self.archive.archive) {
            return Err(Failure::usage("only one archive can be standard input"));
        }
        let (first, second) = (self.archive.file()?, open_archive(with)?);
        let mut options = self.archive.options_for(self.old.clone(), Prompting::Any)?;
        let old = first
            .open(&options)
            .map_err(|it| self.archive.failure(it))?;
        options.snapshot.clone_from(&self.new);
        options.trust.last_seen = super::trust::last_seen(with);
        options.name = super::paths::file_name(with);
        let name = name_of(with, "standard input");
        let failed = |error| Failure::during(format_args!("read {name}"), error).reading(with);
        Ok([old, second.open(&options).map_err(failed)?])
    }
}

/// The old and the new content of `change`, each from its one of the `archives`, if they differ in lines
/// of text.
fn texts_of(
    change: &Change<'_>,
    archives: [&Archive; 2],
) -> holzar::Result<Option<[Option<Vec<u8>>; 2]>> {
    let (files, mut texts) = ([change.old, change.new], [None, None]);
    let may_be_text = |file: &Entry| file.kind() == Kind::File && file.size() <= LONGEST_TEXT;
    let present = || files.into_iter().flatten();
    let is_same = !change.content && present().count() == 2;
    if is_same || change.unread || !present().all(may_be_text) || present().all(|it| it.size() == 0)
    {
        return Ok(None);
    }
    for ((file, archive), text) in files.into_iter().zip(archives).zip(&mut texts) {
        let Some(file) = file else { continue };
        let bytes = text.insert(Vec::new());
        if let Err(error) = archive.open_file(file)?.read_to_end(bytes) {
            return Err(error
                .downcast()
                .unwrap_or_else(|it| Error::Damaged(it.to_string())));
        }
        if bytes.contains(&0) {
            return Ok(None);
        }
    }
    Ok(Some(texts))
}

/// The character that `diff` prints for a change, and the word for it in JSON.
fn words_for(change: &Change<'_>) -> (char, &'static str) {
    match (change.old, change.new) {
        (None, _) => ('+', "added"),
        (_, None) => ('-', "removed"),
        _ if change.content => ('M', "changed"),
        _ => ('m', "changed"),
    }
}

fn as_json(change: &Change<'_>) -> Value {
    let mut object = json!({
        "change": words_for(change).1,
        "type": change.new.or(change.old).map(|entry| names_of(entry.kind()).1),
        "old_size": change.old.map(|entry| entry.size()),
        "new_size": change.new.map(|entry| entry.size()),
    });
    if change.old.and(change.new).is_some() {
        object["content"] = change.content.into();
        object["time"] = change.time.into();
        object["attributes"] = change.attributes.into();
    } else {
        object["unread"] = change.unread.into();
    }
    json::set_name(&mut object, "path", change.path());
    object
}
