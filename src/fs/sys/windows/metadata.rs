//! Times and attributes, in the terms of Unix, in which archives keep them. What is given by its name is never followed.
//!
//! A file that is read-only has a mode without the right to write. Hidden and system are kept in the
//! extended attribute [`ATTRIBUTES`], and so is read-only on a folder, where it forbids nothing.

use std::os::windows::io::AsRawHandle;

use windows_sys::Win32::Storage::FileSystem::*;

use super::errno::{Errno, Result, checked};
use super::handle::{AsHandle, BorrowedHandle, Target};
use super::open::{Request, open};
use super::paths::{path_of, root_len, slashed};
use super::status::{SECONDS_BEFORE_1970, TICKS_A_SECOND, UNFINISHED, basics, kind, mode};
use crate::fs::sys::types::{FileType, Timestamp};

/// The extended attribute that holds Windows' attributes as text, such as `0x2`. Wine and Samba know it too.
const ATTRIBUTES: &[u8] = b"user.DOSATTRIB";

/// The nanoseconds between two times that a file can have.
pub const TIME_STEP: u32 = 100;

type NameAndValue = (Box<[u8]>, Box<[u8]>);

/// What could be read of a file's extended attributes.
#[derive(Debug, Default)]
pub struct Xattrs {
    pub found: Vec<NameAndValue>,
    /// Why some attributes may be missing.
    pub failure: Option<Errno>,
    /// Why the POSIX ACL may be missing. Windows has none.
    pub acl_failure: Option<Errno>,
}

/// The mode that something of this `kind` has once it is given the mode `wanted`.
pub fn held_mode(kind: FileType, wanted: u16) -> u16 {
    mode(kind, wanted & 0o222 == 0)
}

/// Makes a file read-only if `mode` lets nobody write. A folder is no longer unfinished.
pub fn set_mode(target: Target<'_>, mode: u16) -> Result<()> {
    change(target, |file| {
        let (attributes, read_only) = (basics(file)?.FileAttributes, FILE_ATTRIBUTE_READONLY);
        match kind(file, attributes)? {
            FileType::Directory => change_attributes(file, UNFINISHED, 0),
            _ if mode & 0o222 == 0 => change_attributes(file, read_only, read_only),
            _ => change_attributes(file, read_only, 0),
        }
    })
}

/// Sets the modification time of `target`, which has to be after 1600.
pub fn set_modified(target: Target<'_>, time: Timestamp) -> Result<()> {
    let seconds = i128::from(time.seconds) + i128::from(SECONDS_BEFORE_1970);
    let ticks = seconds * i128::from(TICKS_A_SECOND) + i128::from(time.nanos / TIME_STEP);
    let Ok(ticks @ 1..) = i64::try_from(ticks) else {
        return Err(Errno::INVAL);
    };
    let times = FILE_BASIC_INFO {
        LastWriteTime: ticks,
        ..Default::default()
    };
    change(target, |file| set_basics(file, &times))
}

/// The extended attributes of `name` in `folder`, which is also at `path`.
pub fn read_xattrs(folder: BorrowedHandle<'_>, name: &[u8], path: &[u8], follow: bool) -> Xattrs {
    let mut xattrs = Xattrs::default();
    // The root of a drive is hidden and system, which a copy of it should not be.
    let whole = slashed(path_of(path));
    if root_len(&whole) == whole.len() {
        return xattrs;
    }
    let file = open(folder, name, Request::any(0), follow);
    match file.and_then(|file| get_xattr(file.as_handle(), ATTRIBUTES)) {
        Ok(value) => (xattrs.found).extend(value.map(|value| (ATTRIBUTES.into(), value))),
        Err(error) => xattrs.failure = Some(error),
    }
    xattrs
}

/// The value of the extended attribute `name`, if the file has it.
pub fn get_xattr(file: BorrowedHandle<'_>, name: &[u8]) -> Result<Option<Box<[u8]>>> {
    if name != ATTRIBUTES {
        return Ok(None);
    }
    let attributes = basics(file)?.FileAttributes;
    let kept = attributes & kept_attributes(kind(file, attributes)?);
    Ok((kept != 0).then(|| format!("{kept:#x}").into_bytes().into()))
}

pub fn set_xattr(target: Target<'_>, name: &[u8], value: &[u8]) -> Result<()> {
    let parse = || {
        // Samba puts a record of its own after the text.
        let text = value.split(|&byte| byte == 0).next()?;
        u32::from_str_radix(str::from_utf8(text).ok()?.strip_prefix("0x")?, 16).ok()
    };
    let wanted = parse().filter(|_| name == ATTRIBUTES);
    let wanted = wanted.ok_or(Errno::NOTSUP)?;
    change(target, |file| {
        let kind = kind(file, basics(file)?.FileAttributes)?;
        change_attributes(file, kept_attributes(kind), wanted)
    })
}

pub fn remove_xattr(target: Target<'_>, name: &[u8]) -> Result<()> {
    set_xattr(target, name, b"0x0")
}

/// The attributes that [`ATTRIBUTES`] holds for this `kind`. Linux could not keep any on a link.
fn kept_attributes(kind: FileType) -> u32 {
    let hiding = FILE_ATTRIBUTE_HIDDEN | FILE_ATTRIBUTE_SYSTEM;
    match kind {
        FileType::RegularFile => hiding,
        FileType::Directory => hiding | FILE_ATTRIBUTE_READONLY,
        _ => 0,
    }
}

/// Sets those attributes of `file` that are in `mask` to what they are in `wanted`.
pub(super) fn change_attributes(file: BorrowedHandle<'_>, mask: u32, wanted: u32) -> Result<()> {
    let old = basics(file)?.FileAttributes;
    let new = FILE_BASIC_INFO {
        // This flag counts only alone, where 0 would mean "leave them as they are".
        FileAttributes: old & !mask | wanted & mask | FILE_ATTRIBUTE_NORMAL,
        ..Default::default()
    };
    match (old ^ wanted) & mask {
        0 => Ok(()),
        _ => set_basics(file, &new),
    }
}

/// Sets those of the times and attributes in `new` that are not 0.
fn set_basics(file: BorrowedHandle<'_>, new: &FILE_BASIC_INFO) -> Result<()> {
    let (record, len) = (std::ptr::from_ref(new).cast(), size_of_val(new) as u32);
    // SAFETY: the record is that of the class, and has the length that is given.
    checked(unsafe { SetFileInformationByHandle(file.as_raw_handle(), FileBasicInfo, record, len) })
}

/// Has `set` change `target`, which is opened anew if its handle lacks the right to.
fn change(target: Target<'_>, set: impl Fn(BorrowedHandle<'_>) -> Result<()>) -> Result<()> {
    let (folder, name) = match target {
        Target::Open(file) => match set(file) {
            Err(Errno::ACCESS) => (file, c"."),
            result => return result,
        },
        Target::Named(folder, name) => (folder, name),
    };
    let request = Request::any(FILE_WRITE_ATTRIBUTES);
    set(open(folder, name.to_bytes(), request, false)?.as_handle())
}
