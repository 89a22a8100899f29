//! What a writer owes to an unfinished snapshot before it drops that.

use std::path::{Path, PathBuf};

use crate::archive::Archive;
use crate::error::{Result, from_fault};
use crate::format::name::escape;
use crate::fs::audience::Audience;
use crate::fs::bytes_of;
use crate::job::Control;
use crate::storage::Output;
use crate::storage::output::failed_write;
use crate::warning::{Warning, WarningKind};

/// Whether `archive` has a tail that [`leave_out`] would copy.
pub fn is_owed(archive: &Archive) -> bool {
    (archive.layout.tail).is_some_and(|tail| tail.note.is_none() && tail.has_zeros)
}

/// Tells that the unfinished snapshot at the end of `archive`, which is at `path`, is left out, if
/// there is one. One that could also be a damaged snapshot is first copied to a file beside it.
pub fn leave_out(archive: &Archive, path: &Path, control: &Control) -> Result<()> {
    let Some(tail) = archive.layout.tail.filter(|tail| tail.note.is_none()) else {
        return Ok(());
    };
    let (start, end) = (tail.offset, archive.frames.size());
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
                archive
                    .frames
                    .read_stored(&mut bytes, at)
                    .map_err(from_fault)?;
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
    control.warn(Warning::general(WarningKind::Notice, notice));
    Ok(())
}
