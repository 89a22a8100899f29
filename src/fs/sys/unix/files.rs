//! Opens, syncs and closes files and folders.

use std::fs::File;
use std::io;
use std::os::fd::IntoRawFd;
use std::path::Path;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use rustix::fs::{self, Access, AtFlags, Mode, OFlags};

use super::handle::{BorrowedHandle, CWD, Errno, OwnedHandle, Result, checked};
use super::status::status;
use super::system::{FOLDER, NO_ATIME, pin_file};
use crate::fs::sys::retry::retry;
use crate::fs::sys::types::{FileType, Status};

/// Opens `name` and leaves its access time alone, which only its owner and root may ask for. Knowing
/// the `owner` saves asking in vain for each of a stranger's files.
fn open_unnoticed(
    folder: BorrowedHandle<'_>,
    name: &[u8],
    mut flags: OFlags,
    follow: bool,
    owner: Option<u32>,
) -> Result<OwnedHandle> {
    static STRANGER: AtomicU32 = AtomicU32::new(u32::MAX);
    flags |= OFlags::RDONLY | OFlags::CLOEXEC;
    flags.set(OFlags::NOFOLLOW, !follow);
    let open = |flags| fs::openat(folder, name, flags, Mode::empty());
    if owner == Some(STRANGER.load(Relaxed)) {
        return open(flags);
    }
    match open(flags | NO_ATIME) {
        Err(Errno::PERM) => open(flags).inspect(|_| {
            owner.inspect(|&owner| STRANGER.store(owner, Relaxed));
        }),
        opened => opened,
    }
}

/// Opens a folder to list it, or to change its metadata.
pub fn open_folder(
    parent: BorrowedHandle<'_>,
    name: &[u8],
    follow: bool,
    owner: Option<u32>,
) -> Result<OwnedHandle> {
    retry(|| open_unnoticed(parent, name, OFlags::DIRECTORY, follow, owner))
}

/// Opens a folder only to reach the names in it, which needs no right to list it.
pub fn reach_folder(parent: BorrowedHandle<'_>, path: &[u8], follow: bool) -> Result<OwnedHandle> {
    let mut flags = FOLDER;
    flags.set(OFlags::NOFOLLOW, !follow);
    retry(|| fs::openat(parent, path, flags, Mode::empty()))
}

/// Opens a file to read, without waiting or side effects should it have become something else. It does
/// wait for the holder of a lease, as long as the system gives that to let go. Knowing the
/// `owner` may save a call.
pub fn open_to_read(
    folder: BorrowedHandle<'_>,
    name: &[u8],
    follow: bool,
    owner: Option<u32>,
) -> io::Result<(File, Status)> {
    let flags = OFlags::NONBLOCK | OFlags::NOCTTY;
    let await_lease = || {
        let (_pinned, path) = pin_file(folder, name, follow).ok_or(Errno::AGAIN)?;
        match open_unnoticed(CWD, path.as_bytes(), OFlags::NOCTTY, true, owner) {
            Err(Errno::NOENT) => Err(Errno::AGAIN),
            opened => opened,
        }
    };
    let file = retry(
        || match open_unnoticed(folder, name, flags, follow, owner) {
            Err(Errno::AGAIN) => await_lease(),
            opened => opened,
        },
    )?;
    match status(&file)? {
        status if status.kind == FileType::RegularFile => Ok((file.into(), status)),
        _ => Err(io::Error::other("it is no longer a regular file")),
    }
}

/// Opens the file at `path` to read and write, as NFS asks of one that is to be locked exclusively.
pub fn open_to_lock(path: &Path) -> io::Result<File> {
    let flags = OFlags::RDWR | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
    Ok(retry(|| fs::open(path, flags, Mode::empty()))?.into())
}

/// Opens a pipe or a device to read. A FIFO waits for its writer.
pub fn open_stream(folder: BorrowedHandle<'_>, name: &[u8]) -> Result<File> {
    let flags = OFlags::RDONLY | OFlags::NOCTTY | OFlags::CLOEXEC;
    retry(|| fs::openat(folder, name, flags, Mode::empty())).map(File::from)
}

/// Makes a file to write, under a `name` that is free.
pub fn create_file(folder: BorrowedHandle<'_>, name: &[u8], mode: u16) -> Result<File> {
    let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
    fs::openat(folder, name, flags, Mode::from_raw_mode(mode as _)).map(File::from)
}

/// The group that a file gets which is made in `folder`.
pub fn group_of_new(folder: BorrowedHandle<'_>) -> Result<u32> {
    let folder = status(&folder)?;
    let hands_down = folder.mode & 0o2000 != 0 || !cfg!(target_os = "linux");
    Ok(match hands_down {
        true => folder.owners[1],
        false => rustix::process::getegid().as_raw(),
    })
}

/// Opens a file to write more, without following or waiting should it have become something else.
pub fn reopen_file(folder: BorrowedHandle<'_>, name: &[u8]) -> Result<File> {
    let flags = OFlags::WRONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
    retry(|| fs::openat(folder, name, flags, Mode::empty())).map(File::from)
}

/// Fails if it is certain that nothing can be made in `folder`.
pub fn check_writable(folder: BorrowedHandle<'_>) -> Result<()> {
    match fs::accessat(folder, c".", Access::WRITE_OK, AtFlags::EACCESS) {
        refused @ Err(Errno::ACCESS | Errno::ROFS) => refused,
        _ => Ok(()),
    }
}

/// Syncs `file`, unless it is of a kind that cannot be synced.
pub fn sync(file: &File) -> io::Result<()> {
    file.sync_all()
        .or_else(|error| match Errno::from_io_error(&error) {
            Some(Errno::INVAL | Errno::NOTSUP | Errno::BADF) => Ok(()),
            _ => Err(error),
        })
}

/// Syncs the names in `folder`, unless it may not be read.
pub fn sync_folder(folder: BorrowedHandle<'_>) -> io::Result<()> {
    let flags = OFlags::RDONLY | OFlags::CLOEXEC;
    match retry(|| fs::openat(folder, c".", flags, Mode::empty())) {
        Err(Errno::ACCESS | Errno::PERM) => Ok(()),
        opened => sync(&opened?.into()),
    }
}

/// Closes `file`. A network file system may report a full disk only now.
pub fn close(file: File) -> io::Result<()> {
    // SAFETY: the descriptor is ours, and nothing uses it afterwards.
    Ok(checked(unsafe { libc::close(file.into_raw_fd()) })?)
}
