//! `holzar snapshots`.

use std::io::{self, Write};

use holzar::{Snapshot, escape};
use serde_json::{Value, json};

use super::exit::Outcome;
use super::list::local_time;
use super::open::{WholeArchiveArgs, print_warnings};
use super::{json, streams};
use crate::console::units::{count, size};

const TITLES: [&str; 9] = [
    "number", "time", "files", "size", "added", "label", "frees", "host", "sources",
];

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
    let freed = (archive.exclusive_bytes()).map_err(|error| args.archive.failure(error))?;
    let (mut out, all) = (streams::stdout()?, snapshots.iter().zip(freed));
    if args.json {
        for (snapshot, freed) in all {
            let mut object = as_json(snapshot);
            object["freed_bytes"] = freed.into();
            json::write_line(&mut out, &object)?;
        }
    } else {
        let mut rows = vec![TITLES.map(String::from)];
        rows.extend(all.map(|(snapshot, freed)| cells(snapshot, freed)));
        write_table(&mut out, &rows)?;
    }
    Ok(out.flush().map(|()| exit)?)
}

pub fn as_json(snapshot: &Snapshot) -> Value {
    json!({
        "number": snapshot.number,
        "time": snapshot.time.map(|time| time.seconds),
        "label": snapshot.label,
        "files": snapshot.files,
        "size": snapshot.size,
        "added_bytes": snapshot.added_bytes,
        "host": snapshot.host,
        "sources": json::paths(&snapshot.sources),
        "incomplete": snapshot.incomplete,
        "unread": json::paths(&snapshot.unread),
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

/// The row of `snapshot`, dropping which would leave so many bytes `freed`.
fn cells(snapshot: &Snapshot, freed: u64) -> [String; 9] {
    let sources = Vec::from_iter(snapshot.sources.iter().map(|source| escape(source)));
    [
        snapshot.number.to_string(),
        snapshot
            .time
            .map_or("-".to_owned(), |time| local_time(time.seconds)),
        count(snapshot.files),
        size(snapshot.size),
        size(snapshot.added_bytes),
        remarks(snapshot),
        size(freed),
        escape(snapshot.host.as_deref().unwrap_or("-").as_bytes()).into_owned(),
        sources.join(" "),
    ]
}

fn write_table(out: &mut impl Write, rows: &[[String; 9]]) -> io::Result<()> {
    let [labels, hosts] = [5, 7].map(|column| {
        let widths = rows.iter().map(|row| row[column].chars().count());
        widths.filter(|&width| width <= 40).max().unwrap_or(0)
    });
    for [
        number,
        time,
        files,
        size,
        added,
        label,
        freed,
        host,
        sources,
    ] in rows
    {
        let row = format!(
            "{number:>6}  {time:16} {files:>10} {size:>10} {added:>10}  {label:labels$} {freed:>10}  {host:hosts$}  {sources}"
        );
        writeln!(out, "{}", row.trim_end())?;
    }
    Ok(())
}
