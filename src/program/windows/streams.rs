//! The standard streams, and the files that the command line names.
//!
//! The streams are used through their handles, which pass bytes on unchanged.

use std::fs::File;
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::{AsHandle, AsRawHandle};
use std::path::Path;

use windows_sys::Win32::Foundation::ERROR_INVALID_HANDLE;
use windows_sys::Win32::Storage::FileSystem::*;

use crate::program::types::{Identity, Stream};

/// Standard input, unless there is none.
pub fn stdin() -> io::Result<File> {
    duplicate(io::stdin())
}

/// Standard output, unless there is none.
pub fn stdout() -> io::Result<File> {
    duplicate(io::stdout())
}

fn duplicate(stream: impl AsHandle) -> io::Result<File> {
    match stream.as_handle().as_raw_handle().is_null() {
        true => Err(io::Error::from_raw_os_error(ERROR_INVALID_HANDLE as _)),
        false => Ok(stream.as_handle().try_clone_to_owned()?.into()),
    }
}

pub(super) fn file_type(file: impl AsHandle) -> FILE_TYPE {
    // SAFETY: the call only looks at the handle.
    unsafe { GetFileType(file.as_handle().as_raw_handle()) }
}

/// Whether `file` is a regular file. On Windows the standard library may say that of a pipe.
pub fn is_regular(file: &File) -> bool {
    file_type(file) == FILE_TYPE_DISK && !file.metadata().is_ok_and(|found| found.is_dir())
}

/// Opens anything at `path`, with no right but to look at it.
fn reach(path: &Path) -> io::Result<File> {
    // Opening a pipe or a device would use up a connection.
    if std::path::absolute(path)?
        .to_string_lossy()
        .starts_with(r"\\.\")
    {
        return Err(io::ErrorKind::Unsupported.into());
    }
    let mut options = File::options();
    (options
        .access_mode(0)
        .custom_flags(FILE_FLAG_BACKUP_SEMANTICS))
    .open(path)
}

/// The identity of `stream`, if it exists. Pipes and devices have none.
pub fn identity(stream: Stream<'_>) -> Option<Identity> {
    let file = match stream {
        Stream::Input => stdin(),
        Stream::Output => stdout(),
        Stream::Named(path) => reach(path),
    };
    let file = file.ok().filter(|file| file_type(file) == FILE_TYPE_DISK)?;
    Some(Identity {
        inode: super::identity::identity(file.as_handle()).ok()?,
        is_regular: is_regular(&file),
    })
}

pub fn is_character_device(path: &Path) -> bool {
    reach(path).is_ok_and(|file| file_type(file) == FILE_TYPE_CHAR)
}

/// Opens a file to read. Whether its access time changes is the volume's to say.
pub fn open_unnoticed(path: &Path) -> io::Result<File> {
    File::open(path)
}
