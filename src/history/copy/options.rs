//! What copying is told, and what it answers.

use std::path::PathBuf;

use crate::history::Snapshot;
use crate::job::Resources;
use crate::keys::{Encryption, Keys};
use crate::trust::{SigningKey, Trust};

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
    /// The keys that open the source, if it is encrypted. A new copy has the same keys, and one that exists keeps its own.
    pub keys: Keys,
    /// Give a new copy a master key of its own, so that no key which was removed from the source can read it.
    /// It is for the source's recipients, and for the passphrase that has opened the source. Only with this is
    /// a copy under another master key brought up to date, and only if it has the same snapshots.
    pub rekey: bool,
    /// With `rekey`, for whom a new copy is encrypted in place of those.
    pub encryption: Option<Encryption>,
    /// What the source is held against. Its blocks are carried over as they are, and checked by whoever reads them.
    pub trust: Trust,
    /// The key to sign with where signatures cannot be carried over: when a pruned set becomes a single file.
    pub sign: Option<SigningKey>,
    /// Let the copy go without signatures where they cannot be carried over.
    pub unsigned: bool,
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
    /// Whether a signed destination may have gone back to before a prune or a signature of its own. What this machine
    /// has [seen](crate::LastSeen::forget) of it is then out of date.
    pub reverted: bool,
    /// The destination's size now.
    pub archive_bytes: u64,
    /// Whether the destination is a volume set.
    pub is_set: bool,
    /// How many warnings told of something that the copy lacks, such as an unfinished snapshot.
    pub losses: u64,
}
