//! Decodes files for the page.

use std::io::{self, Read, Write};

use super::host::{Output, Progress};
use super::messages::Report;
use crate::archive::store::{FileContent, FileRun};
use crate::archive::{Archive, count_files};
use crate::error::{Error, Result};
use crate::format::entry::{Entry, Kind};
use crate::warning::Warning;

/// Puts out the file with this `index` among the entries, or at `most` so many of its first bytes.
pub fn read(archive: &Archive, index: usize, most: Option<u64>) -> Result<Report> {
    let file = entry_at(archive, index)?;
    archive.check_file(file)?;
    let len = file.size().min(most.unwrap_or(u64::MAX));
    let mut out = io::BufWriter::with_capacity(1 << 20, Output);
    decode(archive, file, len, Some(&mut out), &mut Progress::new(len))?;
    out.flush().map_err(failed_write)?;
    Ok(report(archive, []))
}

/// Decodes every file, and names those that are damaged.
pub fn check(archive: &Archive) -> Result<Report> {
    let mut progress = Progress::new(count_files(archive.entries()).1);
    let mut damaged = Vec::new();
    for file in as_stored(archive.entries()) {
        damaged.extend(damage_in(archive, file, None, &mut progress)?);
    }
    Ok(report(archive, damaged))
}

/// The entry with this `index` in the listing.
pub fn entry_at(archive: &Archive, index: usize) -> Result<&Entry> {
    let entry = archive.entries().get(index);
    entry.ok_or_else(|| Error::Invalid("there is no such entry".to_owned()))
}

/// The regular files among `entries`, in the order of their data, which decodes each block once.
pub fn as_stored<'a>(entries: impl IntoIterator<Item = &'a Entry>) -> Vec<&'a Entry> {
    let mut files = Vec::from_iter((entries.into_iter()).filter(|it| it.kind() == Kind::File));
    files.sort_by_cached_key(|file| file.data_end());
    files
}

/// The report of a job that has met these `warnings`, and perhaps repaired something.
pub fn report(archive: &Archive, warnings: impl IntoIterator<Item = Warning>) -> Report {
    let mut report = Report::default();
    report.extend(warnings.into_iter().chain(archive.notice_of_repairs()));
    report
}

/// Decodes all of `file`, into `out` if that is given. Gives the damage that has stopped that, if any.
pub fn damage_in(
    archive: &Archive,
    file: &Entry,
    out: Option<&mut dyn Write>,
    progress: &mut Progress,
) -> Result<Option<Warning>> {
    let end = progress.done.saturating_add(file.size());
    let decoded = decode(archive, file, file.size(), out, progress);
    progress.done = end;
    match decoded {
        Err(Error::Damaged(named_cause)) => Ok(Some(Warning::damaged(named_cause))),
        other => other.map(|()| None),
    }
}

/// Decodes the first `len` bytes of `file`, into `out` if that is given.
pub fn decode(
    archive: &Archive,
    file: &Entry,
    len: u64,
    mut out: Option<&mut dyn Write>,
    progress: &mut Progress,
) -> Result<()> {
    FileContent::new(file).read(0..len, &mut archive.contents(), &mut |run| {
        match (run, &mut out) {
            (FileRun::Bytes(bytes), out) => {
                let written = out.as_mut().map_or(Ok(()), |out| out.write_all(bytes));
                written.map_err(failed_write)?;
                progress.advance(bytes.len() as u64);
            }
            (FileRun::Zeros(len) | FileRun::Hole(len), None) => progress.advance(len),
            (FileRun::Zeros(mut left) | FileRun::Hole(mut left), Some(out)) => {
                while left > 0 {
                    let zeros = &mut io::repeat(0).take(left.min(1 << 20));
                    let len = io::copy(zeros, out).map_err(failed_write)?;
                    progress.advance(len);
                    left -= len;
                }
            }
        }
        Ok(())
    })
}

/// The error for an output that the browser does not take.
pub fn failed_write(error: io::Error) -> Error {
    Error::io("cannot keep the output")(error)
}
