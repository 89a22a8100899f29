//! `holzar prune`.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::num::ParseIntError;

use clap::ArgGroup;
use holzar::{Age, KeepRule, PruneSummary, Snapshot};
use serde_json::json;

use super::exit::{Exit, Outcome};
use super::rewrite::{RewriteArgs, prune_options};
use super::trust::SignAgainArgs;
use super::{json, snapshots};
use crate::console::job::Verb;
use crate::console::units::{counted, size, title_of};

const EXAMPLES: &str = "\
Give --keep rules or --drop. A snapshot stays if any rule keeps it. N may be `unlimited`.
A single file is written anew, and replaced only once that has been read back whole. Of a volume set, only \
the volumes with the most unused data are.

Examples:
  holzar prune home.holz --keep-last 30 --dry-run
  holzar prune home.holz --keep-daily 7 --keep-weekly 5 --keep-monthly 12
  holzar prune home.holz --drop 7,8 --drop before-upgrade
  holzar prune home.holz --keep-last 1 -o /mnt/usb/latest.holz";

const RULES: [&str; 7] = [
    "keep_last",
    "keep_hourly",
    "keep_daily",
    "keep_weekly",
    "keep_monthly",
    "keep_yearly",
    "keep_within",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Group {
    Source,
    Label,
}

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES, override_usage = "holzar prune [OPTIONS] <ARCHIVE>")]
#[command(group = ArgGroup::new("choice").multiple(true).required(true).args(RULES).args(["drop", "output", "max_unused", "recovery"]))]
#[command(group = ArgGroup::new("rules").multiple(true).args(RULES))]
pub struct Args {
    /// Keep the newest N snapshots
    #[arg(long, value_name = "N", value_parser = parse_count)]
    keep_last: Option<u64>,
    /// Keep the newest snapshot of each of the last N hours that have one
    #[arg(long, value_name = "N", value_parser = parse_count)]
    keep_hourly: Option<u64>,
    /// Keep the newest snapshot of each of the last N days that have one
    #[arg(long, value_name = "N", value_parser = parse_count)]
    keep_daily: Option<u64>,
    /// Keep the newest snapshot of each of the last N weeks that have one
    #[arg(long, value_name = "N", value_parser = parse_count)]
    keep_weekly: Option<u64>,
    /// Keep the newest snapshot of each of the last N months that have one
    #[arg(long, value_name = "N", value_parser = parse_count)]
    keep_monthly: Option<u64>,
    /// Keep the newest snapshot of each of the last N years that have one
    #[arg(long, value_name = "N", value_parser = parse_count)]
    keep_yearly: Option<u64>,
    /// Keep all that were made within AGE before the newest, as in 1y6m, 2w, 30d or 36h
    #[arg(long, value_name = "AGE")]
    keep_within: Option<Age>,
    /// Apply the rules to each source or label by itself, or to each pair with both
    #[arg(long, value_name = "KEY", value_delimiter = ',', requires = "rules")]
    group_by: Vec<Group>,
    /// Drop the snapshot with this number or label; may be repeated
    #[arg(long, value_name = "NUMBER|LABEL")]
    drop: Vec<String>,
    /// In a volume set, rewrite the most unused volumes until at most PERCENT is unused [default: 5]
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent, conflicts_with = "output")]
    max_unused: Option<f64>,
    /// Drop the last complete snapshot too, though all that stay lack files that could not be read
    #[arg(long)]
    allow_incomplete: bool,
    #[command(flatten)]
    rewrite: RewriteArgs,
    #[command(flatten)]
    signing: SignAgainArgs,
}

fn parse_percent(text: &str) -> Result<f64, &'static str> {
    let number = text.strip_suffix('%').unwrap_or(text).parse().ok();
    (number.filter(|number| (0.0..=100.0).contains(number)))
        .ok_or("expected a percentage from 0 to 100, such as 5 or 5%")
}

pub fn run(args: Args) -> Outcome {
    let (rewrite, mut options) = (&args.rewrite, prune_options(&args.signing)?);
    (options.keep_last, options.allow_incomplete) = (args.keep_last, args.allow_incomplete);
    (options.keep_hourly, options.keep_daily) = (args.keep_hourly, args.keep_daily);
    (options.keep_weekly, options.keep_monthly) = (args.keep_weekly, args.keep_monthly);
    (options.keep_yearly, options.keep_within) = (args.keep_yearly, args.keep_within);
    options.group_by_source = args.group_by.contains(&Group::Source);
    options.group_by_label = args.group_by.contains(&Group::Label);
    options.max_unused = args.max_unused;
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
            false => name_each(&mut out, &summary)?,
        }
        out.flush()?;
    }
    rewrite.conclude(&conclusion(&summary));
    Ok(Exit::Done)
}

fn parse_count(text: &str) -> Result<u64, ParseIntError> {
    match text {
        "unlimited" => Ok(u64::MAX),
        _ => text.parse(),
    }
}

/// Names the snapshots that a dry run would drop, and those that a rule would keep, in order.
fn name_each(out: &mut impl Write, summary: &PruneSummary) -> io::Result<()> {
    let mut lines = BTreeMap::new();
    for snapshot in &summary.dropped {
        lines.insert(
            snapshot.number,
            format!("would drop {}", title_of(snapshot)),
        );
    }
    let kept = summary.kept.iter().zip(&summary.kept_by);
    for (snapshot, rules) in kept.filter(|(_, rules)| !rules.is_empty()) {
        let (title, rules) = (title_of(snapshot), names_of(rules).join(", "));
        lines.insert(snapshot.number, format!("would keep {title}: {rules}"));
    }
    lines.values().try_for_each(|line| writeln!(out, "{line}"))
}

fn names_of(rules: &[KeepRule]) -> Vec<String> {
    rules.iter().map(KeepRule::to_string).collect()
}

fn conclusion(summary: &PruneSummary) -> String {
    let dropped = counted(summary.dropped.len() as u64, "snapshot");
    let kept = summary.kept.len();
    let (old, new) = (size(summary.old_bytes), size(summary.archive_bytes));
    match summary.written {
        true => format!("dropped {dropped} and kept {kept}, {old} -> {new}"),
        false if summary.dropped.is_empty() && summary.archive_bytes == summary.old_bytes => {
            "there is nothing to drop".to_owned()
        }
        false => format!("would drop {dropped} and keep {kept}, {old} -> about {new}"),
    }
}

fn as_json(summary: &PruneSummary) -> serde_json::Value {
    let all = |snapshots: &[Snapshot]| Vec::from_iter(snapshots.iter().map(snapshots::as_json));
    let mut kept = all(&summary.kept);
    for (object, rules) in kept.iter_mut().zip(&summary.kept_by) {
        object["kept_by"] = names_of(rules).into();
    }
    json!({
        "kept": kept,
        "dropped": all(&summary.dropped),
        "lost_labels": summary.lost_labels,
        "lost_sources": summary.lost_sources,
        "old_bytes": summary.old_bytes,
        "archive_bytes": summary.archive_bytes,
        "written": summary.written,
    })
}
