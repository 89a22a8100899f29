//! Stands in for `linux.rs` elsewhere, with POSIX calls alone.

use std::fs::File;
use std::os::fd::{BorrowedFd, OwnedFd};

use rustix::fs::OFlags;
use rustix::io::{Errno, Result};

use super::metadata::{Target, Xattrs};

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

pub fn next_data(_: &File, offset: u64, len: u64) -> std::ops::Range<u64> {
    offset..len
}

pub fn start_writeback(_: &File) {}

pub fn clean_pages(file: &File) -> bool {
    // What cannot be synced is read-only, and has no dirty pages.
    let _ = rustix::fs::fsync(file);
    false
}

pub fn read_xattrs(_: BorrowedFd<'_>, _: &[u8], _: &[u8], _: bool) -> Xattrs {
    Xattrs::default()
}

pub fn get_xattr(_: BorrowedFd<'_>, _: &[u8]) -> Result<Option<Box<[u8]>>> {
    Ok(None)
}

pub fn set_xattr(_: Target<'_>, _: &[u8], _: &[u8]) -> Result<()> {
    Err(Errno::NOTSUP)
}

pub fn remove_xattr(_: Target<'_>, _: &[u8]) -> Result<()> {
    Err(Errno::NOTSUP)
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
