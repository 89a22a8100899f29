//! What Windows does not have: numbered owners, nodes, nameless files, and Linux's shortcuts.

use std::ffi::CStr;
use std::fs::File;

use super::errno::{Errno, Result};
use super::handle::{BorrowedHandle, OwnedHandle, Target};
use crate::fs::sys::types::{FileType, Role};

/// Whether files have a user and a group that an archive can keep.
pub const HAS_OWNERS: bool = false;

/// The system's numbered users and groups, of which there are none.
#[derive(Debug, Default)]
pub struct Users {}

impl Users {
    pub fn name(&mut self, _: Role, _: u32) -> &[u8] {
        b""
    }

    pub fn id(&mut self, _: Role, _: &[u8]) -> Option<u32> {
        None
    }
}

pub fn is_root() -> bool {
    false
}

pub fn set_owners(_: Target<'_>, _: Option<u32>, _: u32) -> Result<()> {
    Err(Errno::NOTSUP)
}

pub fn group_of_new(_: BorrowedHandle<'_>) -> Result<u32> {
    Err(Errno::NOTSUP)
}

/// Fails if it is certain that nothing can be made in a folder, which only trying would tell.
pub fn check_writable(_: BorrowedHandle<'_>) -> Result<()> {
    Ok(())
}

pub fn make_node(_: BorrowedHandle<'_>, _: &CStr, _: FileType, _: u32, _: u32) -> Result<()> {
    Err(Errno::NOTSUP)
}

pub fn create_nameless(_: BorrowedHandle<'_>, _: u16) -> Result<File> {
    Err(Errno::NOTSUP)
}

pub fn name_nameless(_: &File, _: BorrowedHandle<'_>, _: &[u8]) -> Result<()> {
    Err(Errno::NOTSUP)
}

pub fn is_local(_: &File) -> bool {
    false
}

pub fn open_beneath(_: BorrowedHandle<'_>, _: &[u8]) -> Option<OwnedHandle> {
    None
}

/// Whether something is mounted at a name. A volume is mounted through a junction, which counts as a link.
pub fn is_mount_point(_: BorrowedHandle<'_>, _: &[u8]) -> bool {
    false
}

pub fn start_writeback(_: &File) {}

/// Says that the file system needs no more of this: no call makes a write through a map set a file's times.
pub fn clean_pages(_: &File) -> bool {
    true
}
