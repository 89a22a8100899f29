//! The calls that differ between systems. Each has a plain fallback.

use std::ffi::CStr;
use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, IntoRawFd, OwnedFd};

use rustix::fs::{self, AtFlags, FileType, Mode, OFlags, Stat};
use rustix::io::{Errno, Result};
use rustix::process::{Resource, getrlimit};

pub use self::system::{
    FOLDER, next_data, open_beneath, read_xattrs, set_xattr, set_xattr_at, start_writeback,
};
use crate::format::entry::{Time, Xattr};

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

/// Opens a file to read, without waiting or side effects should it have become something else.
pub fn open_to_read(
    folder: BorrowedFd<'_>,
    name: &[u8],
    follow: bool,
) -> io::Result<(File, Status)> {
    let mut flags = OFlags::RDONLY | OFlags::CLOEXEC | OFlags::NONBLOCK | OFlags::NOCTTY;
    flags.set(OFlags::NOFOLLOW, !follow);
    let file = fs::openat(folder, name, flags, Mode::empty())?;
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

/// The memory that the machine has free, if it says.
pub fn free_memory() -> Option<u64> {
    system::kilobytes("/proc/meminfo", "MemAvailable:").or_else(|| {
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
        .chain(system::cgroup_limit())
        .min()
}

#[cfg(target_os = "linux")]
mod system {
    use std::path::Path;

    use rustix::fs::{ResolveFlags, SeekFrom, XattrFlags};

    use super::*;

    /// Opens a folder only to resolve names in it, which needs no right to list it.
    pub const FOLDER: OFlags = OFlags::PATH.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);

    /// Opens the folder at `path` in one call that follows no link, where the system can.
    pub fn open_beneath(root: BorrowedFd<'_>, path: &[u8]) -> Option<OwnedFd> {
        fs::openat2(
            root,
            path,
            FOLDER,
            Mode::empty(),
            ResolveFlags::BENEATH | ResolveFlags::NO_SYMLINKS,
        )
        .ok()
    }

    /// The first run of data from `offset` on. It is empty at `len` if only a hole is left.
    pub fn next_data(file: &File, offset: u64, len: u64) -> std::ops::Range<u64> {
        match fs::seek(file, SeekFrom::Data(offset)) {
            Ok(start) if start >= len => len..len,
            Ok(start) if start >= offset => {
                let end = fs::seek(file, SeekFrom::Hole(start))
                    .ok()
                    .filter(|&end| end > start);
                start..end.map_or(len, |end| end.min(len))
            }
            Err(Errno::NXIO) => len..len,
            _ => offset..len,
        }
    }

    /// Has the system begin to write `file` out, so that the last sync has little to wait for.
    pub fn start_writeback(file: &File) {
        // SAFETY: the descriptor is open. A failure only leaves the work to the sync.
        unsafe { libc::sync_file_range(file.as_raw_fd(), 0, 0, libc::SYNC_FILE_RANGE_WRITE) };
    }

    /// A short path to `name`, since the calls for attributes take no folder.
    fn through_proc(folder: BorrowedFd<'_>, name: &[u8]) -> Vec<u8> {
        [
            format!("/proc/self/fd/{}/", folder.as_raw_fd()).as_bytes(),
            name,
        ]
        .concat()
    }

    /// The extended attributes of `name` in `folder`, which is also at `path`.
    pub fn read_xattrs(
        folder: BorrowedFd<'_>,
        name: &[u8],
        path: &[u8],
        follow: bool,
    ) -> Result<Vec<Xattr>> {
        let path = if path.len() < libc::PATH_MAX as usize {
            path
        } else {
            &through_proc(folder, name)
        };
        let list = |names: &mut [u8]| {
            if follow {
                fs::listxattr(path, names)
            } else {
                fs::llistxattr(path, names)
            }
        };
        // Most files have none, and so a list that fits in one byte.
        if let Ok(0) | Err(Errno::NOTSUP) = list(&mut [0]) {
            return Ok(Vec::new());
        }
        // Linux allows neither a list nor a value to be longer.
        let (mut names, mut buffer) = (vec![0; 1 << 16], vec![0; 1 << 16]);
        let len = list(&mut names)?;
        let get = |name: &[u8], value: &mut [u8]| match follow {
            true => fs::getxattr(path, name, value),
            false => fs::lgetxattr(path, name, value),
        };
        let mut xattrs: Vec<Xattr> = Vec::new();
        let names = names[..len].split(|&byte| byte == 0);
        for name in names.filter(|name| !name.is_empty()) {
            match get(name, &mut buffer) {
                Err(Errno::NODATA) => {}
                len => xattrs.push((name.into(), buffer[..len?].into())),
            }
        }
        xattrs.sort();
        Ok(xattrs)
    }

    pub fn set_xattr(file: BorrowedFd<'_>, (name, value): &Xattr) -> Result<()> {
        fs::fsetxattr(file, &**name, value, XattrFlags::empty())
    }

    pub fn set_xattr_at(folder: BorrowedFd<'_>, file: &CStr, (name, value): &Xattr) -> Result<()> {
        fs::lsetxattr(
            through_proc(folder, file.to_bytes()),
            &**name,
            value,
            XattrFlags::empty(),
        )
    }

    pub(super) fn kilobytes(file: &str, key: &str) -> Option<u64> {
        let text = std::fs::read_to_string(file).ok()?;
        let value = text.lines().find_map(|line| line.strip_prefix(key))?;
        Some(value.trim_end_matches("kB").trim().parse::<u64>().ok()? << 10)
    }

    /// The lowest limit on this process's cgroup or one above it, in either version.
    pub(super) fn cgroup_limit() -> Option<u64> {
        let groups = std::fs::read_to_string("/proc/self/cgroup").ok()?;
        let limit = |line: &str| {
            let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
            let (root, files) = match controllers {
                "" => ("/sys/fs/cgroup", &["memory.max", "memory.high"][..]),
                _ if controllers.split(',').any(|name| name == "memory") => {
                    ("/sys/fs/cgroup/memory", &["memory.limit_in_bytes"][..])
                }
                _ => return None,
            };
            let folders = Path::new(group.trim_start_matches('/')).ancestors();
            let paths = folders.flat_map(|folder| {
                files
                    .iter()
                    .map(move |file| Path::new(root).join(folder).join(file))
            });
            paths
                .filter_map(|path| {
                    std::fs::read_to_string(path)
                        .ok()?
                        .trim()
                        .parse::<u64>()
                        .ok()
                })
                .min()
        };
        groups.lines().filter_map(limit).min()
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    use super::*;

    pub const FOLDER: OFlags = OFlags::RDONLY
        .union(OFlags::DIRECTORY)
        .union(OFlags::CLOEXEC);

    pub fn open_beneath(_: BorrowedFd<'_>, _: &[u8]) -> Option<OwnedFd> {
        None
    }

    pub fn next_data(_: &File, offset: u64, len: u64) -> std::ops::Range<u64> {
        offset..len
    }

    pub fn start_writeback(_: &File) {}

    pub fn read_xattrs(_: BorrowedFd<'_>, _: &[u8], _: &[u8], _: bool) -> Result<Vec<Xattr>> {
        Ok(Vec::new())
    }

    pub fn set_xattr(_: BorrowedFd<'_>, _: &Xattr) -> Result<()> {
        Err(Errno::NOTSUP)
    }

    pub fn set_xattr_at(_: BorrowedFd<'_>, _: &CStr, _: &Xattr) -> Result<()> {
        Err(Errno::NOTSUP)
    }

    pub(super) fn kilobytes(_: &str, _: &str) -> Option<u64> {
        None
    }

    pub(super) fn cgroup_limit() -> Option<u64> {
        None
    }
}
