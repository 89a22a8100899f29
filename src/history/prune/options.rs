//! What pruning is told, and what it answers.

use std::path::PathBuf;

use crate::codec::Level;
use crate::format::recovery::Recovery;
use crate::history::Snapshot;
use crate::job::Resources;
use crate::keys::Keys;

/// What to prune. Start from the default, which drops nothing, and set fields.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct PruneOptions {
    /// Drop all snapshots but this many of the newest.
    pub keep_last: Option<u64>,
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
    pub series_expire: bool,
    /// Only tell what would be done.
    pub dry_run: bool,
    /// Write the result to this new file, and leave the archive as it is.
    pub output: Option<PathBuf>,
    /// Replace the file at `output` if it exists.
    pub force: bool,
    /// The level for what is coded again. By default, one with the method of most of the data.
    pub level: Option<Level>,
    /// The strength of the recovery records. By default, the archive's.
    pub recovery: Option<Recovery>,
    /// The keys that open the archive, if it is encrypted. The result has the same keys.
    pub keys: Keys,
    /// The threads and memory that pruning may use.
    pub resources: Resources,
}

/// What was pruned, or would be.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PruneSummary {
    /// The snapshots that stay, as they were before.
    pub kept: Vec<Snapshot>,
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
