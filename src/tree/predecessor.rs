//! The file that an output replaces, and what the output takes over from it.

use std::fs::File;
use std::path::{Path, PathBuf};

use super::warning::{Warning, WarningKind};
use crate::format::entry::Xattr;
use crate::format::frame::SIGNATURE;
use crate::os::{self, AsHandle, BorrowedHandle, FileExt, FileType, Status, bytes_of};

/// What had an output's name when the job began.
#[derive(Debug)]
pub struct Predecessor {
    pub path: PathBuf,
    /// Of the name itself.
    pub status: Status,
    /// Of the file that it leads to, which a symbolic link may lack.
    pub target: Option<Status>,
    /// That file, if it may be read.
    pub file: Option<File>,
    acl: Option<Xattr>,
}

impl Predecessor {
    /// The one at `path`, which is `name` in `folder`.
    pub fn new(
        path: &Path,
        folder: BorrowedHandle<'_>,
        name: &[u8],
        status: Status,
        target: Option<Status>,
    ) -> Self {
        let xattrs = os::read_xattrs(folder, name, bytes_of(path), false).unwrap_or_default();
        Self {
            path: path.to_owned(),
            status,
            target,
            file: os::open_to_read(folder, name, true)
                .ok()
                .map(|(file, _)| file),
            acl: xattrs
                .into_iter()
                .find(|(name, _)| **name == *os::ACCESS_ACL),
        }
    }

    /// Whether it begins like an archive.
    pub fn is_archive(&self) -> bool {
        let mut start = [0; SIGNATURE.len()];
        let read = |file: &File| file.read_exact_at(&mut start, 0).is_ok();
        self.file.as_ref().is_some_and(read) && start == SIGNATURE
    }

    /// The mode to make the new file with, which lets nobody read who could not before.
    pub fn first_mode(&self) -> u16 {
        match self.status.kind {
            FileType::Symlink => self
                .target
                .map_or(0o666, |target| target.mode & 0o666 | 0o600),
            _ => 0o600,
        }
    }

    /// Gives `new` the owners, ACL and mode of the old file, and says what could not be kept.
    pub fn hand_over(&self, new: &File) -> Option<Warning> {
        if self.status.kind == FileType::Symlink {
            return None;
        }
        let Status {
            mut mode,
            owners: [user, group],
            ..
        } = self.status;
        // A user who may not give it away may still be in its group. What took effect is read back.
        let give = |user| os::set_owners(new.as_handle(), user, group);
        let _ = give(Some(user)).or_else(|_| give(None));
        let now = || os::status(new).ok();
        let owners = now()?.owners;
        let has_acl = match &self.acl {
            Some(acl) => os::set_xattr(new.as_handle(), acl).is_ok(),
            None => {
                // It may have inherited one.
                let _ = os::remove_xattr(new.as_handle(), os::ACCESS_ACL);
                false
            }
        };
        if owners[1] != group || has_acl != self.acl.is_some() {
            // The group's rights were meant for others than would get them.
            mode &= !0o070 | (mode & 7) << 3;
        }
        if owners != [user, group] {
            mode &= 0o777;
        }
        let _ = os::set_mode(new.as_handle(), mode);
        let lost = match now()?.mode == self.status.mode && has_acl == self.acl.is_some() {
            _ if owners != [user, group] => "owners",
            false => "mode",
            true => return None,
        };
        Some(self.notice(format!("was replaced, but its {lost} could not be kept")))
    }

    /// What to say once it is replaced, if another name still leads to the old file.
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
