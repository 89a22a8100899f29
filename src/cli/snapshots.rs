//! `holzar snapshots`.

use std::io::Write;

use holzar::{Snapshot, escape};
use serde_json::{Value, json};

use super::exit::Outcome;
use super::list::local_time;
use super::open::{WholeArchiveArgs, print_warnings};
use super::{json, streams};
use crate::console::units::{count, size};

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Examples:\n  holzar snapshots home.holz\n  holzar snapshots home.holz --json"
)]
pub struct Args {
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    archive: WholeArchiveArgs,
}

pub fn run(args: &Args) -> Outcome {
    let archive = args.archive.open_at(None)?;
    let exit = print_warnings(archive.warnings());
    let snapshots = archive
        .snapshots()
        .map_err(|error| args.archive.failure(error))?;
    let mut out = streams::stdout()?;
    if !args.json {
        let titles = ["number", "time", "files", "size", "added", "label"];
        writeln!(out, "{}", row(titles.map(String::from)))?;
    }
    for snapshot in &snapshots {
        match args.json {
            true => json::write_line(&mut out, &as_json(snapshot))?,
            false => writeln!(out, "{}", row(cells(snapshot)))?,
        }
    }
    Ok(out.flush().map(|()| exit)?)
}

pub fn as_json(snapshot: &Snapshot) -> Value {
    let paths = |paths: &[Vec<u8>]| {
        let object = |path: &Vec<u8>| {
            let mut object = json!({});
            json::set_name(&mut object, "path", path);
            object
        };
        Vec::from_iter(paths.iter().map(object))
    };
    json!({
        "number": snapshot.number,
        "time": snapshot.time.map(|time| time.seconds),
        "label": snapshot.label,
        "files": snapshot.files,
        "size": snapshot.size,
        "added_bytes": snapshot.added_bytes,
        "host": snapshot.host,
        "sources": paths(&snapshot.sources),
        "incomplete": snapshot.incomplete,
        "unread": paths(&snapshot.unread),
    })
}

/// The label of `snapshot`, and what it lacks.
fn remarks(snapshot: &Snapshot) -> String {
    let label = escape(snapshot.label.as_deref().unwrap_or_default().as_bytes());
    let gaps = match &snapshot.unread[..] {
        _ if !snapshot.incomplete => return label.into_owned(),
        [] => "its record of that is damaged".to_owned(),
        [path] => format!("{} could not be read", escape(path)),
        [path, ..] => format!("{} and more could not be read", escape(path)),
    };
    let space = if label.is_empty() { "" } else { "  " };
    format!("{label}{space}(incomplete: {gaps})")
}

fn cells(snapshot: &Snapshot) -> [String; 6] {
    [
        snapshot.number.to_string(),
        snapshot
            .time
            .map_or("-".to_owned(), |time| local_time(time.seconds)),
        count(snapshot.files),
        size(snapshot.size),
        size(snapshot.added_bytes),
        remarks(snapshot),
    ]
}

fn row([number, time, files, size, added, label]: [String; 6]) -> String {
    let row = format!("{number:>6}  {time:16} {files:>10} {size:>10} {added:>10}  {label}");
    row.trim_end().to_owned()
}
