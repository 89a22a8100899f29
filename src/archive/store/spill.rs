//! Keeps decoded bytes in a temporary file, which costs less than decoding them twice.
//!
//! The file is a ring: once it has reached its limit, the newest bytes replace the oldest.

use std::collections::VecDeque;
use std::io;

use crate::fs::scratch::Scratch;

/// Which decoded bytes go to the temporary file when memory has no room for them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Spilling {
    /// Only the bytes of blocks that had to be started a second time, in up to half of the free room.
    /// A job that reads in the order of the addresses makes no file.
    Repeats,
    /// All evicted bytes, in a file of at most this length.
    All(u64),
}

/// The temporary file of a cache.
pub struct Spill {
    file: Scratch,
    spilling: Spilling,
    /// The most bytes in the file, once that is settled.
    limit: Option<u64>,
    /// The offset at which the next page is written.
    next: u64,
    /// The offset and the address of each page in the file, oldest first.
    pages: VecDeque<(u64, u64)>,
    /// Whether a failed write only makes the cache's temporary file smaller, and is no error.
    is_optional: bool,
}

impl Spill {
    pub fn new(file: Scratch, spilling: Spilling) -> Self {
        Self {
            file,
            spilling,
            limit: None,
            next: 0,
            pages: VecDeque::new(),
            is_optional: spilling == Spilling::Repeats,
        }
    }

    /// The most bytes that the file takes.
    pub fn limit(&mut self) -> u64 {
        *self.limit.get_or_insert_with(|| match self.spilling {
            Spilling::Repeats => Scratch::free_room() / 2,
            Spilling::All(limit) => limit,
        })
    }

    /// Whether the file takes the pages of a block that is decoded for the first time.
    pub fn takes_all(&self) -> bool {
        self.spilling != Spilling::Repeats
    }

    /// Makes the temporary file now. From here on, it does with as much room as the disk gives it.
    #[cfg(all(feature = "mount", unix))]
    pub fn open(&mut self) -> io::Result<()> {
        self.is_optional = true;
        match self.limit() {
            0 => Ok(()),
            _ => (self.file.write(&[], 0)).inspect_err(|_| self.limit = Some(0)),
        }
    }

    /// Writes the page that has this `address`, unless it is longer than the file may be, and gives
    /// its offset. `lose` is told the offset and the address of each page that is written over.
    pub fn write(
        &mut self,
        address: u64,
        bytes: &[u8],
        mut lose: impl FnMut(u64, u64),
    ) -> io::Result<Option<u64>> {
        let (len, limit) = (bytes.len() as u64, self.limit());
        if len > limit {
            return Ok(None);
        }
        let mut clear = |from: u64, to: u64| {
            let is_in_the_way = |(offset, _): &mut (u64, u64)| (from..to).contains(offset);
            while let Some((offset, address)) = self.pages.pop_front_if(is_in_the_way) {
                lose(offset, address);
            }
        };
        if len > limit - self.next {
            clear(std::mem::take(&mut self.next), limit);
        }
        let offset = self.next;
        clear(offset, offset + len);
        match self.file.write(bytes, offset) {
            Err(_) if self.is_optional => {
                clear(offset, limit);
                self.limit = Some(offset);
                return Ok(None);
            }
            written => written?,
        }
        self.pages.push_back((offset, address));
        self.next += len;
        Ok(Some(offset))
    }

    pub fn read(&self, offset: u64, len: usize) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; len];
        self.file.read(&mut bytes, offset).map(|()| bytes)
    }
}
