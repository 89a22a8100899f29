//! One file of an archive, read in place.

use std::io::{self, Read, Seek, SeekFrom};

use super::store::{FileContent, piece_memory};
use super::{Archive, Contents};
use crate::error::Result;
use crate::format::entry::Entry;

/// A regular file within an [`Archive`]. See [`Archive::open_file`].
#[derive(Debug)]
pub struct FileReader<'a> {
    store: &'a dyn Contents,
    content: FileContent,
    size: u64,
    position: u64,
}

impl Archive {
    /// Opens a regular file of this archive, to read at any offset. Holes read as zeros, and damage
    /// gives [`io::ErrorKind::InvalidData`].
    ///
    /// Blocks are decoded only as far as they are read. All open files share a cache, within the
    /// memory that the archive was opened with, which lasts as long as the archive.
    ///
    /// ```
    /// use std::io::{Seek, SeekFrom};
    /// use holzar::{Archive, Level, ReadOptions};
    ///
    /// let bytes = holzar::compress(b"Buy wood.", Level::DEFAULT)?;
    /// let archive = Archive::from_bytes(bytes, &ReadOptions::default())?;
    /// let mut file = archive.open_file(archive.find("data")?)?;
    /// file.seek(SeekFrom::End(-5))?;
    /// assert_eq!(std::io::read_to_string(file)?, "wood.");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn open_file(&self, file: &Entry) -> Result<FileReader<'_>> {
        self.check_file(file)?;
        self.allow(file.size())?;
        let content = FileContent::new(file);
        let spans =
            (content.addresses(0..u64::MAX)).flat_map(|addresses| self.store.spans(addresses));
        let blocks = spans.map(|span| &self.store.blocks()[span.block]);
        (self.budget).admit(self.memory + piece_memory(&[file]), blocks)?;
        Ok(FileReader {
            store: self.contents(),
            content,
            size: file.size(),
            position: 0,
        })
    }
}

impl Read for FileReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let range = self.position..self.position.saturating_add(buffer.len() as u64);
        let mut filled = 0;
        let read = self.content.read(range, &mut self.store, &mut |run| {
            filled += run.copy_to(&mut buffer[filled..]);
            Ok(())
        });
        self.position += filled as u64;
        // What comes before a fault is given first, and the next call meets the fault again.
        match read {
            Err(error) if filled == 0 => Err(error.into()),
            _ => Ok(filled),
        }
    }
}

impl Seek for FileReader<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(step) => self.size.checked_add_signed(step),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
