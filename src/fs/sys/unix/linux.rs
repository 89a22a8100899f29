//! What only Linux offers: holes, attributes, confined look-ups and nameless files.

use std::fs::File;
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd};

use rustix::fs::{self, Mode, OFlags, ResolveFlags, SeekFrom, XattrFlags};
use rustix::io::{Errno, Result};

use super::metadata::{Target, Xattrs};
use super::status::status;
use crate::fs::sys::retry::retry;
use crate::fs::sys::types::{ACCESS_ACL, FileType};

/// The type that `statfs` gives for overlayfs.
const OVERLAY: u32 = 0x794c_7630;

/// The flags that open a folder only to resolve names in it.
pub const FOLDER: OFlags = OFlags::PATH.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);

/// The flag to read without changing the access time.
pub const NO_ATIME: OFlags = OFlags::NOATIME;

/// The longest list of extended attributes, and the longest value of one.
const XATTR_MAX: usize = 1 << 16;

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

/// A handle that holds on to the regular file `name` without opening it, and a path that leads to
/// nothing else for as long as that handle lives.
pub fn pin_file(folder: BorrowedFd<'_>, name: &[u8], follow: bool) -> Option<(OwnedFd, String)> {
    let mut flags = OFlags::PATH | OFlags::CLOEXEC;
    flags.set(OFlags::NOFOLLOW, !follow);
    let pinned = fs::openat(folder, name, flags, Mode::empty()).ok()?;
    let path = format!("/proc/self/fd/{}", pinned.as_raw_fd());
    (status(&pinned).ok()?.kind == FileType::RegularFile).then_some((pinned, path))
}

/// The first run of data in `file` from `offset` on. It is empty at `len` if only a hole is left.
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

/// Starts to write out the dirty pages of `file`, so that the next write through a map sets its times.
/// Says whether it did that for the whole file system.
pub fn clean_pages(file: &File) -> bool {
    // The pages of an overlay belong to the file beneath it, which only a sync reaches.
    if fs::fstatfs(file).is_ok_and(|found| found.f_type as u32 == OVERLAY) {
        return fs::syncfs(file).is_ok();
    }
    let flags = libc::SYNC_FILE_RANGE_WAIT_BEFORE | libc::SYNC_FILE_RANGE_WRITE;
    // SAFETY: the descriptor is open.
    if unsafe { libc::sync_file_range(file.as_raw_fd(), 0, 0, flags) } != 0 {
        // What cannot be synced either is read-only, and has no dirty pages.
        let _ = file.sync_data();
    }
    false
}

/// A short path to `name`, since the calls for attributes take no folder.
fn through_proc(folder: BorrowedFd<'_>, name: &[u8]) -> Vec<u8> {
    let folder = format!("/proc/self/fd/{}/", folder.as_raw_fd());
    [folder.as_bytes(), name].concat()
}

/// The extended attributes of `name` in `folder`, which is also at `path`.
pub fn read_xattrs(folder: BorrowedFd<'_>, name: &[u8], path: &[u8], follow: bool) -> Xattrs {
    let path = if path.len() < libc::PATH_MAX as usize {
        path
    } else {
        &through_proc(folder, name)
    };
    let list = |names: &mut [u8]| {
        retry(|| match follow {
            true => fs::listxattr(path, &mut *names),
            false => fs::llistxattr(path, &mut *names),
        })
    };
    let get = |name: &[u8], value: &mut [u8]| {
        retry(|| match follow {
            true => fs::getxattr(path, name, &mut *value),
            false => fs::lgetxattr(path, name, &mut *value),
        })
    };
    let mut xattrs = Xattrs::default();
    // Most files have none, and so a list that fits in one byte.
    if let Ok(0) | Err(Errno::NOTSUP) = list(&mut [0]) {
        return xattrs;
    }
    let (mut names, mut buffer) = (vec![0; XATTR_MAX], vec![0; XATTR_MAX]);
    let listed = list(&mut names);
    xattrs.failure = listed.err();
    // Without its ACL, a file's mode may say that the group has more rights than it has.
    let names = listed.map_or(ACCESS_ACL, |len| &names[..len]);
    for name in (names.split(|&byte| byte == 0)).filter(|name| !name.is_empty()) {
        match get(name, &mut buffer) {
            Ok(len) => xattrs.found.push((name.into(), buffer[..len].into())),
            Err(Errno::NODATA) => {}
            Err(Errno::NOTSUP) if listed.is_err() => {}
            Err(error) => {
                xattrs.failure.get_or_insert(error);
                if name == ACCESS_ACL {
                    xattrs.acl_failure = Some(error);
                }
            }
        }
    }
    xattrs.found.sort();
    xattrs
}

