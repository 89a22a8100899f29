//! The BSDs, where holes are taken for data, and extended attributes are neither read nor set.

use std::fs::File;
use std::os::fd::BorrowedFd;

use rustix::io::{Errno, Result};

use crate::fs::sys::unix::metadata::{Target, Xattrs};

pub fn next_data(_: &File, offset: u64, len: u64) -> std::ops::Range<u64> {
    offset..len
}

pub fn read_xattrs(_: BorrowedFd<'_>, _: &[u8], _: &[u8], _: bool) -> Xattrs {
    Xattrs::default()
}

pub fn get_xattr(_: BorrowedFd<'_>, _: &[u8]) -> Result<Option<Box<[u8]>>> {
    Ok(None)
}

pub fn set_xattr(_: Target<'_>, _: &[u8], _: &[u8]) -> Result<()> {
    Err(Errno::NOTSUP)
}

pub fn remove_xattr(_: Target<'_>, _: &[u8]) -> Result<()> {
    Err(Errno::NOTSUP)
}
