//! `holzar prune`.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::ArgGroup;
use holzar::{Level, PruneOptions, PruneSummary, Recovery, Snapshot};
use serde_json::json;

use super::exit::{Exit, Failure, Outcome};
use super::job::{ProgressArgs, watch};
use super::keys::{IdentityArgs, PassphraseArgs, Prompting};
use super::open::ResourceArgs;
use super::paths::is_dash;
use super::repair::ELSEWHERE;
use super::streams::{self, say};
use super::{json, snapshots};
use crate::console::job::Verb;
use crate::console::units::{counted, shown, size, title_of};

const EXAMPLES: &str = "\
The archive is written anew, and replaced only once that has been read back whole.

Examples:
  holzar prune home.holz --keep-last 30 --dry-run
  holzar prune home.holz --drop 7 --drop 8
  holzar prune home.holz --keep-last 1 -o /mnt/usb/latest.holz";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(group = ArgGroup::new("choice").multiple(true).required(true).args(["keep_last", "drop", "output"]))]
pub struct Args {
    /// The archive to drop snapshots from
    #[arg(value_name = "ARCHIVE")]
    archive: PathBuf,
    /// Drop all but the newest N snapshots
    #[arg(long, value_name = "N")]
    keep_last: Option<u64>,
    /// Drop the snapshot with this number; may be repeated
    #[arg(long, value_name = "NUMBER", value_delimiter = ',')]
    drop: Vec<u64>,
    /// Drop the last complete snapshot too, though all that stay lack files that could not be read
    #[arg(long)]
    allow_incomplete: bool,
    /// Only tell what would be dropped
    #[arg(short = 'n', long)]
    dry_run: bool,
    /// Write the result to FILE, and leave the archive as it is
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Replace the file of --output if it exists
    #[arg(short, long, requires = "output")]
    force: bool,
    /// The level for blocks that are coded again [default: one with the method of most data]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(0..=9))]
    level: Option<u8>,
    /// The share of recovery records, or 0 for none [default: as the archive has]
    #[arg(long, value_name = "PERCENT")]
    recovery: Option<Recovery>,
    /// Print the summary as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    progress: ProgressArgs,
    #[command(flatten)]
    resources: ResourceArgs,
    #[command(flatten)]
    identities: IdentityArgs,
    #[command(flatten)]
    passphrase: PassphraseArgs,
}

pub fn run(args: Args) -> Outcome {
    if is_dash(&args.archive) || args.output.as_deref().is_some_and(is_dash) {
        return Err(Failure::usage("prune needs files, not pipes"));
    }
    // A closed output must not be found only when the snapshots are gone.
    let out = (args.json || args.dry_run)
        .then(streams::stdout)
        .transpose()?;
    let mut options = PruneOptions::default();
    (options.keep_last, options.drop) = (args.keep_last, args.drop);
    (options.dry_run, options.force) = (args.dry_run, args.force);
    (options.allow_incomplete, options.series_expire) =
        (args.allow_incomplete, args.progress.quiet);
    options.output.clone_from(&args.output);
    (options.level, options.recovery) = (args.level.and_then(Level::new), args.recovery);
    options.resources = args.resources.resources();
    options.keys = args
        .identities
        .keys(&args.passphrase, &[&args.archive], Prompting::Any)?;
    let (subject, path) = (shown(&args.archive).into_owned(), args.archive.clone());
    let summary = watch(Verb::Prune, &subject, &args.progress, move |control| {
        holzar::prune(path, &options, control)
    })
    .map_err(|failure| failure.reading(&args.archive).on_full_disk(ELSEWHERE))?;

    if let Some(mut out) = out {
        match args.json {
            true => json::print(&as_json(&summary))?,
            false => name_each(&mut out, &summary.dropped)?,
        }
        out.flush()?;
    }
    if !args.json && !args.progress.quiet {
        let subject = args.output.as_deref().map_or(subject.into(), shown);
        say(format_args!("{subject}: {}", conclusion(&summary)));
    }
    Ok(Exit::Done)
}

/// Names the snapshots that a dry run would have `dropped`.
fn name_each(out: &mut impl Write, dropped: &[Snapshot]) -> io::Result<()> {
    (dropped.iter()).try_for_each(|snapshot| writeln!(out, "would drop {}", title_of(snapshot)))
}

fn conclusion(summary: &PruneSummary) -> String {
    let dropped = counted(summary.dropped.len() as u64, "snapshot");
    let kept = summary.kept.len();
    let (old, new) = (size(summary.old_bytes), size(summary.archive_bytes));
    match summary.written {
        true => format!("dropped {dropped} and kept {kept}, {old} -> {new}"),
        false if summary.dropped.is_empty() => "there is nothing to drop".to_owned(),
        false => format!("would drop {dropped} and keep {kept}, {old} -> about {new}"),
    }
}

fn as_json(summary: &PruneSummary) -> serde_json::Value {
    let all = |snapshots: &[Snapshot]| Vec::from_iter(snapshots.iter().map(snapshots::as_json));
    json!({
        "kept": all(&summary.kept),
        "dropped": all(&summary.dropped),
        "lost_labels": summary.lost_labels,
        "lost_sources": summary.lost_sources,
        "old_bytes": summary.old_bytes,
        "archive_bytes": summary.archive_bytes,
        "written": summary.written,
    })
}
