//! Packing.
//!
//! The calling thread reads the inputs, drops what it has seen before and fills blocks. Workers
//! code the blocks, and one more thread writes them in order, each after its slices of the catalog.
//! Only the first of these decides what goes where, so the archive does not depend on the others.

mod ahead;
pub mod assembler;
mod block;
pub mod chunks;
mod class;
pub mod dry_run;
pub mod early;
mod fed;
pub mod files;
pub mod filler;
pub mod from_archive;
pub mod from_tar;
pub mod inputs;
pub mod matcher;
mod members;
mod missed;
mod near_copies;
pub mod options;
pub mod order;
pub mod pipeline;
pub mod plan;
mod recompress;
mod replace;
mod reproducible;
mod sizing;
mod sketch;
pub mod slices;
mod worker;
mod worth;
pub mod writer;

use std::io::Read;
use std::path::{Path, PathBuf};

pub(super) use self::assembler::{Assembler, Outcome};
pub use self::class::Class;
pub(super) use self::fed::{NAMELESS, pack_entries, pack_stream};
pub use self::options::{CommandInput, PackOptions, PackSummary};
use self::pipeline::Feed;
use self::plan::Plan;
use crate::archive::Archive;
use crate::error::{Error, Result};
use crate::format::entry::Entry;
use crate::fs::content::Stream;
use crate::fs::patterns::Patterns;
use crate::fs::scratch::Scratch;
use crate::job::resources::Budget;
use crate::job::{Control, Stage};
use crate::storage::Output;

/// What to pack. A list of paths converts to [`Input::Paths`].
#[non_exhaustive]
pub enum Input<'a> {
    /// Files on disk.
    Paths {
        /// Paths that are stored under their last component, each with all that is below it.
        trees: Vec<PathBuf>,
        /// Paths that are stored as they are named, without what is below them unless
        /// [`PackOptions::recursive`] is set.
        listed: Vec<PathBuf>,
    },
    /// The members of a tar stream, with their metadata. It may be in gzip, bzip2, xz or zstd.
    Tar(&'a mut dyn Read),
    /// The entries of an archive, in any format that [`Archive`] opens. A file that cannot be read fails the job.
    Archive(&'a Archive),
    /// One file, to the end of a reader.
    Stream {
        /// The file's path in the archive.
        name: Vec<u8>,
        /// The file's content.
        reader: &'a mut dyn Read,
    },
}

impl Input<'_> {
    /// Fails if the `options` ask for what cannot be done with this kind of input.
    pub(crate) fn check(&self, options: &PackOptions) -> Result<()> {
        let has_markers = options.exclude_caches || !options.exclude_if_present.is_empty();
        let fault = match self {
            Self::Paths { .. } => return Ok(()),
            _ if !options.commands.is_empty() => "commands cannot be stored beside a stream",
            Self::Tar(_) if has_markers => "a tar stream's folders cannot be searched for markers",
            Self::Archive(_) if has_markers => "an archive's folders are not searched for markers",
            _ => return Ok(()),
        };
        Err(Error::Invalid(fault.to_owned()))
    }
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
    input.check(options)?;
    let exclude = Patterns::new(&options.exclude).map_err(Error::Invalid)?;
    let mut summary = replace::guarded(output, options, control, |output| match input {
        Input::Paths { trees, listed } => {
            files::pack(&trees, &listed, exclude, output, options, control)
        }
        Input::Tar(reader) => {
            let (exclude, scratch) = (&exclude, Scratch::new(options.encryption.is_some()));
            let input = from_tar::TarInput {
                reader,
                exclude,
                scratch,
            };
            match options.dry_run {
                true => Ok(dry_run::summary(
                    &dry_run::of_tar(input, options, control)?,
                    |_| false,
                )),
                false => from_tar::pack(input, output, options, control),
            }
        }
        Input::Archive(archive) if options.dry_run => {
            let outline = from_archive::outline(archive, &exclude, options, control)?;
            Ok(dry_run::summary(&outline, |_| false))
        }
        Input::Archive(archive) => {
            let (budget, path) = (
                Budget::new(options.resources),
                output.path().map(Path::to_owned),
            );
            let write = |plan: &Plan<'_>, feed: Feed<'_>| pipeline::run(plan, output, feed);
            from_archive::read(
                archive,
                &exclude,
                options,
                budget,
                path.as_deref(),
                control,
                write,
            )
        }
        Input::Stream { name, reader } => {
            let entry = stream_entry(&name, options)?;
            if options.dry_run {
                return Ok(dry_run::summary(&[entry], |_| false));
            }
            let (feed, budget) = (stream_feed(entry, reader), Budget::new(options.resources));
            pipeline::run(&Plan::new(options, budget, None, control)?, output, feed)
        }
    })?;
    summary.losses = control.losses();
    control.tracker().enter(Stage::Done);
    Ok(summary)
}

/// The entry for the stream called `name`. Fails unless that is a relative path.
pub fn stream_entry(name: &[u8], options: &PackOptions) -> Result<Entry> {
    let path = options
        .renaming()?
        .apply_to_stream(&inputs::stream_name(name)?);
    Ok(crate::fs::stream::entry(path))
}

/// A feed that adds all of `reader` as the file `entry`.
pub fn stream_feed<'a>(entry: Entry, reader: &'a mut dyn Read) -> Feed<'a> {
    Box::new(
        move |assembler| match assembler.add_file(entry, None, None, &mut Stream(reader))? {
            Outcome::Stored(_) => Ok(()),
            Outcome::Unreadable(error) => Err(Error::io("cannot read the input")(error)),
        },
    )
}
