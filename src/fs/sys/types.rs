//! What a system tells of files, in types that are the same everywhere.

/// What a name on disk stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FileType {
    RegularFile,
    Directory,
    Symlink,
    Fifo,
    CharacterDevice,
    BlockDevice,
    Socket,
    Unknown,
}

/// A moment, as a file system keeps it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Timestamp {
    /// Since the start of 1970, in UTC.
    pub seconds: i64,
    pub nanos: u32,
}

/// A file's device and inode.
pub type Identity = (u64, u64);

/// What `stat` says of a file.
#[derive(Debug, Clone, Copy)]
pub struct Status {
    pub kind: FileType,
    pub mode: u16,
    pub identity: Identity,
    pub links: u64,
    pub owners: [u32; 2],
    pub len: u64,
    /// Whether the file takes less room than its length, and so may have holes.
    pub is_sparse: bool,
    /// Whether the file takes any room. A file that the kernel makes up takes none.
    pub has_blocks: bool,
    pub modified: Timestamp,
    /// When the file's content or its metadata last changed. No program can set this.
    pub changed: Timestamp,
    pub device: (u32, u32),
}

/// A name in a folder.
pub struct Listed {
    pub name: Vec<u8>,
    /// What the name stands for, or [`FileType::Unknown`] if only its status can tell.
    pub kind: FileType,
}

/// Which of an entry's two owners is meant.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Role {
    User,
    Group,
}

/// The attribute that holds a POSIX ACL.
pub const ACCESS_ACL: &[u8] = b"system.posix_acl_access";
/// The attribute that holds the ACL which a folder gives to all that is made in it.
pub const DEFAULT_ACL: &[u8] = b"system.posix_acl_default";
