//! Brings a single file's stored bytes into a partial file, from which a later run can resume.

use std::path::Path;

use crate::error::{Error, Result};
use crate::format::checked::{Checked, header_of};
use crate::format::frame::HEADER_LEN;
use crate::history::copy::job::{Job, stored_heads};
use crate::history::copy::verbatim::Frames;
use crate::storage::partial::Partial;

/// Begins the job's work on the source's stored bytes from this `offset` on.
pub fn start(job: &Job<'_>, offset: u64) -> Result<()> {
    let end = job.from.layout.used_len;
    let longest = stored_heads(job.from, offset..end)
        .map(|head| head.frame_len())
        .max();
    job.start(end - offset, longest.unwrap_or(0))
}

/// Brings the source's stored bytes from this `offset` on into a partial file beside `path`. What an earlier run
/// has left there stays, as far as it is sound.
pub fn fetch(job: &Job<'_>, path: &Path, offset: u64) -> Result<Partial> {
    let (from, end) = (job.from, job.from.layout.used_len);
    start(job, offset)?;
    let fingerprint = job.fingerprint(usize::MAX)?.wrapping_add(offset);
    let partial = Partial::open(path, fingerprint, from.audience)?;
    let left = partial.source()?;
    let mut len = 0;
    if offset > 0 || header_of(&*left).is_ok() {
        len = (HEADER_LEN as u64).saturating_sub(offset);
        for head in stored_heads(from, offset..end) {
            if !Checked::at(&left, len).is_ok_and(|frame| frame.head == head) {
                break;
            }
            len += head.frame_len();
            job.control.proceed()?;
        }
    }
    partial.cut(len)?;
    job.pass(len)?;
    let frames = Frames {
        source: from.frames.source(),
        offsets: offset + len..end,
        name: "the file",
    };
    let copied = frames.copy(job, |bytes| {
        len += bytes.len() as u64;
        partial.write(bytes, len - bytes.len() as u64)
    });
    match copied {
        // No later run would get past that, and a full disk needs its room back.
        Err(error) if is_final(&error) => {
            partial.remove();
            Err(error)
        }
        copied => copied.map(|()| partial),
    }
}

/// Whether a partial file is of no use after this `error`.
fn is_final(error: &Error) -> bool {
    use std::io::ErrorKind::{QuotaExceeded, StorageFull};
    match error {
        Error::Io { source, .. } => matches!(source.kind(), StorageFull | QuotaExceeded),
        _ => matches!(error, Error::Damaged(_)),
    }
}
