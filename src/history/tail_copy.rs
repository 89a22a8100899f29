//! What a writer owes to an unfinished snapshot before it drops that.

use std::path::{Path, PathBuf};

use crate::archive::Archive;
use crate::archive::repairs::true_cause;
use crate::error::{Error, Result, from_fault};
use crate::format::name::escape;
use crate::format::reader::FrameReader;
use crate::format::recovery::Repairs;
use crate::format::tail::Tail;
use crate::fs::audience::Audience;
use crate::fs::bytes_of;
use crate::job::Control;
use crate::job::resources::Budget;
use crate::storage::Output;
use crate::storage::output::failed_write;
use crate::warning::{Warning, WarningKind};

/// Whether `archive` has a tail that [`leave_out`] would copy.
pub fn is_owed(archive: &Archive) -> bool {
    (archive.layout.tail).is_some_and(|tail| tail.note.is_none() && tail.has_zeros)
}

/// Fails if the bytes from `offset` on, which a writer is about to replace, hold records that `repairs` needs for earlier ones.
pub fn check_unneeded(repairs: &Repairs, offset: u64, budget: Budget) -> Result<()> {
    if repairs.need_records_after(offset).map_err(from_fault)? {
        let cause = "it is damaged, and `holzar repair` can repair that first, by the records in its unfinished end";
        return Err(true_cause(
            Error::Damaged(cause.to_owned()),
            repairs,
            budget,
        ));
    }
    Ok(())
}

/// Tells that the unfinished snapshot at the end of `archive`, which is at `path`, is left out, if
/// there is one. One that could also be a damaged snapshot is first copied to a file beside it.
pub fn leave_out(archive: &Archive, path: &Path, control: &Control) -> Result<()> {
    let tail = archive.layout.tail.filter(|tail| tail.note.is_none());
    tail.map_or(Ok(()), |tail| cut_off(tail, &archive.frames, path, control))
}

/// Tells that the `tail` of the archive at `path`, which `frames` reads, is cut off. One with zeros is first copied.
pub fn cut_off(tail: Tail, frames: &FrameReader, path: &Path, control: &Control) -> Result<()> {
    let (start, end) = (tail.offset, frames.size());
    let mut notice = format!("an unfinished snapshot of {} bytes is cut off", end - start);
    if tail.has_zeros {
        let name = |count: u32| {
            let mut name = path.as_os_str().to_owned();
            name.push(format!(".tail-{count}"));
            PathBuf::from(name)
        };
        let copy = (1..)
            .map(name)
            .find(|name| name.symlink_metadata().is_err())
            .unwrap_or_default();
        let fill = |out: &mut (dyn std::io::Write + Send)| {
            (start..end).step_by(1 << 20).try_for_each(|at| {
                let mut bytes = vec![0; (end - at).min(1 << 20) as usize];
                frames.read_stored(&mut bytes, at).map_err(from_fault)?;
                out.write_all(&bytes).map_err(failed_write)
            })
        };
        Output::File(copy.clone())
            .prepare(false)?
            .only_for(Audience::OWNER)
            .write(control, fill)?;
        notice += &format!(
            "; it has zeros, as a power cut or a lost sector leaves them, so {} keeps what stood from byte {start} on",
            escape(bytes_of(&copy))
        );
    }
    control.warn(Warning::notice(notice));
    Ok(())
}

/// Tells of each copy of a tail that lies beside the archive at `path`, since it may hold `what` the archive has lost.
pub fn tell_of_copies(path: &Path, what: &str, control: &Control) {
    let start = [
        bytes_of(path.file_name().unwrap_or_default().as_ref()),
        b".tail-",
    ]
    .concat();
    let beside = Path::new(".").join(path).with_file_name(".").read_dir();
    for name in beside
        .into_iter()
        .flatten()
        .flatten()
        .map(|it| it.file_name())
    {
        if name.as_encoded_bytes().starts_with(&start) {
            let notice =
                format!("is a copy of an unfinished snapshot, which may still hold {what}");
            let copy = path.with_file_name(name);
            control.warn(Warning::about(bytes_of(&copy), WarningKind::Notice, notice));
        }
    }
}
