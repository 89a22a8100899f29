//! The standard streams, and the files that the command line names.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;

use rustix::fs::{self, FileType, OFlags, fcntl_getfl};
use rustix::io::Errno;

use crate::program::types::{Identity, Stream};

/// Rust's runtime opens `/dev/null` in place of a closed stream, where data would vanish without an
/// error. This runs earlier, and opens it for the wrong direction, so that each use fails.
#[used]
#[cfg_attr(
    target_vendor = "apple",
    unsafe(link_section = "__DATA,__mod_init_func")
)]
#[cfg_attr(not(target_vendor = "apple"), unsafe(link_section = ".init_array"))]
static KEEP_CLOSED: extern "C" fn() = {
    extern "C" fn keep_closed() {
        for (stream, direction) in [(0, libc::O_WRONLY), (1, libc::O_RDONLY)] {
            // SAFETY: neither call needs the runtime, and the path ends with a zero. There is one
            // thread, so `open` gives the lowest free number, which is `stream`.
            unsafe {
                if libc::fcntl(stream, libc::F_GETFD) == -1 {
                    libc::open(c"/dev/null".as_ptr(), direction);
                }
            }
        }
    }
    keep_closed
};

/// Standard input. Unlike `io::Stdin`, it does not take a closed stream for an empty one.
pub fn stdin() -> io::Result<File> {
    Ok(io::stdin().as_fd().try_clone_to_owned()?.into())
}

/// Standard output, unless it is closed.
pub fn stdout() -> io::Result<File> {
    if fcntl_getfl(io::stdout())? & OFlags::ACCMODE == OFlags::RDONLY {
        return Err(Errno::BADF.into());
    }
    Ok(io::stdout().as_fd().try_clone_to_owned()?.into())
}

/// The identity of `stream`, if it exists.
#[allow(clippy::unnecessary_cast, reason = "the fields' types vary by system")]
pub fn identity(stream: Stream<'_>) -> Option<Identity> {
    let status = match stream {
        Stream::Input => fs::fstat(io::stdin()),
        Stream::Output => fs::fstat(io::stdout()),
        Stream::Named(path) => fs::stat(path),
    };
    status.ok().map(|status| Identity {
        inode: (status.st_dev as u64, status.st_ino as u64),
        is_regular: FileType::from_raw_mode(status.st_mode as _).is_file(),
    })
}

/// Whether `file` is a regular file.
pub fn is_regular(file: &File) -> bool {
    file.metadata().is_ok_and(|found| found.is_file())
}

pub fn is_character_device(path: &Path) -> bool {
    path.metadata()
        .is_ok_and(|found| found.file_type().is_char_device())
}

/// Opens a file to read, without waiting. Its access time stays, if its owner or root asks.
pub fn open_unnoticed(path: &Path) -> io::Result<File> {
    #[cfg(target_os = "linux")]
    const NO_ATIME: OFlags = OFlags::NOATIME;
    #[cfg(not(target_os = "linux"))]
    const NO_ATIME: OFlags = OFlags::empty();
    let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let open = |flags| fs::open(path, flags, fs::Mode::empty());
    Ok(open(flags | NO_ATIME).or_else(|_| open(flags))?.into())
}
