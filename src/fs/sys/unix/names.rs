//! Makes, changes and removes the names in a folder.

use std::ffi::{CStr, OsStr};
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Mutex;

use rustix::fs::{self, AtFlags, Mode};

use super::handle::{BorrowedHandle, Errno, Result, checked};
use super::status::status_at;
use crate::fs::sys::retry::retry;
use crate::fs::sys::types::FileType;

/// A path that the system takes in one call is shorter than this.
pub const PATH_MAX: usize = libc::PATH_MAX as usize;

/// The bytes of a path.
pub fn bytes_of(path: &Path) -> &[u8] {
    path.as_os_str().as_bytes()
}

/// The path with these bytes.
pub fn path_of(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

pub fn make_folder(parent: BorrowedHandle<'_>, name: &[u8], mode: u16) -> Result<()> {
    fs::mkdirat(parent, name, Mode::from_raw_mode(mode as _))
}

pub fn make_symlink(folder: BorrowedHandle<'_>, name: &CStr, target: &[u8]) -> Result<()> {
    fs::symlinkat(target, folder, name)
}

pub fn read_link(folder: BorrowedHandle<'_>, name: &[u8]) -> Result<Vec<u8>> {
    Ok(retry(|| fs::readlinkat(folder, name, []))?.into_bytes())
}

/// Gives a further `name` to the file `old_name` in `old_folder`.
pub fn make_hard_link(
    folder: BorrowedHandle<'_>,
    name: &CStr,
    old_folder: BorrowedHandle<'_>,
    old_name: &[u8],
) -> Result<()> {
    fs::linkat(old_folder, old_name, folder, name, AtFlags::empty())
}

/// Makes a FIFO or a device that only its owner may open.
pub fn make_node(
    folder: BorrowedHandle<'_>,
    name: &CStr,
    kind: FileType,
    major: u32,
    minor: u32,
) -> Result<()> {
    let kind = match kind {
        FileType::CharacterDevice => libc::S_IFCHR,
        FileType::BlockDevice => libc::S_IFBLK,
        _ => libc::S_IFIFO,
    };
    let (mode, device) = (kind | 0o600, fs::makedev(major, minor));
    // SAFETY: the descriptor is open, and the name ends with a zero.
    checked(unsafe { libc::mknodat(folder.as_raw_fd(), name.as_ptr(), mode as _, device as _) })
}

/// Removes anything but a folder.
pub fn remove_file(folder: BorrowedHandle<'_>, name: &[u8]) -> Result<()> {
    fs::unlinkat(folder, name, AtFlags::empty())
}

/// Removes an empty folder.
pub fn remove_folder(parent: BorrowedHandle<'_>, name: &[u8]) -> Result<()> {
    fs::unlinkat(parent, name, AtFlags::REMOVEDIR)
}

/// Renames within `folder`, and replaces `to` if it exists.
pub fn rename(folder: BorrowedHandle<'_>, from: &CStr, to: &[u8]) -> Result<()> {
    fs::renameat(folder, from, folder, to)
}

/// Renames within `folder`, unless `to` exists.
pub fn rename_new(folder: BorrowedHandle<'_>, from: &CStr, to: &[u8]) -> Result<()> {
    #[cfg(any(target_os = "linux", target_vendor = "apple"))]
    match fs::renameat_with(folder, from, folder, to, fs::RenameFlags::NOREPLACE) {
        Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) => {}
        result => return result,
    }
    // The last resort takes two steps, and no other thread may take the name between them.
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock();
    match fs::linkat(folder, from, folder, to, AtFlags::empty()) {
        Ok(()) => fs::unlinkat(folder, from, AtFlags::empty()),
        Err(Errno::EXIST) => Err(Errno::EXIST),
        Err(_) => match status_at(folder, to) {
            Ok(_) => Err(Errno::EXIST),
            Err(Errno::NOENT) => fs::renameat(folder, from, folder, to),
            Err(error) => Err(error),
        },
    }
}
