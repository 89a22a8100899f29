//! What repairing is told, and what it answers.

use crate::job::Resources;

/// How to [`repair`](crate::repair()) or [`protect`](crate::protect). Start from the default and set fields.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct RepairOptions {
    /// Replace the output if it exists. Writing over the archive itself needs this too.
    pub force: bool,
    /// The threads and memory that the job may use.
    pub resources: Resources,
}

/// What [`repair`](crate::repair()) or [`protect`](crate::protect) has done.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct RepairSummary {
    /// Whether any damage was repaired.
    pub repaired: bool,
    /// Whether the output was written. It is not if that would gain nothing, or risk anything.
    pub written: bool,
    /// The size of the resulting archive.
    pub archive_bytes: u64,
    /// The bytes that the recovery records take in the result.
    pub recovery_bytes: u64,
    /// How many files are lost, counting only those whose names are known.
    pub damaged: u64,
    /// How many warnings told of something lost. If 0, the result is a sound archive.
    pub losses: u64,
}
