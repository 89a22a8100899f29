//! `holzar prune`.

use std::io::{self, Write};

use clap::ArgGroup;
use holzar::{PruneOptions, PruneSummary, Snapshot};
use serde_json::json;

use super::exit::{Exit, Outcome};
use super::rewrite::RewriteArgs;
use super::{json, snapshots};
use crate::console::job::Verb;
use crate::console::units::{counted, size, title_of};

const EXAMPLES: &str = "\
The archive is written anew, and replaced only once that has been read back whole.

Examples:
  holzar prune home.holz --keep-last 30 --dry-run
  holzar prune home.holz --drop 7,8 --drop before-upgrade
  holzar prune home.holz --keep-last 1 -o /mnt/usb/latest.holz";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(group = ArgGroup::new("choice").multiple(true).required(true).args(["keep_last", "drop", "output"]))]
pub struct Args {
    /// Drop all but the newest N snapshots
    #[arg(long, value_name = "N")]
    keep_last: Option<u64>,
    /// Drop the snapshot with this number or label; may be repeated
    #[arg(long, value_name = "NUMBER|LABEL")]
    drop: Vec<String>,
    /// Drop the last complete snapshot too, though all that stay lack files that could not be read
    #[arg(long)]
    allow_incomplete: bool,
    #[command(flatten)]
    rewrite: RewriteArgs,
}

pub fn run(args: Args) -> Outcome {
    let (rewrite, mut options) = (&args.rewrite, PruneOptions::default());
    (options.keep_last, options.allow_incomplete) = (args.keep_last, args.allow_incomplete);
    for text in args.drop {
        // A comma parts numbers, but a label may hold one.
        let number = |part: &str| part.parse().ok();
        match text.split(',').map(number).collect::<Option<Vec<u64>>>() {
            Some(numbers) => options.drop.extend(numbers),
            None => options.drop_labels.push(text),
        }
    }
    let out = rewrite.stdout()?;
    let summary = rewrite.run(Verb::Prune, options)?;
    if let Some(mut out) = out {
        match rewrite.json {
            true => json::print(&as_json(&summary))?,
            false => name_each(&mut out, &summary.dropped)?,
        }
        out.flush()?;
    }
    rewrite.conclude(&conclusion(&summary));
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
