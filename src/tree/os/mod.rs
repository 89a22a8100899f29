//! The calls that differ between systems. Each has a plain fallback.

mod blocking;
mod cgroup;
pub mod map;
#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(not(target_os = "linux"), path = "portable.rs")]
mod system;

use std::ffi::CStr;
use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, IntoRawFd, OwnedFd, RawFd};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use rustix::fs::{self, AtFlags, FileType, Mode, OFlags, Stat};
use rustix::io::{Errno, Result};
use rustix::process::{Pid, Resource, getrlimit, test_kill_process};

pub use self::blocking::Blocking;
pub use self::system::{
    FOLDER, NO_ATIME, create_nameless, get_xattr, is_local, name_nameless, next_data, open_beneath,
    read_xattrs, remove_xattr, remove_xattr_at, set_xattr, set_xattr_at, start_writeback,
};
use crate::format::entry::Time;

/// The attribute that holds a POSIX ACL.
pub const ACCESS_ACL: &[u8] = b"system.posix_acl_access";
/// The one that holds the ACL which a folder gives to all that is made in it.
pub const DEFAULT_ACL: &[u8] = b"system.posix_acl_default";

/// A file's device and inode.
pub type Identity = (u64, u64);

/// What `stat` says, in types that are the same everywhere.
#[derive(Debug, Clone, Copy)]
pub struct Status {
    pub kind: FileType,
    pub mode: u16,
    pub identity: Identity,
    pub links: u64,
    pub owners: [u32; 2],
    pub len: u64,
    /// Whether it takes less room than its length, and so may have holes.
    pub is_sparse: bool,
    /// Whether it takes any room. A file that the kernel makes up takes none.
    pub has_blocks: bool,
    pub modified: Time,
    pub device: (u32, u32),
}

impl From<Stat> for Status {
    #[allow(clippy::unnecessary_cast, reason = "the fields' types vary by system")]
    fn from(stat: Stat) -> Self {
        Self {
            kind: FileType::from_raw_mode(stat.st_mode as _),
            mode: stat.st_mode as u16 & 0o7777,
            identity: (stat.st_dev as u64, stat.st_ino as u64),
            links: stat.st_nlink as u64,
            owners: [stat.st_uid, stat.st_gid],
            len: stat.st_size as u64,
            is_sparse: (stat.st_blocks as u64) < (stat.st_size as u64).div_ceil(512),
            has_blocks: stat.st_blocks > 0,
            modified: Time {
                seconds: stat.st_mtime as i64,
                nanos: (stat.st_mtime_nsec as u32).min(999_999_999),
            },
            device: (fs::major(stat.st_rdev as _), fs::minor(stat.st_rdev as _)),
        }
    }
}

/// The status of `name` itself, even if it is a symbolic link.
pub fn status_at(folder: BorrowedFd<'_>, name: &[u8]) -> Result<Status> {
    fs::statat(folder, name, AtFlags::SYMLINK_NOFOLLOW).map(Status::from)
}

/// Opens `name` and leaves its access time alone, which only its owner and root may ask for. Knowing
/// the `owner` saves asking in vain for each of a stranger's files.
fn open_unnoticed(
    folder: BorrowedFd<'_>,
    name: &[u8],
    mut flags: OFlags,
    follow: bool,
    owner: Option<u32>,
) -> Result<OwnedFd> {
    static STRANGER: AtomicU32 = AtomicU32::new(u32::MAX);
    flags |= OFlags::RDONLY | OFlags::CLOEXEC;
    flags.set(OFlags::NOFOLLOW, !follow);
    let open = |flags| fs::openat(folder, name, flags, Mode::empty());
    if owner == Some(STRANGER.load(Relaxed)) {
        return open(flags);
    }
    match open(flags | NO_ATIME) {
        Err(Errno::PERM) => open(flags).inspect(|_| {
            owner.inspect(|&owner| STRANGER.store(owner, Relaxed));
        }),
        opened => opened,
    }
}

/// Opens a folder to list it, or to change its metadata.
pub fn open_folder(
    parent: BorrowedFd<'_>,
    name: &[u8],
    follow: bool,
    owner: Option<u32>,
) -> Result<OwnedFd> {
    open_unnoticed(parent, name, OFlags::DIRECTORY, follow, owner)
}

/// The sorted names in a folder that was just opened, each with its kind if the folder tells it.
pub fn list(folder: &mut fs::Dir) -> Result<Vec<(Vec<u8>, FileType)>> {
    let mut names = Vec::new();
    for found in folder {
        let found = found?;
        match found.file_name().to_bytes() {
            b"." | b".." => {}
            name => names.push((name.to_vec(), found.file_type())),
        }
    }
    names.sort_unstable_by(|a, b| a.0.cmp(&b.0));
    Ok(names)
}

/// Opens a file to read, without waiting or side effects should it have become something else.
pub fn open_to_read(
    folder: BorrowedFd<'_>,
    name: &[u8],
    follow: bool,
) -> io::Result<(File, Status)> {
    open_to_read_of(folder, name, follow, None)
}

