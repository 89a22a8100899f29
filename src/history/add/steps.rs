//! The steps of an add that are the same for a single file and for a volume set.

use super::draft::{Destination, Draft};
use super::guards::Guards;
use super::options::{AddOptions, AddSummary};
use super::past::{Earlier, Past};
use super::{from_disk, placing, sources, trust};
use crate::archive::Archive;
use crate::error::{Error, Result};
use crate::fs::file::identity_of;
use crate::fs::patterns::Patterns;
use crate::fs::scratch::Scratch;
use crate::history::reuse::{Finder, OldData, Versions};
use crate::job::Control;
use crate::job::resources::Budget;
use crate::pack::plan::Plan;
use crate::pack::{Input, dry_run, from_archive, from_tar, stream_entry, stream_feed};
use crate::storage::output::Prepared;
use crate::warning::Warning;

/// Fails unless the `options` suit an archive that is still to be made.
pub fn check_new(options: &AddOptions) -> Result<()> {
    if options.keys.allow_clear().is_err() && options.pack.encryption.is_none() {
        let cause = "there is no archive for the key to open: check the name, or give recipients for a new, encrypted one";
        return Err(Error::Invalid(cause.to_owned()));
    }
    Ok(())
}

/// Takes the encryption out of the `options`, since the `archive` keeps its keys. Tells if that names other recipients.
pub fn keep_keys(archive: &Archive, options: &mut AddOptions, control: &Control) {
    let encryption = options.pack.encryption.take();
    let Some(given) = encryption.as_ref().and_then(|it| it.public_keys()) else {
        return;
    };
    let held = Vec::from_iter(archive.keys().into_iter().filter_map(|key| key.recipient));
    if !(given.iter().all(|it| held.contains(it)) && held.iter().all(|it| given.contains(it))) {
        control.warn(Warning::notice(
            "the archive keeps the keys that it has, which may not be these recipients; `holzar key` lists and changes them",
        ));
    }
}

/// Has the `input` of an update go where the newest snapshot of the `past` has it.
fn place_update(input: &Input<'_>, past: &Past<'_>, options: &mut AddOptions) -> Result<()> {
    if !options.update {
        return Ok(());
    }
    if past.archive.is_some_and(|archive| !archive.is_whole) {
        let cause = "the last snapshot's catalog is damaged, so its rest cannot be kept: add all inputs anew";
        return Err(Error::Damaged(cause.to_owned()));
    }
    placing::place(input, past, &mut options.pack)
}

/// Adds `input` after the `earlier` snapshots, or makes an archive, once its `destination` is ready.
pub fn add_to(
    input: Input<'_>,
    mut output: Prepared<'static>,
    destination: Destination<'_>,
    earlier: Earlier<'_>,
    mut options: AddOptions,
    control: &Control,
) -> Result<AddSummary> {
    let exclude = Patterns::new(&options.pack.exclude).map_err(Error::Invalid)?;
    let past = Past::of(earlier)?;
    trust::admit(&past, &options, control)?;
    place_update(&input, &past, &mut options)?;
    let (options, archive) = (&options, past.archive);
    output.cache = options.cache.as_deref().and_then(identity_of);
    let whole = Budget::new(options.pack.resources);
    let (store, budget) = past.store(whole);
    let data = OldData::new(store, &options.pack, control)
        .in_set(archive.and_then(Archive::set))
        .vouched_for(past.is_guest());
    let sources = sources::of(&input, &options.pack);
    let has_fewer_inputs = sources.len() < past.coverage.sources.len();
    let kept = match &destination {
        Destination::File(target, _) | Destination::GuestFile(target, _) => Some(target.file.path),
        _ => None,
    };
    let draft = Draft {
        guards: Guards::new(past.tree, has_fewer_inputs, options, control)?,
        finder: Finder::new(
            &data,
            Versions::new(archive),
            archive.map(|archive| &*archive.history),
            past.unlisted.clone(),
        ),
        past: &past,
        sources,
        old_losses: control.losses(),
        options,
        control,
        output,
        destination,
        old: archive,
    };
    let added = match input {
        Input::Paths { trees, listed } => from_disk::add(&trees, &listed, exclude, draft, budget),
        Input::Tar(reader) => {
            let is_secret = options.pack.encryption.is_some()
                || archive.is_some_and(|archive| archive.frames.is_secret());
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
        Input::Archive(source) if options.pack.dry_run => draft.estimate(
            &from_archive::outline(source, &exclude, &options.pack, control)?,
            |_| false,
        ),
        Input::Archive(source) => from_archive::read(
            source,
            &exclude,
            &options.pack,
            budget,
            kept,
            control,
            |plan, feed| draft.write(plan, None, feed),
        ),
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
    let summary = added.map_err(|error| past.in_whole(error, whole))?;
    archive.inspect(|archive| archive.tell_of_repairs(control));
    Ok(summary)
}
