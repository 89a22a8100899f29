//! The file that an output replaces, and what the output takes over from it.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use super::audience::Audience;
use super::file::folder_and_name;
use super::metadata::without_group_rights;
use super::sys::{
    self, AsHandle, BorrowedHandle, Errno, FileExt, FileType, Status, Target, bytes_of,
};
use crate::format::entry::Xattr;
use crate::format::frame::{HEADER_LEN, SIGNATURE};
use crate::warning::{Warning, WarningKind};

/// The file or link that was at an output's path when the job began.
#[derive(Debug)]
pub struct Predecessor {
    pub path: PathBuf,
    /// The status of what is at the output's path itself, even if it is a symbolic link.
    pub status: Status,
    /// The status of the file that the output's path leads to, which a symbolic link may lack.
    pub target: Option<Status>,
    /// The file that the output's path leads to, unless it is too short for an archive and cannot be opened.
    pub file: Option<File>,
    acl: Option<Xattr>,
}

impl Predecessor {
    /// Examines what is at `path`, which lies in `folder`.
    pub(super) fn new(
        path: &Path,
        folder: BorrowedHandle<'_>,
        status: Status,
        target: Option<Status>,
    ) -> io::Result<Self> {
        let name = &folder_and_name(path).1;
        let xattrs = sys::read_xattrs(folder, name, bytes_of(path), false);
        if let Some(error) = xattrs.acl_failure {
            return Err(error.into());
        }
        let file = match target.map(|target| (target, sys::open_to_read(folder, name, true, None)))
        {
            Some((_, Ok((file, _)))) => Some(file),
            Some((target, Err(error))) if target.len >= HEADER_LEN as u64 => return Err(error),
            _ => None,
        };
        Ok(Self {
            path: path.to_owned(),
            status,
            target,
            file,
            acl: (xattrs.found.into_iter()).find(|(name, _)| **name == *sys::ACCESS_ACL),
        })
    }

    /// Whether the file that the output would replace begins like an archive.
    pub fn is_archive(&self) -> bool {
        let mut start = [0; SIGNATURE.len()];
        let read = |file: &File| sys::retry(|| file.read_exact_at(&mut start, 0)).is_ok();
        self.file.as_ref().is_some_and(read) && start == SIGNATURE
    }

    /// Who may use the new file until it is [handed over](Self::hand_over) to: nobody who could not
    /// use the old one.
    pub fn audience(&self) -> Audience {
        match (self.status.kind, &self.file) {
            (FileType::Symlink, Some(file)) => Audience::of(file),
            (FileType::Symlink, None) if self.target.is_none() => Audience::ALL,
            _ => Audience::OWNER,
        }
    }

    /// Gives `new` the owners, ACL and mode of the old file, and says what could not be kept.
    pub fn hand_over(&self, new: &File) -> Option<Warning> {
        if self.status.kind == FileType::Symlink {
            return None;
        }
        let Status { owners, mode, .. } = self.status;
        let lost = give_rights(new, owners, mode, self.acl.as_ref())?;
        Some(self.notice(format!("was replaced, but its {lost} could not be kept")))
    }

    /// What to say once the output has replaced this file, if another name still leads to it.
    pub fn notice_of_link(&self) -> Option<Warning> {
        let message = match self.status.kind {
            FileType::Symlink => "was a symbolic link, and is now a file; its target is unchanged",
            _ if self.status.links > 1 => "was a hard link; its other names keep the old content",
            _ => return None,
        };
        Some(self.notice(message))
    }

    pub fn notice(&self, message: impl Into<String>) -> Warning {
        Warning::about(bytes_of(&self.path), WarningKind::Notice, message)
    }
}

/// Gives `new` these `owners`, this `acl` and the `wanted` mode, or fewer rights where one is refused.
/// Returns the name of the first that it does not have.
pub(super) fn give_rights(
    new: &File,
    owners: [u32; 2],
    wanted: u16,
    acl: Option<&Xattr>,
) -> Option<&'static str> {
    let (mut mode, [user, group]) = (wanted, owners);
    let target = Target::Open(new.as_handle());
    // A user who may not give it away may still be in its group. What took effect is read back.
    let give = |user| sys::set_owners(target, user, group);
    let _ = give(Some(user)).or_else(|_| give(None));
    let owners = sys::status(new).map(|now| now.owners);
    let keeps_acl = match acl {
        Some((name, value)) => sys::set_xattr(target, name, value).is_ok(),
        // It may have inherited one.
        None => {
            let removed = sys::remove_xattr(target, sys::ACCESS_ACL);
            matches!(removed, Ok(()) | Err(Errno::NOTSUP))
                || sys::get_xattr(new.as_handle(), sys::ACCESS_ACL) == Ok(None)
        }
    };
    if owners.map(|[_, group]| group) != Ok(group) || !keeps_acl {
        mode = without_group_rights(mode);
    }
    let has_owners = owners == Ok([user, group]);
    if !has_owners {
        mode &= 0o777;
    }
    let _ = sys::set_mode(target, mode);
    match sys::status(new).is_ok_and(|now| now.mode == sys::held_mode(now.kind, wanted)) {
        _ if !has_owners => Some("owners"),
        _ if !keeps_acl => Some("ACL"),
        false => Some("mode"),
        true => None,
    }
}
