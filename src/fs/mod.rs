//! The file system: scanning, reading and restoring.

pub mod audience;
pub mod compare;
pub mod content;
pub mod folders;
mod gitignore;
mod glob;
pub mod holes;
pub mod metadata;
pub mod nameless;
pub mod patterns;
pub mod predecessor;
pub mod restore;
pub mod scan;
pub mod scratch;
pub mod stream;
pub mod survey;
pub mod sys;
pub mod temporary;
pub mod write_back;

use self::sys::FileType;
use crate::format::entry::{Entry, Kind};

/// What `entry` is on disk.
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

/// The words for one thing of this kind.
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
