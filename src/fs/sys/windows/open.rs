//! The one call that opens or makes anything.

use std::ffi::OsString;
use std::os::windows::ffi::OsStringExt;
use std::os::windows::io::{AsRawHandle, FromRawHandle};
use std::path::PathBuf;
use std::ptr::{null, null_mut};

use windows_sys::Wdk::Foundation::OBJECT_ATTRIBUTES;
use windows_sys::Wdk::Storage::FileSystem::{
    FILE_CREATE, FILE_DIRECTORY_FILE, FILE_OPEN, FILE_OPEN_FOR_BACKUP_INTENT,
    FILE_OPEN_REPARSE_POINT, FILE_SYNCHRONOUS_IO_NONALERT, NtCreateFile,
};
use windows_sys::Win32::Foundation::{OBJ_CASE_INSENSITIVE, UNICODE_STRING};
use windows_sys::Win32::Storage::FileSystem::*;
use windows_sys::Win32::System::IO::IO_STATUS_BLOCK;

use super::errno::{Errno, Result, checked_native};
use super::handle::{AsHandle, BorrowedHandle, OwnedHandle};
use super::paths::{check_ending, component, native};
use super::status::{basics, kind, status};
use crate::fs::sys::retry::retry;
use crate::fs::sys::types::FileType;

/// What a handle is asked for.
#[derive(Clone, Copy)]
pub struct Request {
    /// The rights that the handle gets, besides that to read attributes.
    pub access: u32,
    /// `FILE_DIRECTORY_FILE`, `FILE_NON_DIRECTORY_FILE`, or 0 for either.
    pub kind: u32,
}

impl Request {
    /// A request for these rights to anything.
    pub const fn any(access: u32) -> Self {
        Self { access, kind: 0 }
    }
}

/// Opens `name` in `folder`. Unless it is to `follow`, a reparse point is opened itself, which serves
/// only to get at its metadata or its name.
pub fn open(
    folder: BorrowedHandle<'_>,
    name: &[u8],
    mut request: Request,
    follow: bool,
) -> Result<OwnedHandle> {
    if !follow && !matches!(name, [.., b'/' | b'\\'] | [.., b'/' | b'\\', b'.']) {
        request.kind |= FILE_OPEN_REPARSE_POINT;
    }
    let units = units(folder, name)?;
    retry(|| call(folder, &units, request, None))
}

/// Opens `name` in `folder` for what it holds. Unless it is to `follow`, a link or a junction is an error.
pub fn open_content(
    folder: BorrowedHandle<'_>,
    name: &[u8],
    request: Request,
    follow: bool,
) -> Result<OwnedHandle> {
    let itself = open(folder, name, request, follow)?;
    if follow {
        return Ok(itself);
    }
    let attributes = basics(itself.as_handle())?.FileAttributes;
    if attributes & FILE_ATTRIBUTE_REPARSE_POINT == 0 {
        return Ok(itself);
    }
    if kind(itself.as_handle(), attributes)? != FileType::Symlink {
        // Past its driver, a file that is deduplicated or in a cloud would read as zeros.
        let through_driver = open(folder, name, request, true)?;
        if status(&through_driver)?.identity == status(&itself)?.identity {
            return Ok(through_driver);
        }
    }
    match request.kind {
        FILE_DIRECTORY_FILE => Err(Errno::NOTDIR),
        _ => Err(Errno::LOOP),
    }
}

/// Makes something with these `attributes`, under a `name` that is free. A link that has the name is not followed.
pub fn create(
    folder: BorrowedHandle<'_>,
    name: &[u8],
    mut request: Request,
    attributes: u32,
) -> Result<OwnedHandle> {
    check_ending(name)?;
    request.kind |= FILE_OPEN_REPARSE_POINT;
    call(folder, &units(folder, name)?, request, Some(attributes))
}

/// `name` as the system takes it beside `folder`. No name at all opens what the handle is open on. As on
/// Unix, `name` may have slashes, and then only its last component is not followed.
fn units(folder: BorrowedHandle<'_>, name: &[u8]) -> Result<Vec<u16>> {
    match name {
        _ if folder.as_raw_handle().is_null() => native(name),
        b"." => Ok(Vec::new()),
        _ => {
            let names = name.split(|&byte| byte == b'/').map(component);
            Ok(names.collect::<Result<Vec<_>>>()?.join(&u16::from(b'\\')))
        }
    }
}

/// Opens `name`, or makes it if it is given `new_attributes`. Other programs may do anything to it meanwhile.
fn call(
    folder: BorrowedHandle<'_>,
    name: &[u16],
    request: Request,
    new_attributes: Option<u32>,
) -> Result<OwnedHandle> {
    let len = u16::try_from(size_of_val(name)).map_err(|_| Errno::NAMETOOLONG)?;
    let name = UNICODE_STRING {
        Length: len,
        MaximumLength: len,
        Buffer: name.as_ptr().cast_mut(),
    };
    let object = OBJECT_ATTRIBUTES {
        Length: size_of::<OBJECT_ATTRIBUTES>() as u32,
        RootDirectory: folder.as_raw_handle(),
        ObjectName: &name,
        Attributes: OBJ_CASE_INSENSITIVE,
        ..Default::default()
    };
    let (mut handle, mut outcome) = (null_mut(), IO_STATUS_BLOCK::default());
    // SAFETY: all pointers are to locals, and the name, which is only read, has the length that is given.
    // After a success the handle is open, and nobody else's.
    unsafe {
        checked_native(NtCreateFile(
            &mut handle,
            request.access | FILE_READ_ATTRIBUTES | SYNCHRONIZE,
            &object,
            &mut outcome,
            null(),
            new_attributes.unwrap_or(0),
            FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE,
            new_attributes.map_or(FILE_OPEN, |_| FILE_CREATE),
            request.kind | FILE_SYNCHRONOUS_IO_NONALERT | FILE_OPEN_FOR_BACKUP_INTENT,
            null(),
            0,
        ))?;
        Ok(OwnedHandle::from_raw_handle(handle))
    }
}

/// The whole path of an open `file`, with no link in it, for the calls that take no handle.
pub fn final_path(file: BorrowedHandle<'_>) -> Result<PathBuf> {
    let mut units = vec![0; 1 << 15];
    let (start, room) = (units.as_mut_ptr(), units.len() as u32);
    // SAFETY: the buffer has room for as many units as is said.
    match unsafe { GetFinalPathNameByHandleW(file.as_raw_handle(), start, room, VOLUME_NAME_DOS) } {
        0 => Err(Errno::last()),
        len if len >= room => Err(Errno::NAMETOOLONG),
        len => Ok(OsString::from_wide(&units[..len as usize]).into()),
    }
}
