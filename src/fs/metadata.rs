//! Gives a restored entry its owner, attributes, mode and time.
//!
//! The order matters. A change of owner clears setuid bits and capabilities, so it comes first. An
//! attribute needs the right to write, which an ACL or the mode may take away, so those come last.
//! The mode is the very last, since a folder's tells whether it is finished.

use std::collections::HashSet;
use std::io;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::acl::without_acl;
use super::sys::{self, AsHandle, BorrowedHandle, Errno, Role, Status, Target, Timestamp, Users};
use crate::format::entry::{Body, Entry, Owner, Time, Xattr};
use crate::format::name::escape;
use crate::machine::lock;
use crate::warning::{Warning, WarningKind, cause};

const SET_ID: u16 = 0o6000;
const SET_GROUP: u16 = 0o2000;
const CAPABILITIES: &[u8] = b"security.capability";

/// Whom root gives restored entries to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Owners {
    /// The owners in the archive: by name where that is known here, else by number.
    ByName,
    /// The owners in the archive, by their numbers.
    ByNumber,
    /// Nobody: the entries stay root's.
    Unchanged,
}

/// Sets metadata, and says once of each kind that the destination cannot hold it.
pub struct Stamper<'a> {
    is_root: bool,
    owners: Owners,
    umask: Option<u16>,
    /// The zone in the mark of the web that new files get.
    zone: Option<u8>,
    /// Whether some folder of the destination hands an ACL to what is made in it.
    inherits: AtomicBool,
    users: Mutex<Users>,
    told: Mutex<HashSet<&'static str>>,
    pub warn: &'a (dyn Fn(Warning) + Sync),
}

impl<'a> Stamper<'a> {
    /// Prepares to set entries' metadata. With a `umask`, they get no rights but the plain ones that it allows.
    pub fn new(owners: Owners, umask: Option<u16>, warn: &'a (dyn Fn(Warning) + Sync)) -> Self {
        Self {
            is_root: sys::is_root(),
            owners,
            umask,
            zone: None,
            inherits: false.into(),
            users: Mutex::default(),
            told: Mutex::default(),
            warn,
        }
    }

    /// Has new files get the mark of the web with this `zone`, if there is one.
    pub fn marking(self, zone: Option<u8>) -> Self {
        Self { zone, ..self }
    }

    /// From now on, new entries are cleared of the ACLs that they may have inherited.
    pub fn expect_inherited_acls(&self) {
        self.inherits.store(true, Relaxed);
    }

    pub fn is_root(&self) -> bool {
        self.is_root
    }

    /// The mode to make a file with that nobody else can reach, so that it seldom needs another.
    pub fn first_mode(&self, entry: &Entry) -> u16 {
        match entry.access.xattrs.is_empty() {
            true => entry.access.mode & 0o777 & !self.umask.unwrap_or(0),
            false => 0o600,
        }
    }

    /// Whether `status` has the time and the mode of `entry`, and its owners if those would be set.
    pub fn has_stamped(&self, status: &Status, entry: &Entry) -> bool {
        let mode = entry.access.mode & self.umask.map_or(!0, |umask| 0o777 & !umask);
        let sets_owners = self.is_root && self.owners != Owners::Unchanged;
        let owners = entry.access.owners.as_ref().filter(|_| sets_owners);
        held_time(entry.modified) == status.modified.into()
            && (status.mode == sys::held_mode(status.kind, mode)
                || entry.symlink_target().is_some())
            && owners.is_none_or(|owners| self.ids(owners) == Ok(status.owners))
    }

    /// Clears a new folder that has no entry of the ACLs that it has inherited, as far as it can.
    pub(super) fn disinherit(&self, folder: BorrowedHandle<'_>) {
        let clear = || {
            let folder = sys::open_folder(folder, b".", false, None)?;
            let target = Target::Open(folder.as_handle());
            if let Some(acl) = sys::get_xattr(folder.as_handle(), sys::ACCESS_ACL)? {
                let mode = sys::status(&folder)?.mode;
                sys::remove_xattr(target, sys::ACCESS_ACL)?;
                sys::set_mode(target, without_acl(mode, &acl))?;
            }
            sys::remove_xattr(target, sys::DEFAULT_ACL)
        };
        if self.inherits.load(Relaxed) {
            match clear() {
                Ok(()) | Err(Errno::NOTSUP) => {}
                Err(error) => self.tell_once("inherited ACLs", || {
                    let cause = cause(&error.into());
                    format!("some new folders keep an ACL of the destination: {cause}")
                }),
            }
        }
    }

    /// Sets the metadata of something that unpacking made. What its `status` shows to be right is not set again.
    pub(super) fn stamp(&self, target: Target<'_>, status: Option<&Status>, entry: &Entry) {
        let inherited: &[&[u8]] = match entry.body {
            _ if !self.inherits.load(Relaxed) => &[],
            Body::Symlink(_) => &[],
            Body::Folder => &[sys::ACCESS_ACL, sys::DEFAULT_ACL],
            _ => &[sys::ACCESS_ACL],
        };
        for acl in inherited {
            let removed = sys::remove_xattr(target, acl);
            if !matches!(removed, Err(Errno::NOTSUP)) {
                self.check("ACLs", entry, removed);
            }
        }
        if let (Some(zone), Target::Open(file), Body::File(_)) = (self.zone, target, &entry.body) {
            self.check("marks of the web", entry, sys::set_zone(file, zone));
        }
        self.restamp(target, status, entry);
    }