/// The value of the extended attribute `name`, if the file has it.
pub fn get_xattr(file: BorrowedFd<'_>, name: &[u8]) -> Result<Option<Box<[u8]>>> {
    let mut value = match retry(|| fs::fgetxattr_query(file, name)) {
        Err(Errno::NODATA | Errno::NOTSUP) => return Ok(None),
        len => vec![0; len?],
    };
    let len = retry(|| fs::fgetxattr(file, name, &mut value[..]))?;
    value.truncate(len);
    Ok(Some(value.into()))
}

pub fn set_xattr(target: Target<'_>, name: &[u8], value: &[u8]) -> Result<()> {
    let flags = XattrFlags::empty();
    match target {
        Target::Open(file) => fs::fsetxattr(file, name, value, flags),
        Target::Named(folder, file) => {
            fs::lsetxattr(through_proc(folder, file.to_bytes()), name, value, flags)
        }
    }
}

/// Removes the extended attribute `name`, if `target` has it.
pub fn remove_xattr(target: Target<'_>, name: &[u8]) -> Result<()> {
    let removed = match target {
        Target::Open(file) => fs::fremovexattr(file, name),
        Target::Named(folder, file) => {
            fs::lremovexattr(through_proc(folder, file.to_bytes()), name)
        }
    };
    match removed {
        Err(Errno::NODATA) => Ok(()),
        removed => removed,
    }
}

/// Whether the system says that something is mounted at `name` in `folder`.
pub fn is_mount_point(folder: BorrowedFd<'_>, name: &[u8]) -> bool {
    let flags = fs::AtFlags::SYMLINK_NOFOLLOW | fs::AtFlags::NO_AUTOMOUNT;
    fs::statx(folder, name, flags, fs::StatxFlags::empty()).is_ok_and(|found| {
        found
            .stx_attributes
            .contains(fs::StatxAttributes::MOUNT_ROOT)
    })
}

/// Makes a file in `folder` that has no name, and is gone if it is closed without one.
pub fn create_nameless(folder: BorrowedFd<'_>, mode: u16) -> Result<File> {
    let flags = OFlags::WRONLY | OFlags::TMPFILE | OFlags::CLOEXEC;
    fs::openat(folder, c".", flags, Mode::from_raw_mode(mode.into())).map(File::from)
}

/// Gives a nameless `file` a `name` that is free. Before Linux 6.10 only root may.
pub fn name_nameless(file: &File, folder: BorrowedFd<'_>, name: &[u8]) -> Result<()> {
    fs::linkat(file, c"", folder, name, fs::AtFlags::EMPTY_PATH)
}

/// Opens `file` once more to read, so that the two share no lock.
pub fn open_anew(file: &File) -> std::io::Result<File> {
    File::open(format!("/proc/self/fd/{}", file.as_raw_fd())).or_else(|_| file.try_clone())
}

/// Whether `file` is on a file system that is known to report each failure at the write, and none
/// when the file is closed.
pub fn is_local(file: &File) -> bool {
    const EXT4: u32 = 0xef53;
    const TMPFS: u32 = 0x0102_1994;
    const XFS: u32 = 0x5846_5342;
    const BTRFS: u32 = 0x9123_683e;
    fs::fstatfs(file)
        .is_ok_and(|found| matches!(found.f_type as u32, EXT4 | TMPFS | XFS | BTRFS | OVERLAY))
}
