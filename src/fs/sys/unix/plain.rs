//! What takes work on Windows, and next to none on Unix.

use std::borrow::Cow;
use std::fs::{File, TryLockError};
use std::io;
use std::path::Path;

use super::handle::BorrowedHandle;
use super::names::bytes_of;
use crate::fs::sys::types::FileType;

/// Whether files have a user and a group that an archive can keep.
pub const HAS_OWNERS: bool = true;

/// The nanoseconds between two times that a file can have, on the best of file systems.
pub const TIME_STEP: u32 = 1;

/// The mode that something of a kind has once it is given the mode `wanted`.
pub fn held_mode(_: FileType, wanted: u16) -> u16 {
    wanted
}

/// The bytes of a path with `/` between its components.
pub fn slashed(path: &Path) -> Cow<'_, [u8]> {
    bytes_of(path).into()
}

/// The length of what a [`slashed`] path starts from: `/`, or nothing.
pub fn root_len(path: &[u8]) -> usize {
    path.starts_with(b"/").into()
}

/// Lets what is never written of a new file take no room, as it does anyway.
pub fn allow_holes(_: &File) {}

/// Takes the exclusive lock on `file`, without waiting.
pub fn try_lock(file: &File) -> Result<(), TryLockError> {
    file.try_lock()
}

/// Takes a shared lock on `file`, without waiting.
pub fn try_lock_shared(file: &File) -> Result<(), TryLockError> {
    file.try_lock_shared()
}

/// Gives up the lock that was taken on `file`.
pub fn unlock(file: &File) -> io::Result<()> {
    file.unlock()
}

/// The zone in a file's mark of the web, which only Windows has.
pub fn zone_of(_: &File) -> Option<u8> {
    None
}

/// Gives a file the mark of the web, which only Windows can.
pub fn set_zone(_: BorrowedHandle<'_>, _: u8) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}
