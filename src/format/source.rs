//! Where an archive's bytes are.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::panic::RefUnwindSafe;
use std::sync::{Arc, Mutex};

use super::frame::Head;
use super::{Fault, require};
use crate::machine::lock;

/// The cause of a read that would pass the end.
pub const CUT: &str = "the archive is cut short";

/// Bytes at offsets, for any number of threads. A layer, such as one that repairs or decrypts, is
/// a source that holds another.
pub trait Source: Send + Sync + RefUnwindSafe {
    fn size(&self) -> u64;

    /// Fills `buffer` from a range that lies within the size. A fault that is no
    /// [damage](Fault::is_damage) must end the job, and nothing may be concluded from it.
    fn fill_at(&self, buffer: &mut [u8], offset: u64) -> Result<(), Fault>;

    /// Says that a check has failed on the frame at `offset`, and asks whether reading that again
    /// may give better bytes. A layer passes it on.
    fn repair(&self, _offset: u64) -> Result<bool, Fault> {
        Ok(false)
    }

    /// Says that `ranges` will be read soon, in about this order. A source on another machine then
    /// fetches them together and ahead. It never waits or fails. A layer passes it on.
    fn will_read(&self, _ranges: &[Range<u64>]) {}

    /// Fills `buffer` from `offset` on. A range that passes the end is damage.
    fn read_exact(&self, buffer: &mut [u8], offset: u64) -> Result<(), Fault> {
        require(offset + buffer.len() as u64 <= self.size(), CUT)?;
        self.fill_at(buffer, offset)
    }
}

/// What `read` gives, once more after a repair `at` this offset of `source` if it meets damage.
pub(super) fn with_repair<T>(
    source: &dyn Source,
    at: u64,
    read: impl Fn() -> Result<T, Fault>,
) -> Result<T, Fault> {
    match read() {
        Err(fault) if fault.is_damage() && source.repair(at)? => read(),
        first => first,
    }
}

impl Source for Vec<u8> {
    fn size(&self) -> u64 {
        self.len() as u64
    }

    fn fill_at(&self, buffer: &mut [u8], offset: u64) -> Result<(), Fault> {
        buffer.copy_from_slice(&self[offset as usize..][..buffer.len()]);
        Ok(())
    }
}

/// A reader that can seek, from the position that it had at first. Threads take turns with it.
pub struct Seekable<R> {
    reader: Mutex<R>,
    start: u64,
    size: u64,
}

impl<R: Seek> Seekable<R> {
    pub fn new(mut reader: R) -> io::Result<Self> {
        let start = reader.stream_position()?;
        let size = reader.seek(SeekFrom::End(0))?.saturating_sub(start);
        let reader = Mutex::new(reader);
        Ok(Self {
            reader,
            start,
            size,
        })
    }
}

impl<R: Read + Seek + Send> Source for Seekable<R> {
    fn size(&self) -> u64 {
        self.size
    }

    fn fill_at(&self, buffer: &mut [u8], offset: u64) -> Result<(), Fault> {
        let mut reader = lock(&self.reader);
        reader.seek(SeekFrom::Start(self.start + offset))?;
        Ok(reader.read_exact(buffer)?)
    }
}

/// Up to `len` bytes of another source, from `start` on.
pub struct Subrange {
    pub whole: Arc<dyn Source>,
    pub start: u64,
    pub len: u64,
}

impl Subrange {
    /// The payload at `offset` of the frame with this `head`.
    pub fn of_frame(whole: &Arc<dyn Source>, offset: u64, head: Head) -> Self {
        Self {
            whole: Arc::clone(whole),
            start: offset,
            len: head.payload_len.into(),
        }
    }
}

impl Source for Subrange {
    fn size(&self) -> u64 {
        self.len.min(self.whole.size().saturating_sub(self.start))
    }

    fn fill_at(&self, buffer: &mut [u8], offset: u64) -> Result<(), Fault> {
        self.whole.fill_at(buffer, self.start + offset)
    }

    fn repair(&self, offset: u64) -> Result<bool, Fault> {
        self.whole.repair(self.start + offset)
    }

    fn will_read(&self, ranges: &[Range<u64>]) {
        let moved = |offset: u64| self.start + offset.min(self.len);
        let ranges = ranges
            .iter()
            .map(|range| moved(range.start)..moved(range.end));
        self.whole.will_read(&Vec::from_iter(ranges));
    }
}
