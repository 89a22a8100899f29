//! A tar stream as the packer's input.

use std::io::Read;
use std::path::Path;

use super::assembler::Assembler;
use super::members::Members;
use super::pipeline::Feed;
use super::plan::Plan;
use super::{PackOptions, PackSummary, pipeline};
use crate::error::{Error, Result};
use crate::foreign::tar::{self, Ending, Stream};
use crate::format::name::escape;
use crate::fs::bytes_of;
use crate::fs::file::is_free;
use crate::fs::patterns::Patterns;
use crate::fs::scratch::Scratch;
use crate::job::Control;
use crate::job::resources::Budget;
use crate::storage::output::Prepared;

/// Packs the stream's members. A stream that may lack some, or of which none is left, never
/// replaces an archive.
pub fn pack(
    reader: &mut dyn Read,
    exclude: &Patterns,
    output: Prepared<'_>,
    options: &PackOptions,
    control: &Control,
) -> Result<PackSummary> {
    let (budget, path) = (
        Budget::new(options.resources),
        output.path().map(Path::to_owned),
    );
    read(
        reader,
        (exclude, Scratch::new(options.encryption.is_some())),
        (options, budget),
        path.as_deref(),
        control,
        |plan, feed| pipeline::run(plan, output, feed),
    )
}

/// Has `write` take the members, for the archive at `path`. Excluded ones wait in `scratch`.
pub fn read<T>(
    reader: &mut dyn Read,
    (exclude, scratch): (&Patterns, Scratch),
    (options, mut budget): (&PackOptions, Budget),
    path: Option<&Path>,
    control: &Control,
    write: impl FnOnce(&Plan<'_>, Feed<'_>) -> Result<T>,
) -> Result<T> {
    let allowed = budget.memory;
    let stream = Stream::new(reader, allowed, control)?;
    budget.memory = stream.share().rest_of(allowed);
    let plan = Plan::new(options, budget, None, control).map_err(|error| match error {
        Error::Memory { needed, .. } => Error::Memory {
            needed: stream.share().whole_for(needed),
            allowed,
        },
        error => error,
    })?;
    let feed = |assembler: &mut Assembler<'_>| {
        let fed = tar::feed(
            stream,
            exclude,
            scratch,
            &mut Members::new(assembler),
            control,
        )?;
        match (fed.ending, path.filter(|path| !is_free(path))) {
            (Ending::Doubtful(_), Some(path)) => Err(Error::Damaged(format!(
                "the tar stream may be incomplete, so the old {} is kept; pack it under a new name",
                escape(bytes_of(path))
            ))),
            (_, Some(_)) if fed.is_all_excluded => Err(Error::NothingStored),
            _ => Ok(()),
        }
    };
    write(&plan, Box::new(feed))
}
