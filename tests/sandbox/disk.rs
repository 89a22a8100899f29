//! An archive in memory that is read as from a disk.

use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use holzar::{Archive, ReadOptions};

/// Counts the bytes that are read, and cannot read those that are `bad`.
struct Disk {
    bytes: Cursor<Vec<u8>>,
    bad: Range<u64>,
    count: Arc<AtomicU64>,
}

/// Opens the archive in `bytes` from a disk that cannot read the `bad` ones. Also gives the count of the bytes read.
pub fn open_on_disk(
    bytes: Cursor<Vec<u8>>,
    bad: Range<u64>,
    options: &ReadOptions,
) -> (Archive, Arc<AtomicU64>) {
    let count = Arc::<AtomicU64>::default();
    let disk = Disk {
        bytes,
        bad,
        count: Arc::clone(&count),
    };
    (Archive::from_reader(disk, options).unwrap(), count)
}

impl Read for Disk {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let at = self.bytes.position();
        if at < self.bad.end && self.bad.start < at + buffer.len() as u64 {
            return Err(io::Error::other("bad sector"));
        }
        let len = self.bytes.read(buffer)?;
        self.count.fetch_add(len as u64, Relaxed);
        Ok(len)
    }
}

impl Seek for Disk {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.bytes.seek(to)
    }
}
