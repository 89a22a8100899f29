//! The one way by which the content of files reaches `TMPDIR`.

use std::fs::File;
use std::io::{self, Read};

use super::sys::FileExt;
use crate::keys::Pages;

/// A file that has no name, and that only its owner can read. It is made at the first write.
///
/// A write over a part of an earlier one may lose the rest of that.
pub struct Scratch {
    is_secret: bool,
    file: Option<(File, Option<Pages>)>,
}

impl Scratch {
    /// Makes a scratch file. One that `is_secret`, as all of an encrypted archive is, is encrypted.
    pub fn new(is_secret: bool) -> Self {
        Self {
            is_secret,
            file: None,
        }
    }

    /// The bytes that the file system of `TMPDIR` has free, or 0 if it does not say.
    pub fn free_room() -> u64 {
        super::free_space(&std::env::temp_dir()).unwrap_or(0)
    }

    /// Drops all that was written.
    pub fn clear(&mut self) {
        self.file = None;
    }

    pub fn write(&mut self, bytes: &[u8], offset: u64) -> io::Result<()> {
        let (file, pages) = match &mut self.file {
            Some(made) => made,
            none => none.insert((
                tempfile::tempfile()?,
                self.is_secret.then(Pages::new).transpose()?,
            )),
        };
        match pages {
            Some(pages) => pages.write(bytes, offset, |page, at| file.write_all_at(page, at)),
            None => file.write_all_at(bytes, offset),
        }
    }

    /// Fills `buffer` with bytes that were written.
    pub fn read(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        match &self.file {
            Some((file, Some(pages))) => {
                pages.read(buffer, offset, |page, at| file.read_exact_at(page, at))
            }
            Some((file, None)) => file.read_exact_at(buffer, offset),
            None => io::empty().read_exact(buffer),
        }
    }

    /// Reads the `len` bytes that were written from `offset` on.
    pub fn reader(&self, offset: u64, len: u64) -> io::Take<impl Read> {
        Reader {
            scratch: self,
            offset,
        }
        .take(len)
    }
}

struct Reader<'a> {
    scratch: &'a Scratch,
    offset: u64,
}

impl Read for Reader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.scratch.read(buffer, self.offset)?;
        self.offset += buffer.len() as u64;
        Ok(buffer.len())
    }
}
