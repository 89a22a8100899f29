//! Inputs that are read to their end: pipes, devices and inherited descriptors.

use std::fs::File;
use std::io;
use std::sync::Arc;
use std::time::SystemTime;

use super::folders::with_short_path;
use super::sys::{self, Descriptor, Errno, FileType, Identity};
use crate::format::entry::{Access, Body, Entry, Time};

/// The entry for a stream. Nothing says who may read it, so only its owner may.
pub fn entry(path: Vec<u8>) -> Entry {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    let modified = Time {
        seconds: now.as_secs() as i64,
        nanos: 0,
    };
    let access = Arc::new(Access {
        mode: 0o600,
        ..Access::default()
    });
    Entry::new(path.into(), Body::File([].into()), modified, access)
}

/// Whether `--read-special` reads a thing of this kind.
pub fn is_special(kind: FileType) -> bool {
    matches!(
        kind,
        FileType::Fifo | FileType::CharacterDevice | FileType::BlockDevice
    )
}

/// The descriptor that `path` stands for, as the shell's `<(...)` gives one.
pub(super) fn descriptor(path: &[u8]) -> Option<Descriptor> {
    let standard: [&[u8]; 3] = [b"/dev/stdin", b"/dev/stdout", b"/dev/stderr"];
    if let Some((descriptor, _)) = (0..).zip(standard).find(|(_, name)| *name == path) {
        return Some(descriptor);
    }
    let number = path
        .strip_prefix(b"/dev/fd/")
        .or(path.strip_prefix(b"/proc/self/fd/"))?;
    str::from_utf8(number).ok()?.parse().ok()
}

/// Fails if `path` stands for a descriptor that the process was not given, and may itself be using.
pub fn check_descriptor(path: &[u8]) -> io::Result<()> {
    match descriptor(path).is_none_or(sys::is_inherited) {
        true => Ok(()),
        false => Err(Errno::NOENT.into()),
    }
}

/// A handle of our own for the descriptor that `path` stands for, if it stands for one.
pub fn inherited(path: &[u8]) -> Option<io::Result<File>> {
    descriptor(path).map(|number| check_descriptor(path).and_then(|()| sys::duplicate(number)))
}

/// A handle of our own for standard output.
pub fn stdout() -> io::Result<File> {
    sys::duplicate(1)
}

/// The status of standard output, if it is open.
pub fn stdout_status() -> Option<sys::Status> {
    sys::status(&io::stdout()).ok()
}

/// Opens the stream at `path`, which had this `identity`. A FIFO waits for its writer.
pub fn open(path: &[u8], identity: Identity) -> io::Result<File> {
    // A socket, or the pipe of another user, cannot be opened by its name.
    let file = match descriptor(path) {
        Some(descriptor) => sys::duplicate(descriptor)?,
        None => with_short_path(path, |folder, name| Ok(sys::open_stream(folder, name)?))?,
    };
    match sys::status(&file)?.identity == identity {
        true => Ok(file),
        false => Err(io::Error::other("it was replaced after the scan")),
    }
}
