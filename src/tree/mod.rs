//! The file system: scanning, reading and restoring.

pub mod compare;
pub mod content;
pub mod folders;
mod gitignore;
mod glob;
mod metadata;
pub mod os;
pub mod patterns;
pub mod restore;
pub mod scan;
pub mod temporary;
pub mod users;
pub mod warning;

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// The bytes of a path.
pub fn bytes_of(path: &Path) -> &[u8] {
    path.as_os_str().as_bytes()
}

/// The path with these bytes.
pub fn path_of(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}
