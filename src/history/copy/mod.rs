//! Copying an archive to another place or form, and keeping that copy up to date.
//!
//! `decision` settles what the destination needs, by what `sameness` finds. `to_file` and `to_set` do that,
//! with stored bytes from `verbatim` where they can, and else with frames from `parts`.

mod decision;
mod job;
mod keys;
mod options;
mod parts;
mod sameness;
mod to_file;
mod to_set;
mod verbatim;

use std::cell::Cell;

use self::job::{Job, damaged};
pub use self::options::{CopyOptions, CopySummary};
use crate::archive::{Archive, ReadOptions};
use crate::error::{Error, Result};
use crate::job::Control;
use crate::storage::Location;
use crate::storage::set::check_volume_size;

/// Copies the archive at `from` to `to`, or brings an earlier copy there up to date.
///
/// Data keeps its code wherever the form allows, and every checksum is checked on the way. Damage that the
/// recovery records repair does not reach the copy, and any other ends the job. Only what the destination lacks is
/// sent, and a failure or a kill leaves it with all that it had. One that is another archive is refused.
///
/// ```
/// use holzar::{AddOptions, Archive, Control, CopyOptions};
///
/// # let scratch = tempfile::tempdir()?;
/// # std::env::set_current_dir(&scratch)?;
/// let mut options = CopyOptions::default();
/// options.volume_size = Some(100 << 20);
/// for text in ["Buy wood.", "Buy more wood."] {
///     std::fs::write("monday.txt", text)?;
///     holzar::add(&["monday.txt"], "notes.holz", &AddOptions::default(), &Control::new())?;
///     let summary = holzar::copy("notes.holz", "volumes", &options, &Control::new())?;
///     assert_eq!(summary.copied.len(), 1);
/// }
/// assert_eq!(Archive::open("volumes")?.snapshots()?.len(), 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn copy(
    from: impl Into<Location>,
    to: impl Into<Location>,
    options: &CopyOptions,
    control: &Control,
) -> Result<CopySummary> {
    control.run(|| copy_to(&from.into(), &to.into(), options, control))
}

fn copy_to(
    source: &Location,
    to: &Location,
    options: &CopyOptions,
    control: &Control,
) -> Result<CopySummary> {
    options.volume_size.map(check_volume_size).transpose()?;
    source.report_to(control);
    to.report_to(control);
    let mut reading = ReadOptions::default();
    (reading.resources, reading.keys) = (options.resources, options.keys.clone());
    reading.trust = options.trust.clone();
    let from = Archive::walk_at(source, &reading)?;
    reading.trust = Default::default();
    if let Some(damage) = from.history.damage.first() {
        return Err(damaged(damage));
    } else if from.members.is_some() {
        let cause = "it is in another format, and only holzar's own archives can be copied";
        return Err(Error::Invalid(cause.to_owned()));
    }
    from.frames
        .set_key()
        .inspect(|key| key.teach(&mut reading.keys));
    (from.warnings.iter()).for_each(|warning| control.warn(warning.clone()));

    let is_file = to.holds_file()?;
    let is_set = match (options.volume_size, options.single_file) {
        (Some(_), true) => return Err(Error::Invalid("a single file has no volumes".to_owned())),
        (Some(_), false) => true,
        (None, true) => false,
        (None, false) => {
            let names_folder = to.to_string().ends_with(std::path::is_separator);
            !is_file
                && (from.set().is_some()
                    || names_folder
                    || to.path().is_none_or(|path| path.is_dir()))
        }
    };
    if is_set && is_file || !is_set && to.path().is_some_and(|path| path.is_dir()) {
        let form = if is_file { "a single file" } else { "a folder" };
        return Err(Error::Invalid(format!(
            "the destination is {form}, and keeps its form: copy to a new place"
        )));
    }
    let job = Job {
        from: &from,
        source,
        options,
        reading: &reading,
        key: None,
        control,
        copied_bytes: &Cell::default(),
        recoded: &Cell::default(),
    };
    keys::check(&job)?;
    let (decision, archive_bytes) = match is_set {
        true => to_set::copy(&job, to)?,
        false => to_file::copy(&job, to, is_file)?,
    };
    from.tell_of_repairs(control);
    Ok(CopySummary {
        copied: decision.copied,
        dropped: decision.dropped,
        copied_bytes: job.copied_bytes.get(),
        recoded: job.recoded.get(),
        reverted: decision.is_reverted,
        archive_bytes,
        is_set,
        losses: control.losses(),
    })
}
