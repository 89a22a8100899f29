//! What packing is told, and what it answers.

use crate::codec::{Level, Stats};
use crate::format::recovery::Recovery;
use crate::job::Resources;
use crate::keys::Encryption;
use crate::transform::Counts;

/// How to pack. Start from the default and set fields.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct PackOptions {
    /// How hard to compress.
    pub level: Level,
    /// The most bytes in a block, from 4 KiB to 1 GiB. By default, the level's.
    pub block_size: Option<u64>,
    /// How many threads and how much memory packing may use.
    pub resources: Resources,
    /// Replace an output that exists, unless it is an archive with several snapshots.
    pub force: bool,
    /// Leave out what these shell patterns match, by the end of its path.
    pub exclude: Vec<String>,
    /// Leave out what git ignores and does not track.
    pub gitignore: bool,
    /// Do not enter folders on another file system.
    pub one_file_system: bool,
    /// Store what symbolic links point to, in their place.
    pub dereference: bool,
    /// Store what symbolic links point to, but only for links that are inputs, not for those in folders.
    pub dereference_args: bool,
    /// Store the FIFOs and devices that are among the inputs as files, with what reading them gives.
    /// A descriptor that the process has inherited, named as `/dev/fd/N`, is always read.
    pub read_special: bool,
    /// Also store what is below the folders of a list.
    pub recursive: bool,
    /// Map large files instead of reading them. The archive is the same.
    ///
    /// A mapped file that is cut short raises SIGBUS, so this installs a handler for the whole
    /// process, for good. It passes on every SIGBUS that is not its own.
    pub map_inputs: bool,
    /// Drop owners, clamp times to these seconds since 1970, and make holes of all long runs of
    /// zeros and of nothing else.
    pub reproducible: Option<i64>,
    /// Decode and compare every block before it is written, and compute all parity twice.
    pub verify: bool,
    /// For whom to encrypt. An encrypted archive cannot be [`reproducible`](Self::reproducible).
    pub encryption: Option<Encryption>,
    /// How much the archive may grow for the records that repair it.
    pub recovery: Recovery,
    /// Store the deflate streams in gzip, zip, PNG and other files as their plain bytes, from which
    /// the files come back bit for bit. By default, from level 7 up.
    /// [`compress_stream`](crate::compress_stream) and [`Encoder`](crate::Encoder) never do.
    pub recompress: Option<bool>,
}

impl PackOptions {
    /// Whether streams are recompressed, given [`recompress`](Self::recompress) and the level.
    pub(crate) fn recompresses(&self) -> bool {
        self.recompress.unwrap_or(self.level.number() >= 7)
    }
}

/// What was packed.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct PackSummary {
    /// Entries of every kind.
    pub entries: u64,
    /// Regular files, each hard link counted.
    pub files: u64,
    /// The sum of the regular files' sizes.
    pub input_bytes: u64,
    /// The bytes that went into blocks: no holes, long runs of zeros or duplicates.
    pub unique_bytes: u64,
    /// The archive's size.
    pub archive_bytes: u64,
    /// The bytes of the archive that the catalog takes.
    pub catalog_bytes: u64,
    /// The bytes of the archive that the recovery records take.
    pub recovery_bytes: u64,
    /// The number of blocks.
    pub blocks: u64,
    /// The counts of the tokens in all blocks.
    pub stats: Stats,
    /// What recompressing did with deflate streams.
    pub deflate: Counts,
    /// Without recompressing: about the part of the archive that is deflate, by how files and tar members start.
    pub missed_deflate_bytes: u64,
    /// How many warnings told of something left out or changed. If 0, the archive is complete.
    pub losses: u64,
}
