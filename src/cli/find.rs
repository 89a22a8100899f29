//! `holzar find`.

use std::io::Write;

use holzar::{Version, escape};
use serde_json::Value;

use super::exit::Outcome;
use super::list::{self, local_time};
use super::open::{WholeArchiveArgs, with_warnings};
use super::{json, streams};

const EXAMPLES: &str = "\
Each line is one version of a file: the snapshots that hold it, its size, its time and its path.

Examples:
  holzar find home.holz 'budget*.ods'
  holzar find home.holz work/report --json";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    archive: WholeArchiveArgs,
    /// What to look for, matched against the end of a path; a folder stands for all in it
    #[arg(value_name = "GLOB", required = true)]
    patterns: Vec<String>,
}

pub fn run(args: &Args) -> Outcome {
    let archive = args.archive.open_at(None)?;
    let (found, exit) = with_warnings(|control| archive.versions(&args.patterns, control));
    let versions = found.map_err(|error| args.archive.failure_to("search", error))?;
    let holders = Vec::from_iter(versions.iter().map(|version| ranges(&version.snapshots)));
    let width = holders.iter().map(String::len).max().unwrap_or(0).min(40);
    let mut out = streams::stdout()?;
    for (version, holders) in versions.iter().zip(holders) {
        let entry = &version.entry;
        if args.json {
            json::write_line(&mut out, &as_json(version))?;
            continue;
        }
        let (size, time) = (entry.size(), local_time(entry.modified().seconds));
        let path = escape(entry.path());
        write!(out, "{holders:width$} {size:>12} {time} {path}")?;
        match entry.symlink_target() {
            Some(target) => writeln!(out, " -> {}", escape(target))?,
            None => writeln!(out)?,
        }
    }
    Ok(out.flush().map(|()| exit)?)
}

fn as_json(version: &Version) -> Value {
    let mut object = list::as_json(&version.entry);
    object["snapshots"] = version.snapshots.clone().into();
    object
}

/// Rising `numbers` in short, such as `1-3,7`.
fn ranges(numbers: &[u64]) -> String {
    let range = |run: &[u64]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    Vec::from_iter(numbers.chunk_by(|a, b| a + 1 == *b).map(range)).join(",")
}
