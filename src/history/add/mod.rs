//! Adding a snapshot.
//!
//! It is packing with a memory: files whose stamps hold are not read, the others are matched against
//! what earlier snapshots have stored, and the catalog is written last, as a difference.

mod draft;
mod figures;
mod from_disk;
mod guards;
mod options;
mod past;
mod placing;
mod sources;
mod target;
mod unchanged;
mod update;

use std::path::Path;

use self::draft::Draft;
use self::guards::{Guards, check_label};
pub use self::options::{AddOptions, AddSummary};
use self::past::Past;
use self::target::{Target, strength_of};
use super::reuse::{Finder, OldData, Versions};
use crate::archive::{Archive, ReadOptions};
use crate::error::{Error, Result};
use crate::fs::patterns::Patterns;
use crate::fs::scratch::Scratch;
use crate::job::resources::Budget;
use crate::job::{Control, Stage};
use crate::pack::plan::Plan;
use crate::pack::{Input, dry_run, from_tar, stream_entry, stream_feed};
use crate::storage::output::Prepared;
use crate::storage::{LockedFile, Output};

/// Adds `input` to the archive at `path` as its newest snapshot, or makes the archive.
///
/// A snapshot is all of the input as it is now, and costs about what has changed. No byte of an earlier
/// one changes, and a failure leaves the archive as it was. Another writer gives [`Error::Busy`].
///
/// ```
/// use holzar::{AddOptions, Archive, Control, SnapshotName};
///
/// # let scratch = tempfile::tempdir()?;
/// # std::env::set_current_dir(&scratch)?;
/// # std::fs::create_dir("notes")?;
/// for text in ["Buy wood.", "Buy more wood."] {
///     std::fs::write("notes/monday.txt", text)?;
///     holzar::add(&["notes"], "notes.holz", &AddOptions::default(), &Control::new())?;
/// }
/// let newest = Archive::open("notes.holz")?;
/// let first = newest.at(&SnapshotName::Number(1))?;
/// assert_eq!(first.read(first.find("notes/monday.txt")?)?, b"Buy wood.");
///
/// let changes = first.diff(&newest, &Control::new())?;
/// assert!(changes.iter().any(|change| change.path() == b"notes/monday.txt" && change.content));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn add<'a>(
    input: impl Into<Input<'a>>,
    path: impl AsRef<Path>,
    options: &AddOptions,
    control: &Control,
) -> Result<AddSummary> {
    let added = add_at(input.into(), path.as_ref(), options, control);
    // A write fails once the job is cancelled.
    let mut summary = added.map_err(|error| {
        if control.is_cancelled() {
            Error::Cancelled
        } else {
            error
        }
    })?;
    summary.pack.losses = control.losses();
    control.tracker().enter(Stage::Done);
    Ok(summary)
}

fn add_at(
    input: Input<'_>,
    path: &Path,
    options: &AddOptions,
    control: &Control,
) -> Result<AddSummary> {
    control.begin();
    input.check(&options.pack)?;
    options.label.as_deref().map(check_label).transpose()?;
    let target = match LockedFile::to_append(path)? {
        Some(file) if !file.is_empty() => Target { file },
        // An empty file, as `mktemp` makes it, stays locked until it is replaced.
        empty => {
            if options.keys.allow_clear().is_err() && options.pack.encryption.is_none() {
                let cause =
                    "there is no archive for the key to open, and none was asked to be encrypted";
                return Err(Error::Invalid(cause.to_owned()));
            }
            let output = Output::File(path.to_owned()).prepare(empty.is_some())?;
            let options = options.for_strength(None);
            return add_to(input, output, None, &options, control).map_err(|error| match error {
                Error::Exists(_) => Error::Busy,
                other => other,
            });
        }
    };
    let mut reading = ReadOptions::default();
    (reading.resources, reading.keys) = (options.pack.resources, options.keys.clone());
    reading.keys.require_encryption |= options.pack.encryption.is_some();
    let archive = target.open(&reading, options.pack.dry_run, control)?;
    let mut options = options.for_strength(strength_of(&archive));
    options.pack.encryption = None;
    if options.update {
        if !archive.is_whole {
            let cause = "the last snapshot's catalog is damaged, so its rest cannot be kept: add all inputs anew";
            return Err(Error::Damaged(cause.to_owned()));
        }
        placing::place(&input, &archive, &mut options.pack)?;
    }
    let output = target.file.as_output()?;
    let summary = add_to(input, output, Some((&target, &archive)), &options, control)?;
    if let Some(notice) = archive.notice_of_repairs() {
        control.warn(notice);
    }
    Ok(summary)
}

fn add_to(
    input: Input<'_>,
    output: Prepared<'static>,
    old: Option<(&Target<'_>, &Archive)>,
    options: &AddOptions,
    control: &Control,
) -> Result<AddSummary> {
    let exclude = Patterns::new(&options.pack.exclude).map_err(Error::Invalid)?;
    let archive = old.map(|(_, archive)| archive);
    let mut past = archive.map(Past::of).transpose()?.unwrap_or_default();
    let whole = Budget::new(options.pack.resources);
    let (store, budget) = past.store(whole);
    let data = OldData::new(store, &options.pack, control);
    let sources = sources::of(&input, &options.pack);
    let has_fewer_inputs = sources.len() < past.coverage.sources.len();
    let draft = Draft {
        guards: Guards::new(past.tree, has_fewer_inputs, options, control)?,
        finder: Finder::new(
            &data,
            Versions::new(archive),
            std::mem::take(&mut past.chunks),
            past.unlisted.clone(),
        ),
        past: &past,
        sources,
        old_losses: control.losses(),
        options,
        control,
        output,
        old,
    };
    let added = match input {
        Input::Paths { trees, listed } => from_disk::add(&trees, &listed, exclude, draft, budget),
        Input::Tar(reader) => {
            let kept = old.map(|(target, _)| target.file.path);
            let is_secret = options.pack.encryption.is_some()
                || old.is_some_and(|(_, archive)| archive.frames.is_secret());
            let (exclude, scratch) = (&exclude, Scratch::new(is_secret));
            let input = from_tar::TarInput {
                reader,
                exclude,
                scratch,
            };
            if options.pack.dry_run {
                return draft.estimate(&dry_run::of_tar(input, &options.pack, control)?, |_| false);
            }
            from_tar::read(input, &options.pack, budget, kept, control, |plan, feed| {
                draft.write(plan, None, feed)
            })
        }
        Input::Stream { name, reader } => {
            let entry = stream_entry(&name, &options.pack)?;
            if options.pack.dry_run {
                return draft.estimate(&[dry_run::with_data(entry, 0)], |_| false);
            }
            let feed = stream_feed(entry, reader);
            Plan::new(&options.pack, budget, None, control)
                .and_then(|plan| draft.write(&plan, None, feed))
        }
    };
    added.map_err(|error| past.in_whole(error, whole))
}
