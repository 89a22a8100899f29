//! Keeps the writers of an archive apart, and lets a reader know of one.
//!
//! A writer holds an exclusive lock on the file for as long as it works. A reader that meets an
//! unfinished append takes a shared one for a moment, to ask whether that is still being written.

use std::fs::{File, TryLockError};
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::{Error, Result};
use crate::format::reader::FrameReader;
use crate::format::source::Seekable;
use crate::os;
use crate::tree::predecessor::Predecessor;

/// How often a writer tries again while only readers are in its way, a millisecond apart.
const TRIES: u32 = 200;

/// The exclusive lock on a file.
#[derive(Debug)]
pub struct Lock(File);

impl Lock {
    /// Fails at once if another writer has it, or if the file system cannot lock.
    pub fn take(file: &File) -> Result<Self> {
        let failed = |error| Error::io("cannot lock it against other writers")(error);
        let file = file.try_clone().map_err(failed)?;
        for _ in 0..TRIES {
            match file.try_lock() {
                Ok(()) => return Ok(Self(file)),
                Err(TryLockError::Error(error)) => return Err(failed(error)),
                Err(TryLockError::WouldBlock) if is_being_written(&file) => break,
                Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(1)),
            }
        }
        Err(Error::Busy)
    }

    /// For a job that replaces the file. Where nothing can lock, nothing appends either.
    pub fn take_if_possible(file: &File) -> Result<Option<Self>> {
        match Self::take(file) {
            Err(Error::Io { .. }) => Ok(None),
            taken => taken.map(Some),
        }
    }

    /// Whether `path` still leads to the file. Another writer may have replaced it just before it was
    /// locked, and anybody may move it.
    pub fn is_at(&self, path: &Path) -> bool {
        let identity = |status: os::Result<os::Status>| status.ok().map(|status| status.identity);
        identity(os::status_of(path))
            .is_some_and(|named| Some(named) == identity(os::status(&self.0)))
    }

    /// Fails unless it [does](Self::is_at).
    pub fn check_name(&self, path: &Path) -> Result<()> {
        match self.is_at(path) {
            true => Ok(()),
            false => Err(Error::io("it was moved, removed or replaced meanwhile")(
                io::ErrorKind::NotFound,
            )),
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing would not do while a copy of the descriptor is open.
        let _ = self.0.unlock();
    }
}

/// Keeps other writers off the file that an output is to replace, if there is one. Fails if it has
/// several snapshots.
pub fn hold_replaced(old: Option<&Predecessor>) -> Result<Option<Lock>> {
    let Some((old, file)) = old.and_then(|old| Some((old, old.file.as_ref()?))) else {
        return Ok(None);
    };
    let lock = Lock::take_if_possible(file)?;
    let source = file.try_clone().and_then(Seekable::new);
    let frames = FrameReader::new(Arc::new(source.map_err(Error::at("read", &old.path))?));
    // A search for frames in any other file would take long.
    match old.is_archive() && frames.layout().is_ok_and(|layout| layout.has_appends()) {
        true => Err(Error::HasSnapshots(old.path.clone())),
        false => Ok(lock),
    }
}

/// Whether a writer holds `file`.
pub fn is_being_written(file: &File) -> bool {
    // A lock belongs to an open file, and the caller may hold one on this.
    os::open_anew(file).is_ok_and(|own| {
        let tried = own.try_lock_shared();
        let _ = own.unlock();
        matches!(tried, Err(TryLockError::WouldBlock))
    })
}
