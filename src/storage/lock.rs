//! Keeps the writers of an archive apart, and lets a reader know of one.
//!
//! A writer holds an exclusive lock on the file for as long as it works. A reader that meets an
//! unfinished append takes a shared one for a moment, to ask whether that is still being written.

use std::fs::{File, TryLockError};
use std::io;
use std::path::Path;
use std::time::Duration;

use crate::error::{Error, Result};
use crate::fs::sys::{self, Errno};

/// How often a writer tries again while only readers are in its way, a millisecond apart.
const TRIES: u32 = 200;

const LOCK: &str = "cannot lock it against other writers";

/// The lock that keeps other writers off a file.
#[derive(Debug)]
pub struct Lock(File);

impl Lock {
    /// Fails at once if another writer has it, or if the file system cannot lock.
    pub fn take(file: &File) -> Result<Self> {
        let failed = |error| Error::io(LOCK)(error);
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

    /// For a job that replaces `file`, which is at `path` and may be open only for reading. It gives
    /// nothing where the file system has no locks, since nothing appends there either.
    pub fn take_if_possible(file: &File, path: &Path) -> Result<Option<Self>> {
        let taken = Self::take(file);
        let errno = match &taken {
            Err(Error::Io { source, .. }) => Errno::from_io_error(source),
            _ => None,
        };
        let lock = match errno {
            Some(Errno::NOLCK | Errno::NOSYS | Errno::NOTSUP) => return Ok(None),
            // NFS gives an exclusive lock only on what is open for writing.
            Some(Errno::BADF) => match sys::open_to_lock(path) {
                Ok(writable) => Self::take(&writable)?,
                Err(_) => Self::share(file)?,
            },
            _ => taken?,
        };
        match lock.is_at(path) && is_at(file, path) {
            true => Ok(Some(lock)),
            false => Err(Error::Busy),
        }
    }

    /// Takes a shared lock, which keeps off every writer that appends.
    fn share(file: &File) -> Result<Self> {
        let file = file.try_clone().map_err(Error::io(LOCK))?;
        match file.try_lock_shared() {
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

    /// Fails unless `path` still leads to the file.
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

/// Whether `path` is known to lead to `file`.
fn is_at(file: &File, path: &Path) -> bool {
    let identity = |status: sys::Result<sys::Status>| status.ok().map(|status| status.identity);
    identity(sys::status_of(path)).is_some_and(|named| Some(named) == identity(sys::status(file)))
}

/// Whether a writer holds `file`.
pub fn is_being_written(file: &File) -> bool {
    // A lock belongs to an open file, and the caller may hold one on this.
    sys::open_anew(file).is_ok_and(|own| {
        let tried = own.try_lock_shared();
        let _ = own.unlock();
        matches!(tried, Err(TryLockError::WouldBlock))
    })
}
