//! Dropping snapshots and deleting paths, by writing the archive, or a part of a volume set, anew without them.

mod age;
mod blocks;
mod choice;
mod deletion;
mod file;
mod live;
mod options;
mod plan;
mod retention;
mod rewrite;
mod set;

use std::path::Path;

pub use self::age::Age;
use self::deletion::Deletion;
use self::file::Destination;
pub use self::options::{KeepRule, PruneOptions, PruneSummary};
use self::retention::Retention;
use self::rewrite::Rewrite;
use super::tail_copy;
use crate::archive::{Archive, RawArchive, ReadOptions};
use crate::error::{Error, Result};
use crate::format::recovery::Recovery;
use crate::fs::file::identity_of;
use crate::job::Control;
use crate::storage::output::needing_room;
use crate::storage::{Location, LockedFile};
use crate::warning::Warning;

/// Drops snapshots from the archive at `location`, and frees the room of all that only they use. It can also
/// [delete](PruneOptions::delete) paths from all that stay.
///
/// The others keep their numbers. A single file is written anew, so that needs room for the result, and
/// is replaced only once that has been read back whole. Of a volume set only some volumes are, up to
/// [`PruneOptions::max_unused`]. Another writer gives [`Error::Busy`] or [`Error::Locked`].
///
/// ```
/// use holzar::{AddOptions, Archive, Control, PruneOptions};
///
/// # let scratch = tempfile::tempdir()?;
/// # std::env::set_current_dir(&scratch)?;
/// for text in ["Buy wood.", "Buy more wood."] {
///     std::fs::write("monday.txt", text)?;
///     holzar::add(&["monday.txt"], "notes.holz", &AddOptions::default(), &Control::new())?;
/// }
/// let mut options = PruneOptions::default();
/// options.keep_last = Some(1);
/// holzar::prune("notes.holz", &options, &Control::new())?;
/// let left = Archive::open("notes.holz")?.snapshots()?;
/// assert_eq!((left.len(), left[0].number), (1, 2));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn prune(
    location: impl Into<Location>,
    options: &PruneOptions,
    control: &Control,
) -> Result<PruneSummary> {
    control.run(|| prune_at(&location.into(), options, control))
}

/// Prunes the archive at `location`, as a part of the job that `control` has begun.
pub(super) fn prune_at(
    location: &Location,
    options: &PruneOptions,
    control: &Control,
) -> Result<PruneSummary> {
    if Retention::of(options).is_some_and(|rules| rules.keeps_nothing()) {
        return Err(Error::Invalid(
            "keeping no snapshot would leave nothing: remove the archive instead".to_owned(),
        ));
    }
    location.report_to(control);
    let file = location.path().filter(|path| !path.is_dir());
    let is_set_in_place = file.is_none() && options.output.is_none();
    check_max_unused(options, is_set_in_place)?;
    let output = options.output.as_deref().and_then(identity_of);
    if output.is_some() && output == location.path().and_then(identity_of) {
        return Err(Error::Invalid(
            "the output is the archive itself, which is what giving none means".to_owned(),
        ));
    }
    let mut reading = ReadOptions::default();
    (reading.resources, reading.keys) = (options.resources, options.keys.clone());
    let building_on = options.sign.as_ref().filter(|_| !options.vouch);
    reading.trust = options.trust.for_signing(building_on);
    let is_replaced = options.output.is_none() && !options.dry_run;
    let lock = (file.filter(|_| is_replaced).map(LockedFile::to_replace)).transpose()?;
    let archive = match &lock {
        Some(locked) => Archive::from_source(locked.source()?, &reading)?,
        None if is_set_in_place => set::open(location, options, &reading, control)?,
        None => RawArchive::open_at(location, options.resources)?
            .only_own()?
            .open(&reading)?,
    };
    let archive = archive.with_records_found()?;
    archive.admit_writer(control)?;
    let snapshots = archive.snapshots()?;
    let chosen = choice::choose(&archive, &snapshots, options, control)?;
    let kept = Vec::from_iter(chosen.keys().copied());
    let has_tail = archive.layout.tail.is_some();
    if options.output.is_none() && !archive.layout.is_closed() && !has_tail {
        return Err(Error::Damaged(format!(
            "what is at its end may be a newer snapshot ({}), so it is not replaced: write to another file",
            archive.history.damage.join("; ")
        )));
    }
    let deletion = Deletion::find(&options.delete, &archive, &kept, control)?;
    // The copy that such a tail is owed would keep what is to be deleted.
    if options.output.is_none() && !deletion.is_empty() && tail_copy::is_owed(&archive) {
        let cause = "it ends in what may be a snapshot that has lost sectors, so it is not replaced: \
                     repair it, or write the whole snapshots to another file";
        return Err(Error::Damaged(cause.to_owned()));
    }
    let (live, has_pieces) = plan::take_census(&archive, &kept, &deletion, control)?;
    if let Some(path) = file.filter(|_| !deletion.is_empty()) {
        tail_copy::tell_of_copies(path, "what is deleted", control);
    }
    let mut summary = plan::estimate(&archive, snapshots, &kept, &live);
    summary.kept_by = chosen.into_values().collect();
    for damage in &archive.history.damage {
        let notice = format!("{damage}; only the snapshots that are whole can stay");
        control.warn(Warning::notice(notice));
    }
    summary.lost_labels = choice::lost_labels(&summary.kept, &summary.dropped, options, control);
    summary.lost_sources = choice::lost_sources(&summary.kept, &summary.dropped, control);
    summary.deleted.clone_from(&deletion.entries);
    let settings = plan::settings(&archive, options);
    let rewrite = |plan| Rewrite {
        archive: &archive,
        kept: &kept,
        deletion: &deletion,
        live: &live,
        plan,
        moves_data: !is_set_in_place,
    };
    let planned;
    if let Some(set) = archive.set().filter(|_| is_set_in_place) {
        planned = plan::fit(&archive, &live, &settings, control)?;
        return set::prune(&set, &rewrite(&planned), options, &mut summary).map(|()| summary);
    }
    let is_idle = summary.dropped.is_empty()
        && deletion.is_empty()
        && !has_tail
        && options.output.is_none()
        && !options.vouch;
    if is_idle {
        summary.archive_bytes = summary.old_bytes;
        let own = archive
            .protection()
            .map_or(Recovery::NONE, |it| it.strength);
        if settings.recovery != own {
            let notice = "nothing is dropped, so the recovery records stay as they are; `holzar protect` changes them";
            control.warn(Warning::notice(notice));
        }
    }
    if is_idle || options.dry_run {
        return Ok(summary);
    }

    let path = file.unwrap_or(Path::new(""));
    let destination = Destination::prepare(&archive, path, lock.as_ref(), options)?;
    planned = plan::fit(&archive, &live, &settings, control)?;
    let size = destination.write(&rewrite(&planned), has_pieces, reading);
    summary.archive_bytes = size.map_err(|error| needing_room(error, summary.archive_bytes))?;
    summary.written = true;
    Ok(summary)
}

/// Fails if the `options` limit what stays unused, unless that is a percentage and it `is_for_set`.
fn check_max_unused(options: &PruneOptions, is_for_set: bool) -> Result<()> {
    let fault = match options.max_unused {
        Some(percent) if !(0.0..=100.0).contains(&percent) => "what stays unused is from 0 to 100%",
        Some(_) if !is_for_set => {
            "only a volume set keeps what is unused: a single file is written anew without it"
        }
        _ => return Ok(()),
    };
    Err(Error::Invalid(fault.to_owned()))
}
