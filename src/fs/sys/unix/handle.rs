//! The system's handles and errors, under names that any system can give them.

use std::io;
use std::os::fd::AsFd;
pub use std::os::fd::{BorrowedFd as BorrowedHandle, OwnedFd as OwnedHandle};
/// Reads and writes at an offset, which threads can share a file for.
pub use std::os::unix::fs::FileExt;

/// The handle of the current folder.
pub use rustix::fs::CWD;
/// The system's answer, by its POSIX name. It converts to an [`io::Error`] and back.
pub use rustix::io::{Errno, Result};

use crate::fs::sys::retry::SystemError;

impl SystemError for Errno {
    fn kind(&self) -> io::ErrorKind {
        Errno::kind(*self)
    }
}

/// An open file or folder.
pub trait AsHandle {
    fn as_handle(&self) -> BorrowedHandle<'_>;
}

impl<T: AsFd> AsHandle for T {
    fn as_handle(&self) -> BorrowedHandle<'_> {
        self.as_fd()
    }
}

/// The outcome of a C function that returns 0 or sets `errno`.
pub fn checked(result: libc::c_int) -> Result<()> {
    match result {
        0 => Ok(()),
        _ => Err(Errno::from_io_error(&io::Error::last_os_error()).unwrap_or(Errno::IO)),
    }
}
