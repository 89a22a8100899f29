//! Makes, changes and removes the names in a folder.
//!
//! NTFS can replace or remove a file that is open or read-only, as Unix does. FAT, many servers and
//! Wine cannot, and take more steps.

use std::ffi::CStr;
use std::mem::offset_of;
use std::os::windows::io::AsRawHandle;

use windows_sys::Wdk::Storage::FileSystem::{
    FILE_DIRECTORY_FILE, FILE_INFORMATION_CLASS, FILE_RENAME_IGNORE_READONLY_ATTRIBUTE,
    FILE_RENAME_INFORMATION, FILE_RENAME_POSIX_SEMANTICS, FILE_RENAME_REPLACE_IF_EXISTS,
    FileDispositionInformation, FileDispositionInformationEx, FileLinkInformation,
    FileRenameInformation, FileRenameInformationEx, NtSetInformationFile,
};
use windows_sys::Win32::Storage::FileSystem::*;
use windows_sys::Win32::System::IO::IO_STATUS_BLOCK;

use super::errno::{Errno, Result, checked_native};
use super::handle::{AsHandle, BorrowedHandle, OwnedHandle};
use super::metadata::change_attributes;
use super::open::{Request, create, open};
use super::paths::{check_ending, component};
use super::status::{UNFINISHED, basics, kind};
use crate::fs::sys::types::FileType;

/// Makes a folder. Of the `mode` only the sticky bit counts, which flags it as unfinished.
pub fn make_folder(parent: BorrowedHandle<'_>, name: &[u8], mode: u16) -> Result<()> {
    let attributes = match mode & 0o1000 {
        0 => FILE_ATTRIBUTE_NORMAL,
        _ => UNFINISHED,
    };
    let (access, kind) = (FILE_LIST_DIRECTORY, FILE_DIRECTORY_FILE);
    create(parent, name, Request { access, kind }, attributes).map(drop)
}

/// Gives a further `name` to the file `old_name` in `old_folder`.
pub fn make_hard_link(
    folder: BorrowedHandle<'_>,
    name: &CStr,
    old_folder: BorrowedHandle<'_>,
    old_name: &[u8],
) -> Result<()> {
    let request = Request::any(FILE_WRITE_ATTRIBUTES);
    let file = open(old_folder, old_name, request, false)?;
    set_name(&file, FileLinkInformation, 0, folder, name.to_bytes())
}

/// Removes anything but a folder. Of a link or a junction, that is itself and not its target.
pub fn remove_file(folder: BorrowedHandle<'_>, name: &[u8]) -> Result<()> {
    remove(&open_file_to_remove(folder, name)?)
}

/// Removes an empty folder.
pub fn remove_folder(parent: BorrowedHandle<'_>, name: &[u8]) -> Result<()> {
    let (access, kind) = (DELETE, FILE_DIRECTORY_FILE);
    remove(&open(parent, name, Request { access, kind }, false)?)
}

/// Renames within `folder`, unless `to` exists.
pub fn rename_new(folder: BorrowedHandle<'_>, from: &CStr, to: &[u8]) -> Result<()> {
    let file = open(folder, from.to_bytes(), Request::any(DELETE), false)?;
    set_name(&file, FileRenameInformation, 0, folder, to)
}

/// Renames within `folder`, and replaces `to` if it exists.
pub fn rename(folder: BorrowedHandle<'_>, from: &CStr, to: &[u8]) -> Result<()> {
    let (from, replace) = (from.to_bytes(), FILE_RENAME_REPLACE_IF_EXISTS);
    let new = open(folder, from, Request::any(DELETE), false)?;
    let as_on_unix = replace | FILE_RENAME_POSIX_SEMANTICS | FILE_RENAME_IGNORE_READONLY_ATTRIBUTE;
    let refusal = set_name(&new, FileRenameInformationEx, as_on_unix, folder, to)
        .or_else(|_| set_name(&new, FileRenameInformation, replace, folder, to));
    let Err(refusal) = refusal else {
        return Ok(());
    };
    // What cannot be replaced can still step aside. Both files have a name at every moment.
    let old = match open_file_to_remove(folder, to) {
        Err(Errno::NOENT) => return Err(refusal),
        opened => opened?,
    };
    let call = |file, name: &[u8]| set_name(file, FileRenameInformation, 0, folder, name);
    call(&old, &[from, b".old"].concat())?;
    let replaced = call(&new, to).and_then(|()| remove(&old));
    if replaced.is_err() {
        let _ = call(&new, from);
        let _ = call(&old, to);
    }
    replaced
}

