//! Symbolic links. A junction is read as one.

use std::ffi::{CStr, OsString};
use std::os::windows::ffi::OsStringExt;
use std::os::windows::fs::{MetadataExt, symlink_dir, symlink_file};
use std::path::{Component, Path, PathBuf, Prefix};

use windows_sys::Win32::Storage::FileSystem::FILE_ATTRIBUTE_DIRECTORY;

use super::errno::{Errno, Result};
use super::files::status_at;
use super::handle::{AsHandle, BorrowedHandle};
use super::open::{Request, final_path, open};
use super::paths::{component, slashed, wide, with_backslashes};
use crate::fs::sys::types::FileType;

/// Makes a symbolic link to `target`, which has `/` between its components.
pub fn make_symlink(folder: BorrowedHandle<'_>, name: &CStr, target: &[u8]) -> Result<()> {
    let (above, name) = (final_path(folder)?, name.to_bytes());
    let link = above.join(OsString::from_wide(&component(name)?));
    let target = PathBuf::from(OsString::from_wide(&with_backslashes(wide(target)?)));
    match leads_to_folder(above, &target) {
        true => symlink_dir(target, link)?,
        false => symlink_file(target, link)?,
    }
    // Wine reports a success, and makes nothing.
    match status_at(folder, name) {
        Ok(made) if made.kind == FileType::Symlink => Ok(()),
        _ => Err(Errno::NOTSUP),
    }
}

/// Whether `target`, as seen from the folder at `path`, is a folder or a link for one. No link is followed and
/// no server asked, since merely looking at a stranger's share would hand it the user's credentials.
fn leads_to_folder(mut path: PathBuf, target: &Path) -> bool {
    let mut is_past_link = false;
    for part in target.components() {
        let is_far = |prefix: Prefix<'_>| !matches!(prefix, Prefix::Disk(_));
        if is_past_link || matches!(part, Component::Prefix(prefix) if is_far(prefix.kind())) {
            return false;
        }
        path.push(part);
        is_past_link = path.is_symlink();
    }
    let found = path.symlink_metadata();
    found.is_ok_and(|found| found.file_attributes() & FILE_ATTRIBUTE_DIRECTORY != 0)
}

/// The target of a link or a junction, with `/` between its components.
pub fn read_link(folder: BorrowedHandle<'_>, name: &[u8]) -> Result<Vec<u8>> {
    let link = open(folder, name, Request::any(0), false)?;
    Ok(slashed(&final_path(link.as_handle())?.read_link()?).into_owned())
}
