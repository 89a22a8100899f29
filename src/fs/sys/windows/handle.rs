//! The system's handles, and reading and writing through them.

use std::ffi::CStr;
use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::windows::fs::FileExt as _;
pub use std::os::windows::io::{AsHandle, BorrowedHandle, OwnedHandle};

/// The handle that stands for the current folder. Beside it, a name may be a whole path.
// SAFETY: a borrowed handle may be null, and then borrows nothing.
pub const CWD: BorrowedHandle<'static> =
    unsafe { BorrowedHandle::borrow_raw(std::ptr::null_mut()) };

/// What to set metadata on.
#[derive(Clone, Copy)]
pub enum Target<'a> {
    Open(BorrowedHandle<'a>),
    /// Something that is not open, such as a link, by its folder and name.
    Named(BorrowedHandle<'a>, &'a CStr),
}

/// Reads and writes at an offset, which threads can share a file for. Each moves the file's position.
pub trait FileExt {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize>;

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<usize>;

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        At { file: self, offset }.read_exact(buffer)
    }

    fn write_all_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        At { file: self, offset }.write_all(bytes)
    }
}

impl FileExt for File {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        self.seek_read(buffer, in_range(offset)?)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<usize> {
        self.seek_write(bytes, in_range(offset)?)
    }
}

/// Refuses the offsets that are negative to Windows, where -1 means the file's end and -2 its position.
fn in_range(offset: u64) -> io::Result<u64> {
    match i64::try_from(offset) {
        Ok(_) => Ok(offset),
        Err(_) => Err(ErrorKind::InvalidInput.into()),
    }
}

/// A file with a position of its own.
struct At<'a, F: ?Sized> {
    file: &'a F,
    offset: u64,
}

impl<F: FileExt + ?Sized> Read for At<'_, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        (self.file.read_at(buffer, self.offset)).inspect(|&len| self.offset += len as u64)
    }
}

impl<F: FileExt + ?Sized> Write for At<'_, F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        (self.file.write_at(bytes, self.offset)).inspect(|&len| self.offset += len as u64)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