    /// Sets the metadata of something that was there before, and removes none.
    pub(super) fn restamp(&self, target: Target<'_>, status: Option<&Status>, entry: &Entry) {
        let may_set_id = self.set_owners(target, status, entry);
        let Time { seconds, nanos } = entry.modified;
        let set = sys::set_modified(target, Timestamp { seconds, nanos });
        self.check("times", entry, set);
        let mut mode = self.set_xattrs(target, entry);
        if let Some(umask) = self.umask {
            mode &= 0o777 & !umask;
            // A folder goes on handing down the group of the one above it, as after `mkdir`.
            if let (Target::Open(folder), Body::Folder) = (target, &entry.body) {
                mode |= sys::status(&folder).map_or(0, |status| status.mode & SET_GROUP);
            }
        }
        // On a folder the bits only pass its group on.
        if mode & SET_ID != 0 && entry.body != Body::Folder && may_set_id != Ok(true) {
            mode &= !SET_ID;
            let refused = may_set_id.map(drop).map_err(io::Error::other);
            self.check("setuid and setgid bits", entry, refused);
        }
        // Only an ACL changes a mode that has no bits beyond these.
        let has_mode = |status: &Status| {
            status.mode == mode && mode <= 0o777 && entry.access.xattrs.is_empty()
        };
        if !status.is_some_and(has_mode) && entry.symlink_target().is_none() {
            self.check("modes", entry, sys::set_mode(target, mode));
        }
    }

    /// Sets the owners of `entry`, and says whether that worked, or why it was not tried.
    fn set_owners(
        &self,
        target: Target<'_>,
        status: Option<&Status>,
        entry: &Entry,
    ) -> Result<bool, &'static str> {
        match &entry.access.owners {
            _ if !self.is_root => Err("only root restores them"),
            _ if self.owners == Owners::Unchanged => Err("the owners are not restored"),
            Some(owners) => Ok(self.check("owners", entry, self.chown(target, status, owners))),
            None => Ok(true),
        }
    }

    /// Sets the extended attributes of `entry`, and returns the mode that goes with those that were set.
    fn set_xattrs(&self, target: Target<'_>, entry: &Entry) -> u16 {
        let is_acl = |(name, _): &&Xattr| name.starts_with(b"system.");
        let (xattrs, mut mode) = (entry.access.xattrs.iter(), entry.access.mode);
        let plain = xattrs.clone().filter(|xattr| !is_acl(xattr));
        for xattr @ (name, value) in plain.chain(xattrs.filter(is_acl)) {
            let what = match is_acl(&xattr) {
                true => "ACLs",
                false => "extended attributes",
            };
            let is_wanted = self.umask.is_none() || !is_acl(&xattr) && **name != *CAPABILITIES;
            let is_set = is_wanted && self.check(what, entry, sys::set_xattr(target, name, value));
            if !is_set && **name == *sys::ACCESS_ACL {
                mode = without_acl(mode, value);
            }
        }
        mode
    }

    /// Whether `result` is a success. The first failure for `what` gives a notice.
    pub fn check(
        &self,
        what: &'static str,
        entry: &Entry,
        result: Result<(), impl Into<io::Error>>,
    ) -> bool {
        let Err(error) = result else { return true };
        self.tell_once(what, || {
            let (first, cause) = (escape(&entry.path), cause(&error.into()));
            format!("cannot restore some {what}, first on {first}: {cause}")
        });
        false
    }

    /// Gives a `notice`, unless there was one about `what` already.
    fn tell_once(&self, what: &'static str, notice: impl FnOnce() -> String) {
        if lock(&self.told).insert(what) {
            (self.warn)(Warning::general(WarningKind::Notice, notice()));
        }
    }

    /// The numbers that `user` and `group` have here.
    fn ids(&self, [user, group]: &[Owner; 2]) -> Result<[u32; 2], Errno> {
        let id = |role, owner: &Owner| {
            let named = (self.owners == Owners::ByName)
                .then(|| lock(&self.users).id(role, &owner.name))
                .flatten();
            // To the system, the highest number means "leave it as it is".
            Some(named.unwrap_or(owner.id))
                .filter(|&id| id != u32::MAX)
                .ok_or(Errno::INVAL)
        };
        Ok([id(Role::User, user)?, id(Role::Group, group)?])
    }

    fn chown(
        &self,
        target: Target<'_>,
        status: Option<&Status>,
        owners: &[Owner; 2],
    ) -> Result<(), Errno> {
        let ids = self.ids(owners)?;
        match status.is_some_and(|status| status.owners == ids) {
            true => Ok(()),
            false => sys::set_owners(target, Some(ids[0]), ids[1]),
        }
    }
}

/// The time that a file has at best once it is given this `time`.
pub fn held_time(time: Time) -> Time {
    let nanos = time.nanos / sys::TIME_STEP * sys::TIME_STEP;
    Time { nanos, ..time }
}

/// `mode` with no more rights for the group than all others have, for where it is not known whom
/// the group's rights were meant for.
pub fn without_group_rights(mode: u16) -> u16 {
    mode & (!0o070 | (mode & 7) << 3)
}
