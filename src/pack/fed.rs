//! Packs what a caller feeds, of which nothing is known beforehand.

use super::assembler::{Assembler, Verbatim};
use super::plan::Plan;
use super::{PackOptions, PackSummary, pipeline, replace};
use crate::error::{Error, Result};
use crate::format::entry::Time;
use crate::format::frame::Features;
use crate::fs::stream;
use crate::job::resources::Budget;
use crate::job::{Control, Stage};
use crate::storage::Output;

/// The name of a file that is given none.
pub const NAMELESS: &[u8] = b"data";

/// Writes an archive of the entries that `feed` adds.
pub fn pack_entries(
    output: Output<'_>,
    options: &PackOptions,
    control: &Control,
    feed: impl FnOnce(&mut Assembler<'_>) -> Result<()>,
) -> Result<PackSummary> {
    pack(0, output, options, control, feed)
}

/// Writes a [stream](Features::STREAM) of the bytes that `feed` gives. Nothing else goes into it,
/// not even the time.
pub fn pack_stream(
    output: Output<'_>,
    options: &PackOptions,
    control: &Control,
    feed: impl FnOnce(&mut Verbatim<'_, '_>) -> Result<()>,
) -> Result<PackSummary> {
    let mut entry = stream::entry(NAMELESS.to_vec());
    entry.modified = Time::default();
    // A reader that goes only forward could not gather a piece.
    let options = PackOptions {
        recompress: Some(false),
        ..options.clone()
    };
    pack(Features::STREAM, output, &options, control, |assembler| {
        assembler.add_verbatim(entry, feed)
    })
}

fn pack(
    optional_features: u32,
    output: Output<'_>,
    options: &PackOptions,
    control: &Control,
    feed: impl FnOnce(&mut Assembler<'_>) -> Result<()>,
) -> Result<PackSummary> {
    control.begin();
    if options.dry_run || !options.commands.is_empty() || !options.renaming()?.is_idle() {
        let cause = "only `pack` and `add` take commands, a prefix, stripping or a dry run";
        return Err(Error::Invalid(cause.to_owned()));
    }
    let summary = replace::guarded(output, options, control, |output| {
        let mut plan = Plan::new(options, Budget::new(options.resources), None, control)?;
        plan.features.optional |= optional_features;
        pipeline::run(&plan, output, feed)
    })?;
    control.tracker().enter(Stage::Done);
    Ok(summary)
}
