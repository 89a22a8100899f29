//! Prunes a volume set in place: one new commit, new volumes for those that are worth writing anew, and
//! then the deletion of all that the commit does not lead to.
//!
//! Addresses stay as they are, so most volumes and catalogs are not touched.

mod catalogs;
mod repack;
mod seals;
mod volumes;

use std::sync::Arc;

use self::repack::Repack;
use super::options::{PruneOptions, PruneSummary};
use super::rewrite::Rewrite;
use crate::archive::{Archive, RawArchive, ReadOptions};
use crate::error::{Error, Result};
use crate::format::set_frames::SetFrames;
use crate::job::resources::Budget;
use crate::job::{Control, Stage};
use crate::storage::Location;
use crate::storage::set::{Set, SetWriter, Target};
use crate::warning::Warning;

/// Opens the set at `location` to be pruned. Fails if another job is writing it, unless this is a dry run.
pub fn open(
    location: &Location,
    options: &PruneOptions,
    reading: &ReadOptions,
    control: &Control,
) -> Result<Archive> {
    let (budget, cache) = (Budget::new(reading.resources), options.cache.as_deref());
    let writing = Some(control).filter(|_| !options.dry_run);
    let set = Target::at(location, budget.memory, cache, writing)?.into_set()?;
    RawArchive::of_set(set, budget).open(reading)
}

/// Brings the `set` to what the `job` keeps, and completes the `summary`.
pub fn prune(
    set: &Arc<Set>,
    job: &Rewrite<'_>,
    options: &PruneOptions,
    summary: &mut PruneSummary,
) -> Result<()> {
    let (archive, control) = (job.archive, job.plan.control);
    for name in set.missing_volumes() {
        let notice = format!("{name} is missing; `holzar test` names what that costs");
        control.warn(Warning::notice(notice));
    }
    let repack = Repack::decide(set, job, options)?;
    let listing = set.files.listing.clone().unwrap_or_default();
    let garbage = set.garbage(&listing, u32::MAX);
    let garbage_len: u64 = garbage.iter().map(|name| listing.files[name]).sum();
    summary.archive_bytes =
        (summary.old_bytes).saturating_sub(repack.freed.saturating_add(garbage_len));
    let is_idle = summary.dropped.is_empty()
        && job.deletion.is_empty()
        && !options.vouch
        && repack.is_idle()
        && garbage.is_empty()
        && !(repack.is_purge && set.state.commits().len() > 1);
    if is_idle || options.dry_run {
        return Ok(());
    }

    job.check_signing(options)?;
    let mut writer = SetWriter::resume(set, &archive.layout, control)?;
    writer.confirm_lock()?;
    writer.packer.bypass_cache();
    writer.packer.verifies = true;
    writer.state.chain.clear();
    writer.state.facts.strength = options.recovery.unwrap_or(set.state.facts.strength);
    let written = volumes::rewrite(&repack, job, &mut writer).and_then(|hashes| {
        match repack.is_purge {
            true => catalogs::write_all(job, &mut writer),
            false => catalogs::drop_from(job, &mut writer),
        }?;
        seals::renew(job, hashes, &mut writer)
    });
    written.map_err(|error| writer.explain(error))?;

    let staged = writer.stage()?;
    let new = Archive::of_staged(
        Arc::clone(&staged.set),
        staged.layout,
        &job.checking(),
        archive.budget,
    )?;
    let is_new = |offset: u64| {
        let volume = staged.set.volume_at(offset).map(|(volume, _)| volume);
        volume.is_some_and(|it| staged.set.state.volumes[it].link.number == writer.link.number)
    };
    job.check(&new, is_new)?;
    control.tracker().enter(Stage::Finishing);
    let listing = writer.publish(&staged.set)?;
    options
        .trust
        .remember(new.state()?, options.sign.is_some(), control);
    let cleared = match job.deletion.is_empty() {
        true => Ok(()),
        false => writer.clear_cache(),
    };
    (writer.secure(&staged.set))
        .and_then(|()| writer.sweep(&staged.set, &listing, |_| true))
        .map_err(unswept)?;
    cleared?;
    let garbage = staged.set.garbage(&listing, writer.link.number - 1);
    let known = set.files.listing.iter().flat_map(|it| &it.files);
    let gone = known.filter(|(name, _)| garbage.contains(name));
    summary.archive_bytes = staged.set.size() - gone.map(|(_, size)| size).sum::<u64>();
    summary.written = true;
    Ok(())
}

/// Adds to an `error` after the commit that only the old files are still to go.
fn unswept(error: Error) -> Error {
    match error {
        Error::Io { action, source } => Error::Io {
            action: format!(
                "the set is changed, but its old files stay until `holzar prune --max-unused 5`; {action}"
            ),
            source,
        },
        other => other,
    }
}