/// The same for a file whose `owner` may be known.
pub fn open_to_read_of(
    folder: BorrowedFd<'_>,
    name: &[u8],
    follow: bool,
    owner: Option<u32>,
) -> io::Result<(File, Status)> {
    let flags = OFlags::NONBLOCK | OFlags::NOCTTY;
    let file = open_unnoticed(folder, name, flags, follow, owner)?;
    match Status::from(fs::fstat(&file)?) {
        status if status.kind == FileType::RegularFile => Ok((file.into(), status)),
        _ => Err(io::Error::other("it is no longer a regular file")),
    }
}

/// Renames within `folder`, unless `to` exists.
pub fn rename_new(folder: BorrowedFd<'_>, from: &CStr, to: &[u8]) -> Result<()> {
    #[cfg(any(target_os = "linux", target_vendor = "apple"))]
    match fs::renameat_with(folder, from, folder, to, fs::RenameFlags::NOREPLACE) {
        Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) => {}
        result => return result,
    }
    // The last resort takes two steps, and no other thread may take the name between them.
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock();
    match fs::linkat(folder, from, folder, to, AtFlags::empty()) {
        Ok(()) => fs::unlinkat(folder, from, AtFlags::empty()),
        Err(_) if status_at(folder, to).is_ok() => Err(Errno::EXIST),
        Err(_) => fs::renameat(folder, from, folder, to),
    }
}

/// Closes `file`. A network file system may report a full disk only now.
pub fn close(file: File) -> io::Result<()> {
    // SAFETY: the descriptor is ours, and nothing uses it afterwards.
    checked(unsafe { libc::close(file.into_raw_fd()) })
}

/// Sets the mode of `name`, and never that of a symbolic link's target.
pub fn chmod_at(folder: BorrowedFd<'_>, name: &CStr, mode: u16) -> io::Result<()> {
    // SAFETY: the descriptor is open, and the name ends with a zero.
    checked(unsafe {
        libc::fchmodat(
            folder.as_raw_fd(),
            name.as_ptr(),
            mode as _,
            libc::AT_SYMLINK_NOFOLLOW,
        )
    })
}

/// Makes a FIFO or a device that only its owner may open.
pub fn make_node(
    folder: BorrowedFd<'_>,
    name: &CStr,
    kind: FileType,
    (major, minor): (u32, u32),
) -> Result<()> {
    let (mode, device) = (kind.as_raw_mode() | 0o600, fs::makedev(major, minor));
    // SAFETY: the descriptor is open, and the name ends with a zero.
    let made = checked(unsafe {
        libc::mknodat(folder.as_raw_fd(), name.as_ptr(), mode as _, device as _)
    });
    made.map_err(|error| Errno::from_io_error(&error).unwrap_or(Errno::IO))
}

fn checked(result: libc::c_int) -> io::Result<()> {
    if result == 0 {
        Ok(())
    } else {
        Err(io::Error::last_os_error())
    }
}

/// Whether `descriptor` is open and came from the parent. Rust opens all its own to close on exec.
pub fn is_inherited(descriptor: RawFd) -> bool {
    // SAFETY: the call only reads flags, and fails for a number that is not open.
    unsafe { libc::fcntl(descriptor, libc::F_GETFD) == 0 }
}

/// A descriptor of our own for what `descriptor` is open on.
pub fn duplicate(descriptor: RawFd) -> io::Result<OwnedFd> {
    // SAFETY: the call fails for a number that is not open, and else gives one that nobody owns.
    unsafe {
        match libc::fcntl(descriptor, libc::F_DUPFD_CLOEXEC, 3) {
            -1 => Err(io::Error::last_os_error()),
            copy => Ok(OwnedFd::from_raw_fd(copy)),
        }
    }
}

/// Whether a process has this number.
pub fn is_running(process: i32) -> bool {
    Pid::from_raw(process).is_some_and(|process| test_kill_process(process) != Err(Errno::SRCH))
}

/// The memory that the machine has free, if it says.
pub fn free_memory() -> Option<u64> {
    system::available_memory().or_else(|| {
        // SAFETY: `sysconf` only reads a setting.
        let pages = u64::try_from(unsafe { libc::sysconf(libc::_SC_PHYS_PAGES) }).ok()?;
        Some(pages * rustix::param::page_size() as u64 / 2)
    })
}

/// The most memory that `ulimit` and the cgroup let this process take.
pub fn memory_ceiling() -> Option<u64> {
    // Code and stacks count against the address space, but are in no estimate.
    const MAPPED: u64 = 32 << 20;
    let limits = [Resource::As, Resource::Data].map(|resource| getrlimit(resource).current);
    limits
        .into_iter()
        .flatten()
        .map(|limit| limit.saturating_sub(MAPPED))
        .chain(cgroup::room())
        .min()
}
