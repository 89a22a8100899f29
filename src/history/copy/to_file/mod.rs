//! Copies to a single file.
//!
//! Another single file is copied byte for byte. Otherwise the frames are laid out anew, and only a set with
//! gaps in its addresses has to be coded again, as `prune` does it.

mod append;
mod fetch;
mod replace;

use std::path::{Path, PathBuf};

use self::append::append;
use self::replace::{Destination, has_no_gap};
use crate::archive::Archive;
use crate::error::{Error, Result};
use crate::history::add::Target;
use crate::history::copy::decision::{Decision, Step, unopened};
use crate::history::copy::job::Job;
use crate::history::copy::keys;
use crate::history::tail_copy::leave_out;
use crate::storage::partial;
use crate::storage::{Location, LockedFile};

/// Brings the file at `location`, which `exists` or not, up to the source. Gives what was done, and the file's size.
pub fn copy(job: &Job<'_>, location: &Location, exists: bool) -> Result<(Decision, u64)> {
    let resolve = |path: &Path| path.canonicalize().unwrap_or(path.to_owned());
    let path: Option<PathBuf> = location.path().map(resolve);
    let locked = path
        .as_deref()
        .map(LockedFile::to_append)
        .transpose()?
        .flatten();
    let to = match &locked {
        Some(file) if file.is_empty() => None,
        Some(file) => Some(Archive::as_it_stands(file.source()?, job.reading)),
        None if exists && path.is_none() => Some(Archive::walk_at(location, job.reading)),
        None => None,
    };
    if let Some((file, to)) = locked.as_ref().zip(to.as_ref()) {
        ask_for_repair(job, file, to)?;
    }
    let to = to.transpose().map_err(unopened)?;
    let decision = to
        .as_ref()
        .map_or_else(|| Decision::anew(job), |to| Decision::to(job, to))?;
    let key = (to.as_ref()).map_or_else(|| keys::for_new(job), |to| keys::of_old(job, to))?;
    let mut reading = job.reading.clone();
    key.iter().for_each(|key| key.teach(&mut reading.keys));
    let job = &Job {
        key: key.as_ref(),
        reading: &reading,
        ..*job
    };
    let destination = Destination {
        location,
        path: path.as_deref(),
        exists: locked.is_some() || to.is_some(),
        target: locked.map(|file| Target { file }),
    };
    let size = match (decision.step, to, &destination.target) {
        (Step::Nothing, Some(to), Some(target)) if !to.layout.is_closed() => {
            target.open(job.reading, false, job.control)?.frames.size()
        }
        (Step::Nothing, Some(to), _) => to.frames.size(),
        (Step::Append(count), Some(to), Some(target))
            if has_no_gap(job.from, to.layout.data_len()) =>
        {
            drop(to);
            append(job, target, count)?
        }
        (_, to, target) => {
            if let Some((to, target)) = to.zip(target.as_ref()) {
                leave_out(&to, target.file.path, job.control)?;
            }
            destination.replace(job)?
        }
    };
    path.iter().for_each(|path| partial::remove_unlocked(path));
    Ok((decision, size))
}

/// Fails with the advice to repair the destination's `file`, if it is damaged as it was `opened` and whole by its records.
fn ask_for_repair(job: &Job<'_>, file: &LockedFile<'_>, opened: &Result<Archive>) -> Result<()> {
    let is_damaged = match opened {
        Ok(archive) => !archive.history.damage.is_empty(),
        Err(error) => matches!(error, Error::Damaged(_) | Error::NotAnArchive),
    };
    if is_damaged
        && Archive::from_source(file.source()?, job.reading).is_ok_and(|it| !it.is_damaged())
    {
        let cause = "the destination is damaged, and `holzar repair` can repair that first";
        return Err(Error::Damaged(cause.to_owned()));
    }
    Ok(())
}
