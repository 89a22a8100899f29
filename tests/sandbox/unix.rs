//! What the sandbox needs of Unix.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, PermissionsExt};
pub use std::os::unix::fs::{MetadataExt, symlink};
use std::path::Path;
use std::process::{Command, Output};

use rustix::fs::{AtFlags, CWD, Timespec, Timestamps, utimensat};
use rustix::io::Errno;

/// What the system knows of a path, with [`MetadataExt`].
pub type Stat = std::fs::Metadata;

#[track_caller]
pub fn stat(path: &Path) -> Stat {
    path.symlink_metadata().unwrap()
}

pub fn os_str(bytes: &[u8]) -> &OsStr {
    OsStr::from_bytes(bytes)
}

pub fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    file.write_all_at(bytes, offset)
}

pub fn set_mode(path: &Path, mode: u32) -> io::Result<()> {
    std::fs::set_permissions(path, PermissionsExt::from_mode(mode))
}

/// Sets the time of `path` itself, in `nanos` since 1970.
pub fn set_modified(path: &Path, nanos: i128) {
    let time = Timespec {
        tv_sec: nanos.div_euclid(1_000_000_000) as _,
        tv_nsec: nanos.rem_euclid(1_000_000_000) as _,
    };
    let times = Timestamps {
        last_access: time,
        last_modification: time,
    };
    utimensat(CWD, path, &times, AtFlags::SYMLINK_NOFOLLOW).unwrap();
}

pub fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

pub fn scratch() -> tempfile::TempDir {
    tempfile::tempdir().unwrap()
}

/// Lets all in `folder` be removed.
pub fn prepare_removal(folder: &Path) {
    let _ = Command::new("chmod")
        .args(["-R", "u+rwX"])
        .arg(folder)
        .output();
}

/// Runs a shell to its end.
pub fn output(shell: &mut Command) -> Output {
    shell.output().unwrap()
}

/// The metadata of `path` that an archive should keep.
pub fn metadata(path: &Path, stat: &Stat) -> String {
    let (owners, time) = ((stat.uid(), stat.gid()), (stat.mtime(), stat.mtime_nsec()));
    format!(
        "{:?}",
        (stat.mode(), owners, time, stat.rdev(), xattrs(path))
    )
}

/// Sets an extended attribute, unless that is refused.
#[track_caller]
pub fn set_xattr(path: &Path, name: &str, value: &[u8]) -> bool {
    // On macOS, the name of an ACL is an ordinary one.
    if cfg!(target_vendor = "apple") && !name.starts_with("user.") {
        return false;
    }
    match rustix::fs::lsetxattr(path, name, value, rustix::fs::XattrFlags::empty()) {
        Ok(()) => true,
        Err(Errno::NOTSUP | Errno::PERM) => false,
        Err(error) => panic!("cannot set {name} on {path:?}: {error}"),
    }
}

fn xattrs(path: &Path) -> BTreeMap<String, Vec<u8>> {
    let mut names = [0; 4096];
    let len = rustix::fs::llistxattr(path, &mut names).unwrap_or(0);
    let read = |name: &[u8]| {
        let mut value = [0; 4096];
        let len = rustix::fs::lgetxattr(path, name, &mut value).unwrap();
        (String::from_utf8_lossy(name).into(), value[..len].to_vec())
    };
    names[..len]
        .split(|&byte| byte == 0)
        .filter(|name| !name.is_empty())
        .map(read)
        .collect()
}
