//! Gives a restored entry its owner, attributes, mode and time.
//!
//! The order matters. A change of owner clears setuid bits and capabilities, so it comes first. An
//! attribute needs the right to write, which an ACL or the mode may take away, so those come last.

use std::collections::HashSet;
use std::ffi::CStr;
use std::io;
use std::os::fd::BorrowedFd;
use std::sync::Mutex;

use rustix::fs::{self, AtFlags, Gid, Mode, Timespec, Timestamps, Uid};
use rustix::io::Errno;

use super::os;
use super::temporary::lock;
use super::users::{Role, Users};
use super::warning::{Warning, WarningKind, cause};
use crate::format::entry::{Body, Entry, Owner, Xattr};
use crate::format::name::escape;

const SET_ID: u16 = 0o6000;

/// What to set metadata on.
#[derive(Clone, Copy)]
pub enum Target<'a> {
    Open(BorrowedFd<'a>),
    /// A link or a special file, which cannot be opened safely, by its folder and name.
    Named(BorrowedFd<'a>, &'a CStr),
}

/// Sets metadata, and says once of each kind that the destination cannot hold it.
pub struct Stamper<'a> {
    is_root: bool,
    by_name: bool,
    users: Mutex<Users>,
    told: Mutex<HashSet<&'static str>>,
    warn: &'a (dyn Fn(Warning) + Sync),
}

impl<'a> Stamper<'a> {
    /// With `by_name`, an owner's name counts before the number.
    pub fn new(by_name: bool, warn: &'a (dyn Fn(Warning) + Sync)) -> Self {
        let is_root = rustix::process::geteuid().is_root();
        Self {
            is_root,
            by_name,
            users: Mutex::default(),
            told: Mutex::default(),
            warn,
        }
    }

    pub fn is_root(&self) -> bool {
        self.is_root
    }

    pub fn stamp(&self, target: Target<'_>, entry: &Entry) {
        let mut may_set_id = self.is_root;
        if let (Some(owners), true) = (&entry.access.owners, self.is_root) {
            may_set_id = self.check("owners", entry, self.chown(target, owners));
        }
        let is_acl = |(name, _): &&Xattr| name.starts_with(b"system.");
        let xattrs = &entry.access.xattrs;
        for xattr in xattrs
            .iter()
            .filter(|xattr| !is_acl(xattr))
            .chain(xattrs.iter().filter(is_acl))
        {
            let set = match target {
                Target::Open(file) => os::set_xattr(file, xattr),
                Target::Named(folder, name) => os::set_xattr_at(folder, name, xattr),
            };
            self.check(
                if is_acl(&xattr) {
                    "ACLs"
                } else {
                    "extended attributes"
                },
                entry,
                set,
            );
        }

        let mut mode = entry.access.mode;
        // On a folder the bits only pass its group on.
        if mode & SET_ID != 0 && !may_set_id && entry.body != Body::Folder {
            mode &= !SET_ID;
            if !self.is_root {
                self.check(
                    "setuid and setgid bits",
                    entry,
                    Err(io::Error::other("only root restores them")),
                );
            }
        }
        let set = match target {
            Target::Open(file) => {
                fs::fchmod(file, Mode::from_raw_mode(mode as _)).map_err(Into::into)
            }
            Target::Named(..) if entry.symlink_target().is_some() => Ok(()),
            Target::Named(folder, name) => os::chmod_at(folder, name, mode),
        };
        self.check("modes", entry, set);

        let times = Timestamps {
            last_access: Timespec {
                tv_sec: 0,
                tv_nsec: fs::UTIME_OMIT,
            },
            last_modification: Timespec {
                tv_sec: entry.modified.seconds,
                tv_nsec: entry.modified.nanos as _,
            },
        };
        let set = match target {
            Target::Open(file) => fs::futimens(file, &times),
            Target::Named(folder, name) => {
                fs::utimensat(folder, name, &times, AtFlags::SYMLINK_NOFOLLOW)
            }
        };
        self.check("times", entry, set);
    }

    /// Whether `result` is a success. The first failure for `what` gives a notice.
    pub fn check(
        &self,
        what: &'static str,
        entry: &Entry,
        result: Result<(), impl Into<io::Error>>,
    ) -> bool {
        let Err(error) = result else { return true };
        if lock(&self.told).insert(what) {
            let (first, cause) = (escape(&entry.path), cause(&error.into()));
            (self.warn)(Warning::general(
                WarningKind::Notice,
                format!("cannot restore some {what}, first on {first}: {cause}"),
            ));
        }
        false
    }

    fn chown(&self, target: Target<'_>, [user, group]: &[Owner; 2]) -> Result<(), Errno> {
        let id = |role, owner: &Owner| {
            let named = self
                .by_name
                .then(|| lock(&self.users).id(role, &owner.name))
                .flatten();
            // To the system, the highest number means "leave it as it is".
            Some(named.unwrap_or(owner.id))
                .filter(|&id| id != u32::MAX)
                .ok_or(Errno::INVAL)
        };
        let user = Some(Uid::from_raw(id(Role::User, user)?));
        let group = Some(Gid::from_raw(id(Role::Group, group)?));
        match target {
            Target::Open(file) => fs::fchown(file, user, group),
            Target::Named(folder, name) => {
                fs::chownat(folder, name, user, group, AtFlags::SYMLINK_NOFOLLOW)
            }
        }
    }
}
