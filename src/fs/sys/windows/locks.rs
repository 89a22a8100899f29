//! Locks that keep off only those who ask for one, as Unix's do.
//!
//! On Windows a locked range can be neither read nor written by others. So the lock is on one byte,
//! far past the end of any file.

use std::fs::{File, TryLockError};
use std::io;
use std::os::windows::io::AsRawHandle;

use windows_sys::Win32::Foundation::ERROR_LOCK_VIOLATION;
use windows_sys::Win32::Storage::FileSystem::{
    LOCKFILE_EXCLUSIVE_LOCK, LOCKFILE_FAIL_IMMEDIATELY, LockFileEx, UnlockFile,
};
use windows_sys::Win32::System::IO::OVERLAPPED;

use super::errno::{Errno, checked};

/// The upper half of the locked byte's offset. The lower one is 0.
const OFFSET_HIGH: u32 = 1 << 30;

/// Takes the exclusive lock on `file`, without waiting.
pub fn try_lock(file: &File) -> Result<(), TryLockError> {
    take(file, LOCKFILE_EXCLUSIVE_LOCK)
}

/// Takes a shared lock on `file`, without waiting.
pub fn try_lock_shared(file: &File) -> Result<(), TryLockError> {
    take(file, 0)
}

fn take(file: &File, flags: u32) -> Result<(), TryLockError> {
    let (mut place, flags) = (OVERLAPPED::default(), flags | LOCKFILE_FAIL_IMMEDIATELY);
    // SAFETY: the union holds only numbers. The call does not wait, so it is done with `place` when it returns.
    let taken = checked(unsafe {
        place.Anonymous.Anonymous.OffsetHigh = OFFSET_HIGH;
        LockFileEx(file.as_raw_handle(), flags, 0, 1, 0, &mut place)
    });
    taken.map_err(|error| match error {
        Errno(ERROR_LOCK_VIOLATION) => TryLockError::WouldBlock,
        error => TryLockError::Error(error.into()),
    })
}

/// Gives up the lock that was taken on `file`.
pub fn unlock(file: &File) -> io::Result<()> {
    // SAFETY: the call takes only a handle and numbers.
    let unlocked = unsafe { UnlockFile(file.as_raw_handle(), 0, OFFSET_HIGH, 1, 0) };
    Ok(checked(unlocked)?)
}
