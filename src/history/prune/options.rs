//! What pruning is told, and what it answers.

use std::fmt;
use std::path::PathBuf;

use super::age::Age;
use crate::codec::Level;
use crate::format::recovery::Recovery;
use crate::history::Snapshot;
use crate::job::Resources;
use crate::keys::Keys;
use crate::trust::{SigningKey, Trust};

/// What to prune. Start from the default, which drops nothing, and set fields.
///
/// Once any `keep_` rule is set, a snapshot goes unless one of them keeps it. They mean what restic's do,
/// and go by local time. A period without a snapshot is not counted.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct PruneOptions {
    /// Keep this many of the snapshots that were added last.
    pub keep_last: Option<u64>,
    /// Keep the newest snapshot of each of the last so many hours.
    pub keep_hourly: Option<u64>,
    /// Keep the newest snapshot of each of the last so many days.
    pub keep_daily: Option<u64>,
    /// Keep the newest snapshot of each of the last so many weeks.
    pub keep_weekly: Option<u64>,
    /// Keep the newest snapshot of each of the last so many months.
    pub keep_monthly: Option<u64>,
    /// Keep the newest snapshot of each of the last so many years.
    pub keep_yearly: Option<u64>,
    /// Keep all snapshots that were made less than this long before the newest.
    pub keep_within: Option<Age>,
    /// Apply the rules to the snapshots of each host and set of [sources](Snapshot::sources) by themselves.
    pub group_by_source: bool,
    /// Apply the rules to the snapshots of each label by themselves.
    pub group_by_label: bool,
    /// Drop the snapshots with these numbers. Each must be there.
    pub drop: Vec<u64>,
    /// Drop the snapshots with these labels. Exactly one must have each.
    pub drop_labels: Vec<String>,
    /// Take these literal paths, with all that is below them, out of every snapshot that stays. Their
    /// names and bytes are gone from the result, but for what other files share. Each must be in a
    /// snapshot, and another file that has the same content gives a notice.
    pub delete: Vec<Vec<u8>>,
    /// Let the last whole snapshot go, though all that stay are [incomplete](Snapshot::incomplete).
    /// Otherwise it stays too, with a notice, or is refused if `drop` names it.
    pub allow_incomplete: bool,
    /// Give no notice for a lost label that differs only in its digits from one that stays, as dates do.
    pub ignore_label_series: bool,
    /// In a volume set, the percentage of the volumes' bytes that may stay unused: 5 by default. Those with the
    /// most unused bytes are written anew until it holds. With 0, nothing is left of what is dropped.
    pub max_unused: Option<f64>,
    /// The folder for caches, as in [`AddOptions::cache`](crate::AddOptions::cache). Deleting paths clears the set's.
    pub cache: Option<PathBuf>,
    /// Only tell what would be done.
    pub dry_run: bool,
    /// Write the result to this new file, and leave the archive as it is.
    pub output: Option<PathBuf>,
    /// Replace the file at `output` if it exists.
    pub force: bool,
    /// The level for what is coded again. By default, one with the method of most of the data.
    pub level: Option<Level>,
    /// The strength of the recovery records. By default, the archive's. Every volume of a set that has another is written anew.
    pub recovery: Option<Recovery>,
    /// The keys that open the archive, if it is encrypted. The result has the same keys.
    pub keys: Keys,
    /// What the archive is held against first.
    pub trust: Trust,
    /// Sign the result. All of the archive must be signed already, by this key or by one of the trusted signers.
    pub sign: Option<SigningKey>,
    /// Sign what the archive holds even if it is not signed, and even if nothing is dropped, as `holzar sign` does.
    pub vouch: bool,
    /// Let a signed archive lose its signatures. Without this or a key, that is [`Error::Signed`](crate::Error::Signed).
    pub unsigned: bool,
    /// The threads and memory that pruning may use.
    pub resources: Resources,
}

/// What was pruned, or would be.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PruneSummary {
    /// The snapshots that stay, as they were before.
    pub kept: Vec<Snapshot>,
    /// For each of the snapshots that are [`kept`](Self::kept), the rules that keep it, if any was given.
    pub kept_by: Vec<Vec<KeepRule>>,
    /// The snapshots that are dropped.
    pub dropped: Vec<Snapshot>,
    /// The path of each entry that is [deleted](PruneOptions::delete) from any snapshot, in tree order.
    pub deleted: Vec<Vec<u8>>,
    /// The labels that no snapshot has afterwards. Each also gives a notice.
    pub lost_labels: Vec<String>,
    /// The [sources](Snapshot::sources) that no snapshot has afterwards, each after its host and a
    /// colon, and safe to show. Each also gives a notice.
    pub lost_sources: Vec<String>,
    /// The archive's size before pruning.
    pub old_bytes: u64,
    /// The archive's size after pruning. In a dry run, an estimate.
    pub archive_bytes: u64,
    /// Whether anything was written. It is not if there is nothing to drop or delete, and no other output.
    pub written: bool,
}

/// Why a prune keeps a snapshot. It shows as its name in lower case.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum KeepRule {
    /// The snapshot is among the [last](PruneOptions::keep_last), or is the very last, which always stays.
    Last,
    /// The snapshot is the newest of its hour.
    Hourly,
    /// The snapshot is the newest of its day.
    Daily,
    /// The snapshot is the newest of its week, which runs from Monday to Sunday.
    Weekly,
    /// The snapshot is the newest of its month.
    Monthly,
    /// The snapshot is the newest of its year.
    Yearly,
    /// The snapshot is younger than [`keep_within`](PruneOptions::keep_within).
    Within,
    /// The snapshot is the oldest, and a rule has found fewer periods than it may keep.
    Oldest,
    /// The snapshot has no time, as one that [`pack`](crate::pack) made, so no rule of times can judge it.
    Undated,
    /// The snapshot is whole, and stands in for an [incomplete](Snapshot::incomplete) one that stays.
    Whole,
}

impl fmt::Display for KeepRule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}
