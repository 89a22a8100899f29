//! `holzar diff`.

use std::io::Write;

use holzar::{Change, Control, Event, SnapshotName, escape};
use serde_json::{Value, json};

use super::exit::Outcome;
use super::list::names_of;
use super::open::{WholeArchiveArgs, print_warnings};
use super::{json, streams};

const EXAMPLES: &str = "\
Each line has + for added, - for removed, M for other content, or m for another time, mode, owner,
attribute or hard link alone.

Examples:
  holzar diff home.holz 1 2
  holzar diff app.holz v1.0 v1.1 --json";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    archive: WholeArchiveArgs,
    /// The number or label of the snapshot to start from
    #[arg(value_name = "A")]
    old: SnapshotName,
    /// The number or label of the snapshot to end at
    #[arg(value_name = "B")]
    new: SnapshotName,
}

pub fn run(args: &Args) -> Outcome {
    let failed = |error| args.archive.failure_to("compare snapshots of", error);
    let old = args.archive.open_at(Some(args.old.clone()))?;
    let new = old.at(&args.new).map_err(failed)?;
    let (sender, events) = std::sync::mpsc::channel();
    let control = Control::with_listener(move |event| {
        if let Event::Warning(warning) = event {
            let _ = sender.send(warning);
        }
    });
    let changes = old.diff(&new, &control);
    let exit = print_warnings(&Vec::from_iter(events.try_iter()));
    let mut out = streams::stdout()?;
    for change in changes.map_err(failed)? {
        match args.json {
            true => json::write_line(&mut out, &as_json(&change))?,
            false => writeln!(out, "{} {}", words_for(&change).0, escape(change.path()))?,
        }
    }
    Ok(out.flush().map(|()| exit)?)
}

/// The mark for a change, and the word for it in JSON.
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
