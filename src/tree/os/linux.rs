//! What only Linux offers: holes, attributes, confined look-ups, and its accounts of memory.

use std::ffi::CStr;
use std::fs::File;
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd};
use std::path::Path;

use rustix::fs::{self, Mode, OFlags, ResolveFlags, SeekFrom, XattrFlags};
use rustix::io::{Errno, Result};

use crate::format::entry::Xattr;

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

pub fn remove_xattr(file: BorrowedFd<'_>, name: &[u8]) -> Result<()> {
    fs::fremovexattr(file, name)
}

/// The memory that can be had without swapping.
pub fn available_memory() -> Option<u64> {
    let text = std::fs::read_to_string("/proc/meminfo").ok()?;
    let value = text
        .lines()
        .find_map(|line| line.strip_prefix("MemAvailable:"))?;
    Some(value.trim_end_matches("kB").trim().parse::<u64>().ok()? << 10)
}

/// The lowest limit on this process's cgroup or one above it, in either version.
pub fn cgroup_limit() -> Option<u64> {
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
