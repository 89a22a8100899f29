//! The file system: the one boundary for a port.
//!
//! What lies above speaks of paths, entries, [`File`](std::fs::File) and [`std::io::Error`]. Error numbers,
//! folder handles and `/proc` stay in here, and the system's own calls in the private `sys`. A port
//! supplies the names that `sys/mod.rs` lists, and with them these operations:
//!
//! | operation | modules | what `sys` has to supply |
//! |---|---|---|
//! | scan | [`scan`], [`survey`], [`compare`] | a folder's names; status, link targets, attributes; users' names |
//! | open | [`mod@file`], [`content`], [`stream`], [`command`] | opening without following or waiting; holes; maps; inherited streams; stopping a process |
//! | create | [`restore`], [`new_file`], [`temporary`], [`sparse`] | files, folders, links and nodes in an open folder; renaming; syncing |
//! | remove | [`in_place`] | removing from an open folder; telling a mount point |
//! | set metadata | [`metadata`], [`predecessor`], [`original`], [`audience`] | owners, modes, times, attributes and ACLs |
//! | tell errors apart | [`errors`], [`retry`] | which errors pass, which are the disk's, and which a lock's |

pub mod acl;
pub mod audience;
pub mod command;
pub mod compare;
pub mod content;
pub mod file;
mod folders;
mod gitignore;
mod glob;
pub mod holes;
pub mod in_place;
pub mod metadata;
mod nameless;
pub mod names;
pub mod new_file;
pub mod original;
pub mod patterns;
pub mod predecessor;
pub mod renaming;
pub mod restore;
pub mod scan;
pub mod scratch;
pub mod sparse;
pub mod stream;
pub mod survey;
mod sys;
pub mod temporary;
pub mod write_back;

pub use self::sys::Guard;
#[cfg(all(feature = "mount", unix))]
pub use self::sys::is_root;
pub use self::sys::{
    Blocking, FileExt, FileType, Identity, Role, Status, Users, bytes_of, errors, free_space,
    host_name, path_of, retry, slashed,
};
use crate::format::entry::{Entry, Kind, Time};

impl From<sys::Timestamp> for Time {
    fn from(sys::Timestamp { seconds, nanos }: sys::Timestamp) -> Self {
        Self { seconds, nanos }
    }
}

/// The kind of thing that `entry` is on disk.
pub fn file_type(entry: &Entry) -> FileType {
    match entry.kind() {
        Kind::File => FileType::RegularFile,
        Kind::Folder => FileType::Directory,
        Kind::Symlink => FileType::Symlink,
        Kind::Fifo => FileType::Fifo,
        Kind::CharDevice => FileType::CharacterDevice,
        Kind::BlockDevice => FileType::BlockDevice,
    }
}

/// The mode that git would check out an entry of this `kind` and `mode` with, under the umask 022.
pub fn normal_mode(kind: Kind, mode: u16) -> u16 {
    match kind {
        Kind::Symlink => 0o777,
        Kind::Folder => 0o755,
        Kind::File if mode & 0o100 != 0 => 0o755,
        _ => 0o644,
    }
}

/// The words for one thing of this `kind` in a message, such as "a folder".
pub fn kind_name(kind: FileType) -> &'static str {
    match kind {
        FileType::RegularFile => "a file",
        FileType::Directory => "a folder",
        FileType::Symlink => "a symbolic link",
        FileType::Fifo => "a pipe",
        FileType::CharacterDevice => "a character device",
        FileType::BlockDevice => "a block device",
        FileType::Socket | FileType::Unknown => "a socket",
    }
}
