//! Opens, syncs and closes files and folders.

use std::fs::File;
use std::io;
use std::path::Path;
use std::ptr::null_mut;

use windows_sys::Wdk::Storage::FileSystem::{FILE_DIRECTORY_FILE, FILE_NON_DIRECTORY_FILE};
use windows_sys::Win32::Storage::FileSystem::*;

use super::errno::{Errno, Result, checked};
use super::handle::{AsHandle, BorrowedHandle, CWD, OwnedHandle};
use super::open::{Request, create, open, open_content};
use super::paths::{bytes_of, wide};
use super::status::status;
use crate::fs::sys::types::{FileType, Status};

const fn for_file(access: u32) -> Request {
    let kind = FILE_NON_DIRECTORY_FILE;
    Request { access, kind }
}

const fn for_folder(access: u32) -> Request {
    let kind = FILE_DIRECTORY_FILE;
    Request { access, kind }
}

/// The status of `name` itself, even if it is a link or a junction.
pub fn status_at(folder: BorrowedHandle<'_>, name: &[u8]) -> Result<Status> {
    status_through(folder, name, false)
}

/// The status of `name` in `folder`, even if it is locked. With `follow`, a link stands for its target.
pub fn status_through(folder: BorrowedHandle<'_>, name: &[u8], follow: bool) -> Result<Status> {
    status(&open(folder, name, Request::any(0), follow)?)
}

/// Opens a folder to list it, or to change its metadata.
pub fn open_folder(
    parent: BorrowedHandle<'_>,
    name: &[u8],
    follow: bool,
    _owner: Option<u32>,
) -> Result<OwnedHandle> {
    open_content(parent, name, for_folder(FILE_LIST_DIRECTORY), follow)
}

/// Opens a folder only to reach the names in it, which needs no right to list it.
pub fn reach_folder(parent: BorrowedHandle<'_>, path: &[u8], follow: bool) -> Result<OwnedHandle> {
    open_content(parent, path, for_folder(0), follow)
}

/// Opens a file to read, unless it has become something else, or another program has locked it.
pub fn open_to_read(
    folder: BorrowedHandle<'_>,
    name: &[u8],
    follow: bool,
    _owner: Option<u32>,
) -> io::Result<(File, Status)> {
    let file = open_content(folder, name, Request::any(FILE_GENERIC_READ), follow)?;
    match status(&file)? {
        status if status.kind == FileType::RegularFile => Ok((file.into(), status)),
        _ => Err(io::Error::other("it is no longer a regular file")),
    }
}

/// Opens the file at `path` to read and write.
pub fn open_to_lock(path: &Path) -> io::Result<File> {
    let request = for_file(FILE_GENERIC_READ | FILE_GENERIC_WRITE);
    Ok(open(CWD, bytes_of(path), request, true)?.into())
}

/// Opens a pipe or a device to read.
pub fn open_stream(folder: BorrowedHandle<'_>, name: &[u8]) -> Result<File> {
    open(folder, name, for_file(FILE_GENERIC_READ), true).map(File::from)
}

/// Opens `file` once more to read, so that the two share no lock.
pub fn open_anew(file: &File) -> io::Result<File> {
    Ok(open_stream(file.as_handle(), b".")?)
}

/// Makes a file to write, under a `name` that is free. Its rights are those that its folder hands down.
pub fn create_file(folder: BorrowedHandle<'_>, name: &[u8], _mode: u16) -> Result<File> {
    let request = for_file(FILE_GENERIC_WRITE);
    create(folder, name, request, FILE_ATTRIBUTE_NORMAL).map(File::from)
}

/// Opens a file to write more, without following should it have become a link.
pub fn reopen_file(folder: BorrowedHandle<'_>, name: &[u8]) -> Result<File> {
    open_content(folder, name, for_file(FILE_GENERIC_WRITE), false).map(File::from)
}

/// Syncs `file`, unless it is of a kind that cannot be synced.
pub fn sync(file: &File) -> io::Result<()> {
    // On a pipe the call would wait for the reader.
    if matches!(
        status(file)?.kind,
        FileType::Fifo | FileType::CharacterDevice
    ) {
        return Ok(());
    }
    file.sync_all()
        .or_else(|error| match Errno::from_io_error(&error) {
            Some(Errno::INVAL | Errno::NOTSUP | Errno::ACCESS) => Ok(()),
            _ => Err(error),
        })
}

/// Syncs the names in `folder`, unless it cannot be opened for that.
pub fn sync_folder(folder: BorrowedHandle<'_>) -> io::Result<()> {
    let opened = open(folder, b".", for_folder(FILE_ADD_FILE), true);
    opened.map_or(Ok(()), |folder| sync(&folder.into()))
}

/// Closes `file`. Windows keeps no error for that moment.
pub fn close(file: File) -> io::Result<()> {
    drop(file);
    Ok(())
}

/// The bytes that this user may still write to the file system of `folder`.
pub fn free_space(folder: &Path) -> io::Result<u64> {
    let (path, mut free) = (wide(&[bytes_of(&folder.join("")), b"\0"].concat())?, 0);
    // SAFETY: the path ends with a zero, and the two figures that are not wanted may be null.
    checked(unsafe { GetDiskFreeSpaceExW(path.as_ptr(), &mut free, null_mut(), null_mut()) })?;
    Ok(free)
}
