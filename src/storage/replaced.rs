//! Guards the file that an output is to replace. Where it cannot be told what that holds, it is kept.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::lock::Lock;
use super::retry::Retrying;
use crate::error::{Error, Result, from_fault};
use crate::format::layout::Layout;
use crate::format::name::escape;
use crate::format::reader::FrameReader;
use crate::format::recovery::{Recovery, Repaired, is_record};
use crate::format::source::{CUT, Seekable, Source};
use crate::format::{Fault, html};
use crate::fs::bytes_of;
use crate::fs::predecessor::Predecessor;
use crate::job::available_memory;
use crate::warning::{Warning, WarningKind};

/// A file that an output may replace, and that other writers are kept off. The default is no file.
#[derive(Default)]
pub struct Replaced {
    path: PathBuf,
    _lock: Option<Lock>,
    /// Whether the file is the very archive that the job reads.
    pub is_input: bool,
    is_encrypted: bool,
    /// The file's bytes, if it has recovery records.
    protected: Option<Arc<dyn Source>>,
}

impl Replaced {
    /// Locks `old`, the file that an output would replace, if any. Fails if it has several snapshots, or may have.
    pub fn hold(old: Option<&Predecessor>) -> Result<Self> {
        let Some((path, file)) = old.and_then(|old| Some((&old.path, old.file.as_ref()?))) else {
            return Ok(Self::default());
        };
        let lock = Lock::take_if_possible(file, path)?;
        let source = (file.try_clone().and_then(Seekable::new)).map_err(kept_in_doubt(path))?;
        Self::examine(path, Arc::new(Retrying::new(source)), lock)
    }

    /// The file that has the bytes of `source`, and that messages call `path`. Fails if it has several snapshots, or may have.
    pub(super) fn examine(
        path: &Path,
        source: Arc<dyn Source>,
        lock: Option<Lock>,
    ) -> Result<Self> {
        let mut held = Self {
            path: path.to_owned(),
            _lock: lock,
            ..Self::default()
        };
        let found = html::archive_in(source).and_then(|source| Ok((find_frames(&source)?, source)));
        let (layout, source) = match found {
            Ok(found) => found,
            // Not one frame is left of these.
            Err(Fault::NotAnArchive | Fault::Damaged(_)) => return Ok(held),
            Err(Fault::Io(error) | Fault::Unreadable(error)) => {
                return Err(kept_in_doubt(path)(error));
            }
            Err(fault) => return Err(kept_in_doubt(path)(io::Error::other(from_fault(fault)))),
        };
        if layout.has_later_snapshots() {
            return Err(Error::HasSnapshots(path.to_owned()));
        }
        if let Some(doubt) = doubt(&layout) {
            return Err(kept_in_doubt(path)(io::Error::other(doubt)));
        }
        held.is_encrypted = layout.envelope.is_some();
        let has_records = (layout.skippable.iter()).any(|(_, head)| is_record(head.kind));
        held.protected = has_records.then_some(source);
        Ok(held)
    }

    /// Locks the archive in `file`, which the job reads, and then replaces at `path`.
    pub(super) fn hold_input(file: &File, path: &Path) -> Result<Self> {
        Ok(Self {
            _lock: Lock::take_if_possible(file, path)?,
            is_input: true,
            ..Self::default()
        })
    }

    /// Fails if the file is encrypted, unless what replaces it `is_encrypted` too.
    pub fn check_secrecy(&self, is_encrypted: impl FnOnce() -> bool) -> Result<()> {
        match self.is_encrypted && !is_encrypted() {
            true => Err(Error::Encrypted(self.path.clone())),
            false => Ok(()),
        }
    }

    /// What to say once the file is replaced by one with records of the `new` strength, if that is
    /// less than it had and is merely the default.
    pub fn notice_of_records(&self, new: Recovery) -> Option<Warning> {
        let source = (self.protected.clone()).filter(|_| new == Recovery::default())?;
        let old = Repaired::new(source).ok()??.protection().strength;
        let message =
            format!("had {old} of recovery records, and now has {new}; --recovery sets that");
        (old > new).then(|| Warning::about(bytes_of(&self.path), WarningKind::Notice, message))
    }
}

/// The frames in `source`. Its recovery records are used where damage leaves a doubt.
fn find_frames(source: &Arc<dyn Source>) -> Result<Layout, Fault> {
    let layout = FrameReader::new(Arc::clone(source)).layout()?;
    if layout.has_later_snapshots() || doubt(&layout).is_none() {
        return Ok(layout);
    }
    let repaired = Repaired::new(Arc::clone(source))?;
    match repaired.filter(|repaired| repaired.memory() <= available_memory()) {
        Some(repaired) => {
            repaired.lay_out()?;
            match FrameReader::new(Arc::new(repaired)).layout() {
                Err(fault @ Fault::Io(_)) => Err(fault),
                found => Ok(found.unwrap_or(layout)),
            }
        }
        None => Ok(layout),
    }
}

/// The damage that may hide a later snapshot, in an archive that shows none.
fn doubt(layout: &Layout) -> Option<String> {
    let damage = match layout.tail {
        _ if layout.header.features.is_stream() => None,
        Some(tail) if tail.has_zeros || tail.has_records => Some(tail.in_words()),
        // Only the first snapshot has an end frame, and nothing follows this one.
        _ if layout.end.is_some() && layout.is_closed() => None,
        _ => (layout.damage.iter().map(String::as_str)).find(|&damage| damage != CUT),
    };
    damage.map(str::to_owned)
}

/// Wraps the reason why it is not known what replacing the file at `path` would cost.
pub fn kept_in_doubt(path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |cause| {
        let path = escape(bytes_of(path));
        Error::io(&format!(
            "{path} may have several snapshots, so it is kept until you remove it"
        ))(cause)
    }
}
