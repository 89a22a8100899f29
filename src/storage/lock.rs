//! Keeps the writers of an archive apart, and lets a reader know of one.
//!
//! A writer holds an exclusive lock on the file for as long as it works. A reader that meets an
//! unfinished snapshot takes a shared one for a moment, to ask whether that is still being written.

use std::fs::{File, TryLockError};
use std::path::Path;
use std::time::Duration;

use crate::error::{Error, Result};
use crate::fs::errors::{lacks_locks, locks_only_writable};
use crate::fs::file::{
    identity_of, open_anew, open_to_lock, status, try_lock, try_lock_shared, unlock,
};

/// How often a writer tries again while only readers are in its way, a millisecond apart.
const TRIES: u32 = 200;

const LOCK: &str = "cannot lock it against other writers";

/// The lock that keeps other writers off a file.
#[derive(Debug)]
pub struct Lock(File);

impl Lock {
    /// Locks `file`. Fails at once if another writer has it, or if the file system cannot lock.
    pub fn take(file: &File) -> Result<Self> {
        let failed = |error| Error::io(LOCK)(error);
        let file = file.try_clone().map_err(failed)?;
        for _ in 0..TRIES {
            match try_lock(&file) {
                Ok(()) => return Ok(Self(file)),
                Err(TryLockError::Error(error)) => return Err(failed(error)),
                Err(TryLockError::WouldBlock) if is_being_written(&file) => break,
                Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(1)),
            }
        }
        Err(Error::Busy)
    }

    /// Locks a `file` that is to be replaced, is at `path`, and may be open only for reading. Gives
    /// nothing where the file system has no locks, since nothing appends there either.
    pub fn take_if_possible(file: &File, path: &Path) -> Result<Option<Self>> {
        let lock = match Self::take(file) {
            Err(Error::Io { source, .. }) if lacks_locks(&source) => return Ok(None),
            Err(Error::Io { source, .. }) if locks_only_writable(&source) => {
                open_to_lock(path).map_or_else(|_| Self::share(file), |file| Self::take(&file))?
            }
            taken => taken?,
        };
        match lock.is_at(path) && is_at(file, path) {
            true => Ok(Some(lock)),
            false => Err(Error::Busy),
        }
    }

    /// Takes a shared lock, which keeps off every writer that appends.
    fn share(file: &File) -> Result<Self> {
        let file = file.try_clone().map_err(Error::io(LOCK))?;
        match try_lock_shared(&file) {
            Ok(()) => Ok(Self(file)),
            Err(TryLockError::Error(error)) => Err(Error::io(LOCK)(error)),
            Err(TryLockError::WouldBlock) => Err(Error::Busy),
        }
    }

    /// Whether `path` still leads to the file. Another writer may have replaced it just before it was
    /// locked, and anybody may move it.
    pub fn is_at(&self, path: &Path) -> bool {
        is_at(&self.0, path)
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing would not do while a copy of the descriptor is open.
        let _ = unlock(&self.0);
    }
}

/// Whether `path` is known to lead to `file`.
fn is_at(file: &File, path: &Path) -> bool {
    identity_of(path).is_some_and(|named| status(file).is_ok_and(|open| open.identity == named))
}

/// Whether a writer holds `file`.
pub fn is_being_written(file: &File) -> bool {
    // A lock belongs to an open file, and the caller may hold one on this.
    open_anew(file).is_ok_and(|own| {
        let tried = try_lock_shared(&own);
        let _ = unlock(&own);
        matches!(tried, Err(TryLockError::WouldBlock))
    })
}
