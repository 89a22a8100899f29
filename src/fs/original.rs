//! A file whose place is taken by its compressed or decompressed form.

use std::fs::{self, File, FileTimes};
use std::io;
use std::path::{Path, PathBuf};

use super::file::{status, status_of};
use super::predecessor::give_rights;
use super::sys::{self, AsHandle, CWD, Status, Target, Timestamp, bytes_of};
use crate::format::entry::{Entry, Time, Xattr};

/// A regular file that is open to read, with the metadata that it had before it was read.
pub struct Original {
    path: PathBuf,
    pub file: File,
    pub status: Status,
    /// The status of what is at the path itself, even if that is a symbolic link.
    named: Status,
    times: FileTimes,
    acl: Option<Xattr>,
    /// The extended attributes beside the ACL.
    xattrs: Vec<Xattr>,
    /// Whether some extended attributes could not be read.
    lacks_xattrs: bool,
}

/// The metadata that a new file could not take over from an [`Original`].
#[derive(Debug, Clone, Copy)]
pub struct Unkept {
    /// The first of "owners", "ACL" and "mode" that differs.
    pub rights: Option<&'static str>,
    pub times: bool,
    pub xattrs: bool,
}

impl Original {
    /// Opens the regular file at `path`. With `follow`, a symbolic link stands for its target.
    pub fn open(path: &Path, follow: bool) -> io::Result<Self> {
        let (name, named) = (bytes_of(path), status_of(path, false)?);
        let (file, status) = sys::open_to_read(CWD, name, follow, None)?;
        // A write through a map sets the times only if its page is clean. What cannot be synced is read-only.
        let _ = sys::sync(&file);
        let metadata = file.metadata()?;
        let times = FileTimes::new().set_accessed(metadata.accessed()?);
        let mut xattrs = sys::read_xattrs(CWD, name, name, follow);
        if let Some(error) = xattrs.acl_failure {
            return Err(error.into());
        }
        let acl = (xattrs.found.iter()).position(|(name, _)| **name == *sys::ACCESS_ACL);
        Ok(Self {
            path: path.to_owned(),
            file,
            status,
            named,
            times: times.set_modified(metadata.modified()?),
            acl: acl.map(|index| xattrs.found.remove(index)),
            xattrs: xattrs.found,
            lacks_xattrs: xattrs.failure.is_some(),
        })
    }

    /// Whether the file has changed since it was opened, or its path now leads to another.
    pub fn has_changed(&self) -> io::Result<bool> {
        let stamp = |status: Status| (status.len, status.modified, status.changed);
        let named = status_of(&self.path, false).map(|now| now.identity);
        Ok(stamp(status(&self.file)?) != stamp(self.status)
            || named.ok() != Some(self.named.identity))
    }

    /// Gives `new`, which is written to its end, this file's metadata, without setuid, setgid and sticky bits.
    /// The mode and the time of an `entry` are taken instead, but open it to nobody more.
    pub fn hand_over(&self, new: &File, entry: Option<&Entry>) -> Unkept {
        let target = Target::Open(new.as_handle());
        let is_set = |(name, value): &&Xattr| {
            sys::get_xattr(new.as_handle(), name).is_ok_and(|now| now.as_ref() == Some(value))
                || sys::set_xattr(target, name, value).is_ok()
        };
        let set_all = || self.xattrs.iter().filter(is_set).count() == self.xattrs.len();
        // The mode may take away the right to set an attribute, and a new owner clears capabilities.
        set_all();
        let mut mode = self.status.mode & 0o777;
        let mut timed = new.set_times(self.times).is_ok();
        if let Some(entry) = entry {
            // Whoever may read the archive may run what it holds.
            mode = entry.access.mode & (mode | 0o700 | (mode & 0o044) >> 2);
            let Time { seconds, nanos } = entry.modified;
            timed = sys::set_modified(target, Timestamp { seconds, nanos }).is_ok();
        }
        Unkept {
            rights: give_rights(new, self.status.owners, mode, self.acl.as_ref()),
            xattrs: !set_all() || self.lacks_xattrs,
            times: !timed,
        }
    }

    /// Removes the name that the file was opened by.
    pub fn remove(self) -> io::Result<()> {
        drop(self.file);
        fs::remove_file(self.path)
    }
}
