//! Sets modes, owners and times. What is given by its name is never followed.

use std::ffi::CStr;
use std::os::fd::AsRawFd;

use rustix::fs::{self, AtFlags, Gid, Mode, Timespec, Timestamps, Uid};

use super::handle::{BorrowedHandle, Errno, Result, checked};
use crate::fs::sys::types::Timestamp;

type NameAndValue = (Box<[u8]>, Box<[u8]>);

/// What could be read of a file's extended attributes.
#[derive(Debug, Default)]
pub struct Xattrs {
    /// The attributes that were read, sorted by name.
    pub found: Vec<NameAndValue>,
    /// Why some attributes may be missing.
    pub failure: Option<Errno>,
    /// Why the ACL may be missing.
    pub acl_failure: Option<Errno>,
}

/// What to set metadata on.
#[derive(Clone, Copy)]
pub enum Target<'a> {
    Open(BorrowedHandle<'a>),
    /// A link or a special file, which cannot be opened safely, by its folder and name.
    Named(BorrowedHandle<'a>, &'a CStr),
}

pub fn set_mode(target: Target<'_>, mode: u16) -> Result<()> {
    let flags = libc::AT_SYMLINK_NOFOLLOW;
    match target {
        Target::Open(file) => fs::fchmod(file, Mode::from_raw_mode(mode as _)),
        Target::Named(folder, name) => {
            let folder = folder.as_raw_fd();
            // SAFETY: the descriptor is open, and the name ends with a zero.
            checked(unsafe { libc::fchmodat(folder, name.as_ptr(), mode as _, flags) })
        }
    }
}

/// Sets the owners of `target`. Without a `user`, only the group changes.
pub fn set_owners(target: Target<'_>, user: Option<u32>, group: u32) -> Result<()> {
    let (user, group) = (user.map(Uid::from_raw), Some(Gid::from_raw(group)));
    match target {
        Target::Open(file) => fs::fchown(file, user, group),
        Target::Named(folder, name) => {
            fs::chownat(folder, name, user, group, AtFlags::SYMLINK_NOFOLLOW)
        }
    }
}

/// Sets the modification time of `target`, and leaves its access time alone.
pub fn set_modified(target: Target<'_>, time: Timestamp) -> Result<()> {
    let timespec = |tv_sec, tv_nsec| Timespec { tv_sec, tv_nsec };
    let times = Timestamps {
        last_access: timespec(0, fs::UTIME_OMIT),
        last_modification: timespec(time.seconds, time.nanos as _),
    };
    match target {
        Target::Open(file) => fs::futimens(file, &times),
        Target::Named(folder, name) => {
            fs::utimensat(folder, name, &times, AtFlags::SYMLINK_NOFOLLOW)
        }
    }
}
