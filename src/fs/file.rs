//! Operations on one file, by its path or once it is open.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::Path;

use super::sys::errors::is_no_folder;
use super::sys::{self, CWD, Identity, Status, bytes_of};
pub use super::sys::{
    close, open_anew, open_to_lock, start_writeback, sync, try_lock, try_lock_shared, unlock,
};
use crate::format::name::split;

/// The folder of `path` as it is spelt there, which may be empty, and the name that follows it.
pub(super) fn folder_and_name(path: &Path) -> (Vec<u8>, Vec<u8>) {
    let mut folder = sys::slashed(path).into_owned();
    let name_len = split(&folder[sys::root_len(&folder)..]).1.len();
    let name = folder.split_off(folder.len() - name_len);
    (folder, name)
}

/// The path on disk of `relative` in `folder`. No slash is doubled, since on Windows two at the start name a server.
pub fn below(folder: &[u8], relative: &[u8]) -> Vec<u8> {
    let folder = sys::slashed(sys::path_of(folder));
    let relative = relative.strip_prefix(b"/").unwrap_or(relative);
    [folder.strip_suffix(b"/").unwrap_or(&folder), b"/", relative].concat()
}

/// The status of an open `file`.
pub fn status(file: &File) -> io::Result<Status> {
    Ok(sys::status(file)?)
}

/// The status of what is at `path`. With `follow`, a symbolic link stands for its target.
pub fn status_of(path: &Path, follow: bool) -> io::Result<Status> {
    Ok(sys::status_through(CWD, bytes_of(path), follow)?)
}

/// The identity of what `path` leads to, if that can be told.
pub fn identity_of(path: &Path) -> Option<Identity> {
    Some(status_of(path, true).ok()?.identity)
}

/// The status of what `path` leads to, unless it is certain to lead to nothing.
pub fn target_of(path: &Path) -> io::Result<Option<Status>> {
    match status_of(path, true) {
        Err(error) if error.kind() == ErrorKind::NotFound || is_no_folder(&error) => Ok(None),
        status => status.map(Some),
    }
}

/// Whether it is certain that nothing has the name `path`, not even a symbolic link.
pub fn is_free(path: &Path) -> bool {
    status_of(path, false).is_err_and(|error| error.kind() == ErrorKind::NotFound)
}
