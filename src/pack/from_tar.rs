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

/// A tar stream, and what to leave out of it.
pub struct TarInput<'a> {
    pub reader: &'a mut dyn Read,
    pub exclude: &'a Patterns,
    /// Where excluded members wait, in case a hard link needs them.
    pub scratch: Scratch,
}

/// Packs a tar stream's members. A stream that may lack some, or of which none is left, never
/// replaces an archive.
pub fn pack(
    input: TarInput<'_>,
    output: Prepared<'_>,
    options: &PackOptions,
    control: &Control,
) -> Result<PackSummary> {
    let budget = Budget::new(options.resources);
    let path = output.path().map(Path::to_owned);
    let write = |plan: &Plan<'_>, feed: Feed<'_>| pipeline::run(plan, output, feed);
    read(input, options, budget, path.as_deref(), control, write)
}

/// Has `write` take the members of a tar stream, for the archive at `path`.
pub fn read<T>(
    input: TarInput<'_>,
    options: &PackOptions,
    mut budget: Budget,
    path: Option<&Path>,
    control: &Control,
    write: impl FnOnce(&Plan<'_>, Feed<'_>) -> Result<T>,
) -> Result<T> {
    let (allowed, renaming) = (budget.memory, options.renaming()?);
    let stream = Stream::new(input.reader, allowed, control)?;
    budget.memory = stream.share().rest_of(allowed);
    let plan = Plan::new(options, budget, None, control).map_err(|error| match error {
        Error::Memory { needed, .. } => Error::Memory {
            needed: stream.share().whole_for(needed),
            allowed,
        },
        error => error,
    })?;
    let feed = |assembler: &mut Assembler<'_>| {
        let members = &mut Members::new(assembler);
        let fed = tar::feed(
            stream,
            input.exclude,
            &renaming,
            input.scratch,
            members,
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
