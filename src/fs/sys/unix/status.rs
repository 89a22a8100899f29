//! What the system knows of a file.

use std::io;
use std::path::Path;

use rustix::fs::{self, AtFlags, Stat};

use super::handle::{AsHandle, BorrowedHandle, Result};
use crate::fs::sys::retry::retry;
use crate::fs::sys::types::{FileType, Status, Timestamp};

impl From<fs::FileType> for FileType {
    fn from(kind: fs::FileType) -> Self {
        match kind {
            fs::FileType::RegularFile => Self::RegularFile,
            fs::FileType::Directory => Self::Directory,
            fs::FileType::Symlink => Self::Symlink,
            fs::FileType::Fifo => Self::Fifo,
            fs::FileType::CharacterDevice => Self::CharacterDevice,
            fs::FileType::BlockDevice => Self::BlockDevice,
            fs::FileType::Socket => Self::Socket,
            fs::FileType::Unknown => Self::Unknown,
        }
    }
}

impl From<Stat> for Status {
    #[allow(clippy::unnecessary_cast, reason = "the fields' types vary by system")]
    fn from(stat: Stat) -> Self {
        let time = |seconds, nanos: u32| Timestamp {
            seconds,
            nanos: nanos.min(999_999_999),
        };
        Self {
            kind: fs::FileType::from_raw_mode(stat.st_mode as _).into(),
            mode: stat.st_mode as u16 & 0o7777,
            identity: (stat.st_dev as u64, stat.st_ino as u64),
            links: stat.st_nlink as u64,
            owners: [stat.st_uid, stat.st_gid],
            len: stat.st_size as u64,
            is_sparse: (stat.st_blocks as u64) < (stat.st_size as u64).div_ceil(512),
            has_blocks: stat.st_blocks > 0,
            modified: time(stat.st_mtime as i64, stat.st_mtime_nsec as u32),
            changed: time(stat.st_ctime as i64, stat.st_ctime_nsec as u32),
            device: (fs::major(stat.st_rdev as _), fs::minor(stat.st_rdev as _)),
        }
    }
}

/// The status of an open file or folder.
pub fn status(file: &impl AsHandle) -> Result<Status> {
    retry(|| fs::fstat(file.as_handle())).map(Status::from)
}

/// The status of `name` itself, even if it is a symbolic link.
pub fn status_at(folder: BorrowedHandle<'_>, name: &[u8]) -> Result<Status> {
    status_through(folder, name, false)
}

/// The status of `name` in `folder`. With `follow`, a symbolic link stands for its target.
pub fn status_through(folder: BorrowedHandle<'_>, name: &[u8], follow: bool) -> Result<Status> {
    let mut flags = AtFlags::empty();
    flags.set(AtFlags::SYMLINK_NOFOLLOW, !follow);
    retry(|| fs::statat(folder, name, flags)).map(Status::from)
}

/// The bytes that this user may still write to the file system of `folder`.
pub fn free_space(folder: &Path) -> io::Result<u64> {
    let found = fs::statvfs(folder)?;
    Ok(found.f_bavail.saturating_mul(found.f_frsize))
}
