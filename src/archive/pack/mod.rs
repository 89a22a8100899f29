//! Packing.
//!
//! The calling thread reads the inputs, drops what it has seen before and fills blocks. Workers
//! code the blocks, and one more thread writes them in order, each after its slices of the catalog.
//! Only the first of these decides what goes where, so the archive does not depend on the others.

mod assembler;
mod chunks;
mod files;
mod from_tar;
mod inputs;
mod order;
mod pipeline;
mod replace;
mod sketch;
mod worker;
mod writer;

use std::io::Read;
use std::path::{Path, PathBuf};

pub(super) use self::assembler::{Assembler, Outcome};
use self::pipeline::Plan;
use super::resources::Budget;
use super::{Control, Error, Output, Resources, Result, Stage};
use crate::codec::{Level, Stats};
use crate::format::entry::Entry;
use crate::format::{limits, name};
use crate::tree::content::Stream;

/// What to pack. A list of paths converts to [`Input::Paths`].
#[non_exhaustive]
pub enum Input<'a> {
    /// Files on disk.
    Paths {
        /// Each is stored under its last component, with all that is below it.
        trees: Vec<PathBuf>,
        /// Each is stored under its relative path, without what is below it unless
        /// [`PackOptions::recursive`] is set.
        listed: Vec<PathBuf>,
    },
    /// The members of a tar stream, with their metadata. It may be in gzip, bzip2, xz or zstd.
    Tar(&'a mut dyn Read),
    /// One file, to the end of a reader.
    Stream {
        /// Its path in the archive.
        name: Vec<u8>,
        /// Its content.
        reader: &'a mut dyn Read,
    },
}

impl<P: AsRef<Path>> From<&[P]> for Input<'_> {
    fn from(trees: &[P]) -> Self {
        Self::Paths {
            trees: trees.iter().map(|tree| tree.as_ref().to_owned()).collect(),
            listed: Vec::new(),
        }
    }
}

impl<P: AsRef<Path>, const N: usize> From<&[P; N]> for Input<'_> {
    fn from(trees: &[P; N]) -> Self {
        trees[..].into()
    }
}

/// How to pack. Start from the default and set fields.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct PackOptions {
    /// How hard to compress.
    pub level: Level,
    /// The most bytes in a block, from 4 KiB to 1 GiB. By default, the level's.
    pub block_size: Option<u64>,
    /// Threads and memory.
    pub resources: Resources,
    /// Replace an output that exists.
    pub force: bool,
    /// Leave out what these shell patterns match, by the end of its path.
    pub exclude: Vec<String>,
    /// Leave out what git ignores and does not track.
    pub gitignore: bool,
    /// Do not enter folders on another file system.
    pub one_file_system: bool,
    /// Store what symbolic links point to, in their place.
    pub dereference: bool,
    /// The same for the links that are among the inputs, and not for those in folders.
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
    /// Decode and compare every block before it is written.
    pub verify: bool,
}

/// What was packed.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct PackSummary {
    /// Entries of every kind.
    pub entries: u64,
    /// Regular files, each hard link counted.
    pub files: u64,
    /// The sum of their sizes.
    pub input_bytes: u64,
    /// The bytes that went into blocks: no holes, long runs of zeros or duplicates.
    pub unique_bytes: u64,
    /// The archive's size.
    pub archive_bytes: u64,
    /// The part of it that the catalog takes.
    pub catalog_bytes: u64,
    /// The number of blocks.
    pub blocks: u64,
    /// The tokens in them.
    pub stats: Stats,
    /// How many warnings told of something left out or changed. If 0, the archive is complete.
    pub losses: u64,
}

/// Packs `input` into an archive.
///
/// A file that cannot be read does not end the job: it gives a [`Warning`](crate::Warning), and
/// counts in [`PackSummary::losses`]. If nothing could be stored, that is [`Error::NothingStored`].
///
/// ```
/// use holzar::{Control, Output, PackOptions};
///
/// # let scratch = tempfile::tempdir()?;
/// # std::env::set_current_dir(&scratch)?;
/// std::fs::create_dir("notes")?;
/// std::fs::write("notes/monday.txt", "Buy wood.")?;
///
/// let output = Output::File("notes.holz".into());
/// let summary = holzar::pack(&["notes"], output, &PackOptions::default(), &Control::new())?;
/// assert_eq!((summary.files, summary.losses), (1, 0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn pack<'a>(
    input: impl Into<Input<'a>>,
    output: Output<'_>,
    options: &PackOptions,
    control: &Control,
) -> Result<PackSummary> {
    pack_input(input.into(), output, options, control)
}

fn pack_input(
    input: Input<'_>,
    output: Output<'_>,
    options: &PackOptions,
    control: &Control,
) -> Result<PackSummary> {
    control.begin();
    let exclude = crate::tree::patterns::Patterns::new(&options.exclude).map_err(Error::Invalid)?;
    let output = output.prepare(options.force)?;
    let mut summary = match input {
        Input::Paths { trees, listed } => {
            files::pack((&trees, &listed), exclude, output, options, control)?
        }
        Input::Tar(reader) => from_tar::pack(reader, &exclude, output, options, control)?,
        Input::Stream { name, reader } => {
            let (entry, budget) = (stream_entry(&name)?, Budget::new(options.resources));
            Plan::new(options, budget, None, control)?.run(output, |assembler| {
                match assembler.add_file(entry, None, None, &mut Stream(reader))? {
                    Outcome::Stored(_) => Ok(()),
                    Outcome::Unreadable(error) => Err(Error::io("cannot read the input")(error)),
                }
            })?
        }
    };
    summary.losses = control.losses();
    control.enter(Stage::Done);
    Ok(summary)
}

/// The entry for a stream, unless `name` will not do.
fn stream_entry(name: &[u8]) -> Result<Entry> {
    let entry = crate::tree::stream::entry(name::tidy(name));
    if name.starts_with(b"/")
        || !name::is_confined(&entry.path)
        || limits::check_names(&entry).is_err()
    {
        return Err(Error::Invalid(format!(
            "`{}` is no relative path for a file",
            name::escape(name)
        )));
    }
    Ok(entry)
}
