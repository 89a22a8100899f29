//! Keeps a good archive from being replaced by one that holds nothing, or is less safe.

use std::io::Seek;

use super::{PackOptions, PackSummary};
use crate::archive::{Archive, ReadOptions};
use crate::error::{Error, Result};
use crate::format::name::escape;
use crate::fs::predecessor::Predecessor;
use crate::job::Control;
use crate::storage::Output;
use crate::storage::output::Prepared;

/// Has `pack` write the `output`, if that may replace what is there.
pub fn guarded(
    output: Output<'_>,
    options: &PackOptions,
    control: &Control,
    pack: impl FnOnce(Prepared<'_>) -> Result<PackSummary>,
) -> Result<PackSummary> {
    let output = output.prepare(options.force)?;
    let old = output.hold_predecessor()?;
    old.check_secrecy(|| options.encryption.is_some())?;
    let notice = old.notice_of_records(options.recovery);
    let summary = pack(output)?;
    notice.into_iter().for_each(|notice| control.warn(notice));
    Ok(summary)
}

/// Judges a complete archive before it gets its name. Where it is empty through some failure, that
/// fails the job, unless it comes from a stream and replaces nothing. Where the inputs were merely
/// empty, it gives a notice if `old` had data.
pub fn check(
    new: &PackSummary,
    is_from_disk: bool,
    old: Option<&Predecessor>,
    control: &Control,
) -> Result<()> {
    let has_failed = control.losses() > 0;
    if new.entries == 0 && has_failed && (is_from_disk || old.is_some()) {
        return Err(Error::NothingStored);
    }
    let had_more = |old: &&Predecessor| match open(old).map(|old| old.info()) {
        Some(old) => old.unpacked_bytes > 0 || old.files > 0 && new.files == 0,
        None => old.target.is_some_and(|target| target.len > 0),
    };
    match old.filter(|_| new.input_bytes == 0).filter(had_more) {
        Some(_) if has_failed => return Err(Error::NothingStored),
        Some(old) => {
            control.warn(old.notice("had data, but what replaces it has none: the input is empty"))
        }
        None => {}
    }
    Ok(())
}

/// Judges a complete archive that is to replace a file on another machine. It must not be without data through some failure.
pub fn check_far(new: &PackSummary, control: &Control) -> Result<()> {
    match new.input_bytes == 0 && control.losses() > 0 {
        true => Err(Error::NothingStored),
        false => Ok(()),
    }
}

/// Gives a notice for each of the `empty` inputs, by stored name, that had data in `old`.
pub fn tell_of_emptied(
    empty: impl IntoIterator<Item = Vec<u8>>,
    old: &Predecessor,
    control: &Control,
) {
    let mut empty = empty.into_iter().peekable();
    let Some(archive) = empty.peek().and_then(|_| open(old)) else {
        return;
    };
    for name in empty {
        let below = &archive.entries()[archive.subtree(&name)];
        if below.iter().any(|entry| entry.size() > 0) {
            control.warn(old.notice(format!(
                "had data for {}, which now has none",
                escape(&name)
            )));
        }
    }
}

fn open(old: &Predecessor) -> Option<Archive> {
    let mut file = old
        .file
        .as_ref()
        .filter(|_| old.is_archive())?
        .try_clone()
        .ok()?;
    file.rewind().ok()?;
    Archive::from_reader(file, &ReadOptions::default()).ok()
}
