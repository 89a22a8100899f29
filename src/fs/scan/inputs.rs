//! The paths that the user names: how each is taken, and where that may come as a surprise.

use std::io;
use std::path::Path;

use super::{Place, Rules, Watcher};
use crate::fs::sys::{BorrowedHandle, FileType, bytes_of, path_of};
use crate::fs::{file, kind_name, stream};
use crate::warning::{Warning, WarningKind};

/// The name under which the input `path` is stored. For the file system's root it is empty.
pub fn stored_name(path: &Path) -> io::Result<Vec<u8>> {
    match path.file_name() {
        Some(_) => Ok(last_component(path).to_vec()),
        None => Ok(last_component(&path.canonicalize()?).to_vec()),
    }
}

fn last_component(path: &Path) -> &[u8] {
    bytes_of(path.file_name().unwrap_or_default().as_ref())
}

/// Whether a pattern matches the input `root` itself, which then need not even exist. A whole
/// folder is rarely named only to be left out, so that gets a notice. The patterns see the
/// `whole_name` if the input is to keep that.
pub fn is_excluded(
    root: &Path,
    whole_name: Option<&[u8]>,
    rules: &Rules,
    watcher: &dyn Watcher,
) -> bool {
    let exclude = (rules.exclude).for_input(root, whole_name.unwrap_or(last_component(root)));
    if !exclude.matches(b"", true) {
        return false;
    }
    let is_folder = is_folder(root, rules.follows(root));
    if is_folder == Some(true) {
        let message = "is an input, but an --exclude pattern matches it; left out";
        watcher.warn(Warning::about(bytes_of(root), WarningKind::Notice, message));
    }
    exclude.matches(b"", is_folder.unwrap_or(true))
}

pub(super) fn is_folder(path: &Path, follow: bool) -> Option<bool> {
    let found = match follow {
        true => path.metadata(),
        false => path.symlink_metadata(),
    };
    found.ok().map(|found| found.is_dir())
}

impl Rules {
    /// Whether a symbolic link that is named as `input` stands for what it points to.
    pub fn follows(&self, input: &Path) -> bool {
        let is_special = || {
            let target = file::status_of(input, true);
            target.is_ok_and(|target| stream::is_special(target.kind))
        };
        self.dereference
            || self.dereference_args
            || stream::descriptor(bytes_of(input)).is_some()
            || self.read_special && is_special()
    }

    /// Whether the named input at `disk` is read to its end.
    pub(super) fn reads_as_stream(&self, disk: &[u8], kind: FileType) -> bool {
        match stream::descriptor(disk) {
            Some(_) => !matches!(kind, FileType::RegularFile | FileType::Directory),
            None => self.read_special && stream::is_special(kind),
        }
    }

    /// The place of the named input at `disk`, which is `name` in `parent`.
    pub(super) fn place<'a>(
        &self,
        parent: BorrowedHandle<'a>,
        name: &'a [u8],
        disk: &'a [u8],
    ) -> Place<'a> {
        let follow = self.follows(path_of(disk));
        Place {
            parent,
            name,
            disk,
            follow,
            is_named: true,
        }
    }

    /// The notice for a named input of this `kind`, if it is stored without what lies behind it.
    /// Among other inputs, a link to a file is nothing unusual.
    pub(super) fn surprise(
        &self,
        place: Place<'_>,
        kind: FileType,
        is_alone: bool,
    ) -> Option<Warning> {
        let mut followed = place;
        followed.follow = true;
        let target = match kind {
            FileType::Symlink => followed.status().ok().map(|target| target.kind),
            _ if self.reads_as_stream(place.disk, kind) => return None,
            _ => None,
        };
        let message = match target {
            None if stream::is_special(kind) => {
                format!(
                    "is {}, and is stored without being read; --read-special reads it",
                    kind_name(kind)
                )
            }
            Some(target) if stream::is_special(target) => {
                format!(
                    "is stored as a symbolic link to {}; --read-special reads that",
                    kind_name(target)
                )
            }
            Some(target) if target == FileType::Directory || is_alone => format!(
                "is stored as a symbolic link to {}; --dereference-args stores that",
                kind_name(target)
            ),
            None if kind == FileType::Symlink && is_alone => {
                "is a symbolic link to nothing".to_owned()
            }
            _ => return None,
        };
        Some(Warning::about(place.disk, WarningKind::Notice, message))
    }
}
