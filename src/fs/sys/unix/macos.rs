//! Holes and extended attributes on macOS.
//!
//! Its attributes have no namespaces. They are stored in Linux's for users, so that either system restores the other's.

use std::fs::File;
use std::ops::Range;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use rustix::fs::{self, Mode, OFlags, SeekFrom, XattrFlags};
use rustix::io::{Errno, Result};

use crate::fs::sys::retry::retry;
use crate::fs::sys::types::FileType;
use crate::fs::sys::unix::metadata::{Target, Xattrs};
use crate::fs::sys::unix::names::PATH_MAX;
use crate::fs::sys::unix::status::status_through;

const USER: &[u8] = b"user.";
/// The namespaces whose attributes mean something to Linux alone.
const FOREIGN: [&[u8]; 3] = [b"security.", b"system.", b"trusted."];
/// The system puts this on the files that a program writes, and lets no program set it.
const PROVENANCE: &[u8] = b"com.apple.provenance";
/// The most bytes of values that are read from one file. A resource fork may have more than an entry holds, and
/// must not cost the file its place in the archive.
const MOST_BYTES: usize = 15 << 20;

/// The first run of data in `file` from `offset` on. It is empty at `len` if only a hole is left.
///
/// A wrong answer would turn data into zeros, so this trusts the system as little as it can.
pub fn next_data(file: &File, offset: u64, len: u64) -> Range<u64> {
    // A compressed file has its data in an attribute, and what was written through a map has no blocks before a sync.
    let is_plain = fs::fstat(file).is_ok_and(|stat| stat.st_flags & libc::UF_COMPRESSED == 0);
    if !is_plain || fs::fsync(file).is_err() {
        return offset..len;
    }
    let up_to_hole = |start| {
        let end = fs::seek(file, SeekFrom::Hole(start)).ok();
        start
            ..end
                .filter(|&end| end > start)
                .map_or(len, |end| end.min(len))
    };
    // From within a run of data, the search for data may pass on to the next run.
    if fs::seek(file, SeekFrom::Hole(offset)) != Ok(offset) {
        return up_to_hole(offset);
    }
    match fs::seek(file, SeekFrom::Data(offset)) {
        Ok(start) if start >= len => len..len,
        Ok(start) if start >= offset => up_to_hole(start),
        Err(Errno::NXIO) => len..len,
        _ => offset..len,
    }
}

/// The extended attributes of `name` in `folder`, which is also at `path`.
pub fn read_xattrs(folder: BorrowedFd<'_>, name: &[u8], path: &[u8], follow: bool) -> Xattrs {
    // Most files have none, and so need not be opened.
    let list_len = if follow {
        fs::listxattr_query
    } else {
        fs::llistxattr_query
    };
    if path.len() < PATH_MAX && matches!(list_len(path), Ok(0) | Err(Errno::NOTSUP)) {
        return Xattrs::default();
    }
    let mut xattrs = Xattrs::default();
    match open(folder, name, follow).and_then(|file| read_into(&mut xattrs, file.as_fd())) {
        Ok(()) | Err(Errno::NOTSUP) => {}
        Err(error) => xattrs.failure = Some(error),
    }
    xattrs.found.sort();
    xattrs
}

fn read_into(xattrs: &mut Xattrs, file: BorrowedFd<'_>) -> Result<()> {
    let len = retry(|| fs::flistxattr_query(file))?;
    let names = filled(len, |names| fs::flistxattr(file, names))?;
    let mut room = MOST_BYTES;
    for name in
        (names.split(|&byte| byte == 0)).filter(|&name| !name.is_empty() && name != PROVENANCE)
    {
        match value_of(file, name, room) {
            Ok(value) => {
                room -= value.len();
                xattrs.found.push(([USER, name].concat().into(), value));
            }
            Err(Errno::NOATTR) => {}
            Err(error) => xattrs.failure = Some(error),
        }
    }
    Ok(())
}

/// The value of the extended attribute `name`, if the file has it.
pub fn get_xattr(file: BorrowedFd<'_>, name: &[u8]) -> Result<Option<Box<[u8]>>> {
    match native(name).and_then(|name| value_of(file, name, MOST_BYTES)) {
        Err(Errno::NOATTR | Errno::NOTSUP) => Ok(None),
        value => value.map(Some),
    }
}

pub fn set_xattr(target: Target<'_>, name: &[u8], value: &[u8]) -> Result<()> {
    let name = native(name)?;
    with_open(target, |file| {
        fs::fsetxattr(file, name, value, XattrFlags::empty())
    })
}

/// Removes the extended attribute `name`, if `target` has it.
pub fn remove_xattr(target: Target<'_>, name: &[u8]) -> Result<()> {
    let name = native(name)?;
    match with_open(target, |file| fs::fremovexattr(file, name)) {
        Err(Errno::NOATTR) => Ok(()),
        removed => removed,
    }
}

/// What macOS calls the attribute that is stored as `name`. One from a tar file of macOS has no namespace.
fn native(name: &[u8]) -> Result<&[u8]> {
    match FOREIGN.iter().any(|space| name.starts_with(space)) {
        true => Err(Errno::NOTSUP),
        false => Ok(name.strip_prefix(USER).unwrap_or(name)),
    }
}

/// The value of the attribute that macOS calls `name`, unless that is longer than `most`.
fn value_of(file: BorrowedFd<'_>, name: &[u8], most: usize) -> Result<Box<[u8]>> {
    match retry(|| fs::fgetxattr_query(file, name))? {
        len if len > most => Err(Errno::FBIG),
        len => filled(len, |value| fs::fgetxattr(file, name, value)),
    }
}

/// What `read` puts in a buffer of `len` bytes.
fn filled(len: usize, read: impl Fn(&mut [u8]) -> Result<usize>) -> Result<Box<[u8]>> {
    let mut bytes = vec![0; len];
    let len = retry(|| read(&mut bytes))?;
    bytes.truncate(len);
    Ok(bytes.into())
}

fn with_open(target: Target<'_>, action: impl FnOnce(BorrowedFd<'_>) -> Result<()>) -> Result<()> {
    match target {
        Target::Open(file) => action(file),
        Target::Named(folder, name) => action(open(folder, name.to_bytes(), false)?.as_fd()),
    }
}

/// Opens a file, a folder or a link itself, since the calls for attributes take no folder. Nothing else has any.
fn open(folder: BorrowedFd<'_>, name: &[u8], follow: bool) -> Result<OwnedFd> {
    let mut flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
    flags.set(OFlags::from_bits_retain(libc::O_SYMLINK as _), !follow);
    match status_through(folder, name, follow)?.kind {
        FileType::RegularFile | FileType::Directory | FileType::Symlink => {
            retry(|| fs::openat(folder, name, flags, Mode::empty()))
        }
        _ => Err(Errno::NOTSUP),
    }
}
