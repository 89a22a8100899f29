//! Stands in for `linux.rs` elsewhere, with POSIX calls alone. Holes and attributes are each system's own.

#[cfg_attr(target_vendor = "apple", path = "macos.rs")]
#[cfg_attr(not(target_vendor = "apple"), path = "bsd.rs")]
mod own;

use std::fs::File;
use std::os::fd::{BorrowedFd, OwnedFd};

use rustix::fs::OFlags;
use rustix::io::{Errno, Result};

pub use self::own::{get_xattr, next_data, read_xattrs, remove_xattr, set_xattr};

pub const FOLDER: OFlags = OFlags::RDONLY
    .union(OFlags::DIRECTORY)
    .union(OFlags::CLOEXEC);

pub const NO_ATIME: OFlags = OFlags::empty();

pub fn open_beneath(_: BorrowedFd<'_>, _: &[u8]) -> Option<OwnedFd> {
    None
}

pub fn pin_file(_: BorrowedFd<'_>, _: &[u8], _: bool) -> Option<(OwnedFd, String)> {
    None
}

pub fn start_writeback(_: &File) {}

pub fn clean_pages(file: &File) -> bool {
    // What cannot be synced is read-only, and has no dirty pages.
    let _ = rustix::fs::fsync(file);
    false
}

pub fn is_mount_point(_: BorrowedFd<'_>, _: &[u8]) -> bool {
    false
}

pub fn create_nameless(_: BorrowedFd<'_>, _: u16) -> Result<File> {
    Err(Errno::NOTSUP)
}

pub fn name_nameless(_: &File, _: BorrowedFd<'_>, _: &[u8]) -> Result<()> {
    Err(Errno::NOTSUP)
}

pub fn open_anew(file: &File) -> std::io::Result<File> {
    file.try_clone()
}

pub fn is_local(_: &File) -> bool {
    false
}
