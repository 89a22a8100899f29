//! What a mounted tree has to answer.

use std::borrow::Cow;
use std::ops::Range;

use crate::format::entry::{Kind, Time, Xattr};

/// The longest name that every kernel takes from FUSE. A longer one would fail its whole folder.
pub const NAME_MAX: usize = 1024;
/// The unit in which the room of a file is counted.
pub const SECTOR_LEN: u64 = 512;

/// The number of a file, a folder or a link. That of the root is 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Inode(pub u64);

/// What `stat` tells.
#[derive(Debug, Clone, Copy)]
pub struct Attributes {
    pub kind: Kind,
    /// The twelve permission bits.
    pub mode: u16,
    pub links: u32,
    /// The numbers of the user and the group.
    pub owners: [u32; 2],
    pub size: u64,
    pub sectors: u64,
    pub modified: Time,
    pub device: Option<(u32, u32)>,
}

impl Attributes {
    /// The attributes of a folder that has no entry, and so belongs to whoever has mounted.
    pub fn of_folder(links: u32, owners: [u32; 2], modified: Time) -> Self {
        Self {
            kind: Kind::Folder,
            mode: 0o755,
            links,
            owners,
            size: 0,
            sectors: 0,
            modified,
            device: None,
        }
    }
}

/// What `df` tells.
#[derive(Debug, Clone, Copy)]
pub struct Totals {
    pub sectors: u64,
    pub inodes: u64,
}

/// What `lseek` looks for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Seek {
    Data,
    Hole,
}

/// A name in a folder.
#[derive(Debug)]
pub struct Child<'a> {
    pub name: Cow<'a, [u8]>,
    pub inode: Inode,
}

/// What was asked for cannot be read from the archive. The kernel is told `EIO`.
#[derive(Debug, Clone, Copy)]
pub struct Unreadable;

/// What a [`Volume`] answers.
pub type Answer<T> = Result<T, Unreadable>;

/// A tree that never changes. It is asked only about the root and the inodes that it has given out.
pub trait Volume: Send + Sync + 'static {
    fn attributes(&self, inode: Inode) -> Answer<Attributes>;
    fn xattrs(&self, inode: Inode) -> Answer<Cow<'_, [Xattr]>>;
    fn symlink_target(&self, inode: Inode) -> Answer<Option<Vec<u8>>>;
    fn look_up(&self, folder: Inode, name: &[u8]) -> Answer<Option<Inode>>;
    /// The name at `index` in a folder. The first two are `.` and `..`.
    fn child(&self, folder: Inode, index: usize) -> Answer<Option<Child<'_>>>;
    /// Whether reading `range` would be quick.
    fn is_at_hand(&self, file: Inode, range: Range<u64>) -> bool;
    /// All that the file has of `range`. It fails if any of that cannot be read.
    fn read(&self, file: Inode, range: Range<u64>) -> Answer<Vec<u8>>;
    /// The first offset of data or of a hole, as is `wanted`, from `offset` on.
    /// The end of a file counts as a hole.
    fn seek(&self, file: Inode, offset: u64, wanted: Seek) -> Answer<Option<u64>>;
    fn totals(&self) -> Totals;
}
