//! What packing is told, and what it answers.

use std::ffi::OsString;
use std::fmt;

use crate::codec::{Level, Stats};
use crate::error::{Error, Result};
use crate::foreign::tar;
use crate::format::recovery::Recovery;
use crate::fs::renaming::Renaming;
use crate::job::Resources;
use crate::keys::Encryption;
use crate::transform::encoders::{Media, starts_deflated};
use crate::transform::{Counts, Transform, Transforms};
use crate::trust::SigningKey;

/// How zip and PDF files begin, which may hold media as they are.
const BUNDLES: [&[u8]; 2] = [b"PK\x03\x04", b"%PDF"];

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
    /// Of a folder with a valid `CACHEDIR.TAG`, store only that file.
    pub exclude_caches: bool,
    /// Of a folder that holds one of these names, store only what has such a name.
    pub exclude_if_present: Vec<Vec<u8>>,
    /// Go on without a tree that does not exist. It counts as a loss, and a snapshot records it.
    pub ignore_absent: bool,
    /// Store each tree under its whole path, without a leading `/` or `../`.
    pub keep_paths: bool,
    /// Remove so many leading components from the paths of an [`Input`](crate::Input), after the patterns
    /// have seen them. A stream or a command keeps the last component of its name.
    pub strip_components: usize,
    /// The folder to put all of an [`Input`](crate::Input) in, after stripping.
    pub prefix: Vec<u8>,
    /// Commands whose output is stored beside [`Input::Paths`](crate::Input::Paths). If one fails, so does the job.
    pub commands: Vec<CommandInput>,
    /// Have [`pack`](crate::pack) and [`add`](crate::add) write nothing, run no command and read no input but
    /// a tar stream. The summary has the counts of the input, and [`PackSummary::would_store`].
    pub dry_run: bool,
    /// Give every entry this time, in seconds since 1970.
    pub mtime: Option<i64>,
    /// Store only what git does: the mode 755 for folders and what its owner may run, else 644, and no ACLs,
    /// extended attributes or hard links.
    pub normalize_modes: bool,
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
    /// The key to sign with.
    pub sign: Option<SigningKey>,
    /// How much the archive may grow for the records that repair it.
    pub recovery: Recovery,
    /// Store JPEG and PNG images, sound, tensors and the deflate streams in gzip, zip and other files in forms
    /// of their own, from which the files come back bit for bit. By default tensors at every level, and the
    /// rest from level 5 up, where a file's start shows that it is likely to pay.
    /// [`compress_stream`](crate::compress_stream) and [`Encoder`](crate::Encoder) never do.
    pub recompress: Option<bool>,
    /// Write the archive inside this web page, which must be what `holzar opener` prints. It then opens
    /// itself in a browser, and takes a third more room. No snapshot can be added to it.
    pub html: Option<String>,
}

/// A shell command, and the name of the file that holds what it prints.
///
/// `/bin/sh`, or `cmd.exe` on Windows, runs it without standard input, and with this process's standard error.
/// The script may hold a password, so it is never stored or shown.
///
/// ```
/// use holzar::{CommandInput, Control, Output, PackOptions};
///
/// let mut options = PackOptions::default();
/// options.commands.push(CommandInput::new("shop.sql", "echo 'SELECT 1;'"));
/// let (no_files, mut archive): (&[&str], _) = (&[], Vec::new());
/// let summary = holzar::pack(no_files, Output::Writer(&mut archive), &options, &Control::new())?;
/// assert_eq!(summary.input_bytes, 10);
/// # Ok::<(), holzar::Error>(())
/// ```
#[derive(Clone)]
pub struct CommandInput {
    pub(crate) name: Vec<u8>,
    pub(crate) script: OsString,
}

impl CommandInput {
    /// Has what `script` prints stored under the relative path `name`.
    pub fn new(name: impl Into<Vec<u8>>, script: impl Into<OsString>) -> Self {
        let (name, script) = (name.into(), script.into());
        Self { name, script }
    }
}

impl fmt::Debug for CommandInput {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = crate::format::name::escape(&self.name);
        f.debug_struct("CommandInput")
            .field("name", &name)
            .finish_non_exhaustive()
    }
}

impl PackOptions {
    /// What [`strip_components`](Self::strip_components) and [`prefix`](Self::prefix) do to paths.
    pub(crate) fn renaming(&self) -> Result<Renaming> {
        Renaming::new(self.strip_components, &self.prefix).map_err(Error::Invalid)
    }

    /// The transforms that every file is searched for.
    pub(crate) fn searched(&self) -> Transforms {
        let is_searched = |transform| transform == Transform::DEFLATE || self.recompress.is_some();
        Transforms::ALL.filter(|transform| self.recompresses() && is_searched(transform))
    }

    /// The transforms that a file may get without being asked for.
    pub(crate) fn unasked(&self) -> Transforms {
        let pays = |transform| transform == Transform::TENSOR || self.level >= Level::DEFAULT;
        Transforms::ALL.filter(|transform| self.recompress.is_none() && pays(transform))
    }

    /// The transforms that a file with this `start` is searched for. If it has an `earlier` version, they are
    /// by default those of that, with which it can then share its data.
    pub(crate) fn chosen(&self, start: &[u8], earlier: Option<Transforms>) -> Transforms {
        let by_start = || {
            let (unasked, media) = (self.unasked(), Media::of(start, self.unasked()));
            let is_bundle =
                || starts_deflated(start) || BUNDLES.iter().any(|it| start.starts_with(it));
            let holds_files = unasked.has(Transform::DEFLATE)
                && (tar::member(start).is_some() || media.is_none() && is_bundle());
            match holds_files {
                true => unasked,
                false => Transforms::from_iter(media.map(|media| media.transform)),
            }
        };
        match self.recompress {
            Some(_) => self.searched(),
            None => self.searched().and(earlier.unwrap_or_else(by_start).iter()),
        }
    }

    /// Whether all deflate streams are recompressed that gain at all, given [`recompress`](Self::recompress) and the level.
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
    /// The archive's size, with the [page](PackOptions::html) around it if it has one.
    pub archive_bytes: u64,
    /// The bytes of the archive that the catalog takes.
    pub catalog_bytes: u64,
    /// The bytes of the archive that the recovery records take.
    pub recovery_bytes: u64,
    /// The number of blocks.
    pub blocks: u64,
    /// The counts of literals and matches in all blocks.
    pub stats: Stats,
    /// What recompressing did with deflate streams.
    pub deflate: Counts,
    /// Unless all deflate is recompressed: about the part of the archive that is left as deflate, by how files and tar members start.
    pub missed_deflate_bytes: u64,
    /// How many warnings told of something left out or changed. If 0, the archive is complete.
    pub losses: u64,
    /// After a dry run: the paths that would be stored, but for a snapshot's unchanged files.
    pub would_store: Vec<Vec<u8>>,
}
