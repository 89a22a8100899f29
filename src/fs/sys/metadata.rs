//! Sets modes, owners and times. What is given by its name is never followed.

use std::ffi::CStr;
use std::io;
use std::os::fd::AsRawFd;

use rustix::fs::{self, AtFlags, Gid, Mode, Timespec, Timestamps, Uid};

use super::handle::{BorrowedHandle, Errno, Result, checked};
use crate::format::entry::{Time, Xattr};

/// The attribute that holds a POSIX ACL.
pub const ACCESS_ACL: &[u8] = b"system.posix_acl_access";
/// The one that holds the ACL which a folder gives to all that is made in it.
pub const DEFAULT_ACL: &[u8] = b"system.posix_acl_default";

/// What could be read of a file's extended attributes.
#[derive(Debug, Default)]
pub struct Xattrs {
    /// Sorted by name.
    pub found: Vec<Xattr>,
    /// Why some may be missing.
    pub failure: Option<Errno>,
    /// Why the [`ACCESS_ACL`] may be one of those.
    pub acl_failure: Option<Errno>,
}

pub fn set_mode(file: BorrowedHandle<'_>, mode: u16) -> Result<()> {
    fs::fchmod(file, Mode::from_raw_mode(mode as _))
}

pub fn set_mode_at(folder: BorrowedHandle<'_>, name: &CStr, mode: u16) -> io::Result<()> {
    // SAFETY: the descriptor is open, and the name ends with a zero.
    checked(unsafe {
        libc::fchmodat(
            folder.as_raw_fd(),
            name.as_ptr(),
            mode as _,
            libc::AT_SYMLINK_NOFOLLOW,
        )
    })
}

/// Without a `user`, only the group changes.
pub fn set_owners(file: BorrowedHandle<'_>, user: Option<u32>, group: u32) -> Result<()> {
    fs::fchown(file, user.map(Uid::from_raw), Some(Gid::from_raw(group)))
}

pub fn set_owners_at(
    folder: BorrowedHandle<'_>,
    name: &CStr,
    [user, group]: [u32; 2],
) -> Result<()> {
    let (user, group) = (Some(Uid::from_raw(user)), Some(Gid::from_raw(group)));
    fs::chownat(folder, name, user, group, AtFlags::SYMLINK_NOFOLLOW)
}

pub fn set_modified(file: BorrowedHandle<'_>, time: Time) -> Result<()> {
    fs::futimens(file, &only_modified(time))
}

pub fn set_modified_at(folder: BorrowedHandle<'_>, name: &CStr, time: Time) -> Result<()> {
    fs::utimensat(
        folder,
        name,
        &only_modified(time),
        AtFlags::SYMLINK_NOFOLLOW,
    )
}

fn only_modified(time: Time) -> Timestamps {
    Timestamps {
        last_access: Timespec {
            tv_sec: 0,
            tv_nsec: fs::UTIME_OMIT,
        },
        last_modification: Timespec {
            tv_sec: time.seconds,
            tv_nsec: time.nanos as _,
        },
    }
}
