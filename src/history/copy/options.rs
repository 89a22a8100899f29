//! What copying is told, and what it answers.

use std::path::PathBuf;

use crate::history::Snapshot;
use crate::job::Resources;
use crate::keys::Keys;

/// How to copy. Start from the default and set fields.
///
/// A destination that exists keeps its form. A new one is a volume set if the source is, if it is on
/// another machine, or if its path ends in a separator.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct CopyOptions {
    /// Make a volume set whose volumes have at most so many bytes. Longer blocks are coded again.
    pub volume_size: Option<u64>,
    /// Make a single file.
    pub single_file: bool,
    /// Let the destination lose what was pruned or deleted from the source since the last copy. Otherwise
    /// that is refused.
    pub mirror: bool,
    /// The keys that open the source, if it is encrypted. The copy has the same keys.
    pub keys: Keys,
    /// The threads and memory that copying may use.
    pub resources: Resources,
    /// The folder for this machine's caches, as in [`AddOptions::cache`](crate::AddOptions::cache).
    pub cache: Option<PathBuf>,
}

/// What was copied.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct CopySummary {
    /// The snapshots that the destination lacked.
    pub copied: Vec<Snapshot>,
    /// The snapshots that the destination has lost as a [mirror](CopyOptions::mirror).
    pub dropped: Vec<Snapshot>,
    /// The bytes of the source that this run has carried over.
    pub copied_bytes: u64,
    /// Whether any data had to be coded again.
    pub recoded: bool,
    /// The destination's size now.
    pub archive_bytes: u64,
    /// Whether the destination is a volume set.
    pub is_set: bool,
    /// How many warnings told of something that the copy lacks, such as an unfinished snapshot.
    pub losses: u64,
}
