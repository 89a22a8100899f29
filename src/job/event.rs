//! What a running job tells about itself.

use std::path::PathBuf;
use std::time::Duration;

use super::Traffic;
use crate::analysis::Entropy;
use crate::codec::Stats;
use crate::warning::Warning;

/// What a job reports as it runs. See [`Control::with_listener`](super::Control::with_listener).
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Event {
    /// Figures for one file. Sent only after [`Control::report_files`](super::Control::report_files).
    File(FileReport),
    /// The path of an entry that was packed, restored or checked. Sent only after
    /// [`Control::report_entries`](super::Control::report_entries).
    Entry(Vec<u8>),
    /// Something went wrong, and the job goes on.
    Warning(Warning),
}

/// What is known of a file that has data.
///
/// Packing reports a file as soon as the coder has passed it, and again, with the same `id`, if
/// the figures change; the last report is exact. Reading reports the catalog's figures, once.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct FileReport {
    /// Tells the files of one job apart. It is below the number of entries.
    pub id: u64,
    /// The path in the archive.
    pub path: Vec<u8>,
    /// Where the file was read from, if that is on disk.
    pub source: Option<PathBuf>,
    /// The length without holes. While a long file is being packed, of the part coded so far.
    pub size: u64,
    /// The entropy at [`Entropy::STORED_ORDER`], once it is known.
    pub entropy: Option<Entropy>,
    /// The bits that the coder spent on the file.
    pub coded_bits: u64,
    /// Whether all the file's data is stored for other files.
    pub duplicate: bool,
    /// Whether the file is stored in another form, such as inflated.
    pub recompressed: bool,
    /// The name of that form, as [`Entry::transform`](crate::Entry::transform) gives it.
    pub transform: Option<&'static str>,
}

/// How far a job has come as a whole.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Walking the inputs or reading the catalog. The totals still grow.
    #[default]
    Scanning,
    /// Sampling files, to put like beside like.
    Ordering,
    /// Coding or decoding blocks.
    Working,
    /// Syncing the archive, or setting the metadata of folders.
    Finishing,
    /// The job is complete.
    Done,
}

/// What a worker is doing.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Activity {
    /// Waiting for a block.
    #[default]
    Idle,
    /// Measuring the entropy of the block's files.
    Measuring,
    /// Suffix-sorting the block.
    Sorting,
    /// Searching, parsing and coding.
    Parsing,
    /// Coding the BWT column.
    Mixing,
    /// Decoding the block that it just coded, to compare.
    Verifying,
    /// Decoding a block, and writing or checking its files.
    Decoding,
}

/// One worker's state.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct Worker {
    /// What the worker is doing. While it is idle, the other fields are zero.
    pub activity: Activity,
    /// The number of the worker's block, from 1.
    pub block: u64,
    /// The block's decoded length.
    pub block_len: u64,
    /// The share of the block's work that is done, from 0 to 1. During a sort it is estimated.
    pub done: f32,
}

/// A job's state at one moment. See [`Control::progress`](super::Control::progress).
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Progress {
    /// How far the job has come.
    pub stage: Stage,
    /// The time since the job began, without pauses.
    pub elapsed: Duration,
    /// The files to do, unless they come from a stream.
    pub total_files: Option<u64>,
    /// The bytes of the files to do, without holes.
    pub total_bytes: Option<u64>,
    /// The files done.
    pub files: u64,
    /// The bytes done, with each unfinished block counted by its share of work done.
    pub bytes: u64,
    /// The share of the job that is done, if the totals are known. It never falls, and is 1 only
    /// at [`Stage::Done`].
    pub fraction: Option<f64>,
    /// The bytes of files that `coded_bytes` stands for, duplicates included.
    pub plain_bytes: u64,
    /// The bytes of archive made or read so far.
    pub coded_bytes: u64,
    /// The tokens written so far. Decoding counts none.
    pub stats: Stats,
    /// The state of each worker.
    pub workers: Vec<Worker>,
    /// What has gone to and from other machines, if the job works with any.
    pub traffic: Option<Traffic>,
}