fn open_file_to_remove(folder: BorrowedHandle<'_>, name: &[u8]) -> Result<OwnedHandle> {
    let file = open(folder, name, Request::any(DELETE), false)?;
    match kind(file.as_handle(), basics(file.as_handle())?.FileAttributes)? {
        FileType::Directory => Err(Errno::ISDIR),
        _ => Ok(file),
    }
}

/// Removes the name by which `file` was opened, at the latest once its last handle is closed.
fn remove(file: &OwnedHandle) -> Result<()> {
    let as_on_unix = FILE_DISPOSITION_FLAG_DELETE
        | FILE_DISPOSITION_FLAG_POSIX_SEMANTICS
        | FILE_DISPOSITION_FLAG_IGNORE_READONLY_ATTRIBUTE;
    if set(file, FileDispositionInformationEx, &[as_on_unix.into()]).is_ok() {
        return Ok(());
    }
    let (file_to_change, read_only) = (file.as_handle(), FILE_ATTRIBUTE_READONLY);
    if basics(file_to_change)?.FileAttributes & read_only == 0 {
        return set(file, FileDispositionInformation, &[1]);
    }
    let writable = open(
        file_to_change,
        b".",
        Request::any(FILE_WRITE_ATTRIBUTES),
        false,
    )?;
    change_attributes(writable.as_handle(), read_only, 0)?;
    let removed = set(file, FileDispositionInformation, &[1]);
    // The file may have other names.
    let _ = change_attributes(writable.as_handle(), read_only, read_only);
    removed
}

/// Gives `file` a `name` in `folder`, by renaming or linking as `class` says. Both take the same record.
fn set_name(
    file: &OwnedHandle,
    class: FILE_INFORMATION_CLASS,
    flags: u32,
    folder: BorrowedHandle<'_>,
    name: &[u8],
) -> Result<()> {
    type Record = FILE_RENAME_INFORMATION;
    check_ending(name)?;
    let units = component(name)?;
    let (name, root): (&[u8], _) = (bytemuck::cast_slice(&units), folder.as_raw_handle().addr());
    let mut record = vec![0u64; (size_of::<Record>() + name.len()).div_ceil(8)];
    for (at, field) in [
        (0, &flags.to_le_bytes()[..]),
        (offset_of!(Record, RootDirectory), &root.to_le_bytes()),
        (
            offset_of!(Record, FileNameLength),
            &(name.len() as u32).to_le_bytes(),
        ),
        (offset_of!(Record, FileName), name),
    ] {
        bytemuck::cast_slice_mut(&mut record)[at..][..field.len()].copy_from_slice(field);
    }
    set(file, class, &record)
}

/// Hands the system a `record` of this `class`, which is in words so that it is aligned.
fn set(file: &OwnedHandle, class: FILE_INFORMATION_CLASS, record: &[u64]) -> Result<()> {
    let (start, len) = (record.as_ptr().cast(), size_of_val(record) as u32);
    let mut outcome = IO_STATUS_BLOCK::default();
    // SAFETY: the record has the length that is given, and the system checks what it holds. The handle
    // is synchronous, so the call is done with both pointers when it returns.
    checked_native(unsafe {
        NtSetInformationFile(file.as_raw_handle(), &mut outcome, start, len, class)
    })
}
