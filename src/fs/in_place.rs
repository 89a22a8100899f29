//! Looks at and removes what a destination holds, through handles that no symbolic link leads to.

use std::io;
use std::path::Path;
use std::sync::Arc;

use super::compare::Counterpart;
use super::file::below;
use super::folders::Folders;
use super::sys::{self, AsHandle, CWD, Errno, FileType, Identity, Status, Target, bytes_of};
use crate::format::entry::Entry;
use crate::format::name::split;

/// A destination that exists. All paths in it must be [confined](crate::format::name::is_confined).
pub struct Tree<'a> {
    root: &'a Path,
    folders: Folders,
}

impl<'a> Tree<'a> {
    /// Opens the folder `root`, unless it is missing.
    pub fn open(root: &'a Path) -> io::Result<Option<Self>> {
        let folders = match sys::reach_folder(CWD, bytes_of(root), true) {
            Err(Errno::NOENT) => return Ok(None),
            handle => Folders::new(&Arc::new(handle?)),
        };
        Ok(Some(Self { root, folders }))
    }

    /// The status of what is at `path`, if anything is.
    pub fn status(&mut self, path: &[u8]) -> io::Result<Option<Status>> {
        let (parent, name) = split(path);
        let parent = self.folders.open(parent);
        match parent.and_then(|parent| sys::status_at(parent.as_handle(), name)) {
            Err(Errno::NOENT) => Ok(None),
            status => Ok(Some(status?)),
        }
    }

    /// What is at `path`, to be read once [`status`](Self::status) has found it.
    pub fn counterpart(&self, path: &[u8]) -> Counterpart {
        Counterpart {
            path: below(bytes_of(self.root), path),
            follow: false,
            reads_disk: false,
        }
    }

    /// Whether something is known to be mounted at `path`, be it of the same file system.
    pub fn is_mount_point(&mut self, path: &[u8]) -> bool {
        let (parent, name) = split(path);
        (self.folders.open(parent))
            .is_ok_and(|parent| sys::is_mount_point(parent.as_handle(), name))
    }

    /// Removes the file, link or empty folder at `path`, if it still has this `identity`.
    pub fn remove(&mut self, path: &[u8], identity: Identity) -> io::Result<()> {
        self.folders.forget(path);
        let (parent, name) = split(path);
        let parent = self.folders.open(parent)?;
        let found = sys::status_at(parent.as_handle(), name)?;
        if found.identity != identity {
            return Err(io::Error::other("it was replaced meanwhile"));
        }
        let remove = || match found.kind {
            FileType::Directory => sys::remove_folder(parent.as_handle(), name),
            _ => sys::remove_file(parent.as_handle(), name),
        };
        match remove() {
            Err(Errno::ACCESS) => {}
            removed => return Ok(removed?),
        }
        // The owner of a read-only folder may open it for a moment.
        let folder = sys::open_folder(parent.as_handle(), b".", false, None)?;
        let (target, mode) = (Target::Open(folder.as_handle()), sys::status(&folder)?.mode);
        sys::set_mode(target, mode | 0o700).map_err(|_| Errno::ACCESS)?;
        Ok(remove().and(sys::set_mode(target, mode))?)
    }

    /// Takes from the folder at `path` the ACLs and users' attributes that `entry` lacks.
    pub fn strip_xattrs(&mut self, path: &[u8], entry: &Entry) -> io::Result<()> {
        let (parent, name) = split(path);
        let parent = self.folders.open(parent)?;
        let disk = self.counterpart(path).path;
        for (xattr, _) in sys::read_xattrs(parent.as_handle(), name, &disk, false).found {
            let is_plain = xattr.starts_with(b"user.") || xattr.starts_with(b"system.posix_acl");
            if is_plain && entry.access.xattrs.iter().all(|(kept, _)| *kept != xattr) {
                let folder = sys::open_folder(parent.as_handle(), name, false, None)?;
                sys::remove_xattr(Target::Open(folder.as_handle()), &xattr)?;
            }
        }
        Ok(())
    }
}
