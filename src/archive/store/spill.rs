//! Keeps decoded bytes in a temporary file, which costs less than decoding them twice.
//!
//! The file is a ring: once it has reached its limit, the newest bytes replace the oldest.

use std::collections::VecDeque;

use std::io;

use crate::tree::scratch::Scratch;

pub struct Spill {
    file: Scratch,
    limit: u64,
    /// Where the next page goes.
    next: u64,
    /// The offset and the address of each page that is there, oldest first.
    pages: VecDeque<(u64, u64)>,
    /// Whether a failed write only shortens the ring.
    is_optional: bool,
}

impl Spill {
    pub fn new(file: Scratch, limit: u64) -> Self {
        Self {
            file,
            limit,
            next: 0,
            pages: VecDeque::new(),
            is_optional: false,
        }
    }

    /// Makes the file now. From here on, the ring does with as much room as the disk gives it.
    #[cfg(feature = "mount")]
    pub fn open(&mut self) -> io::Result<()> {
        self.is_optional = true;
        match self.limit {
            0 => Ok(()),
            _ => self.file.write(&[], 0).inspect_err(|_| self.limit = 0),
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
        let len = bytes.len() as u64;
        if len > self.limit {
            return Ok(None);
        }
        let mut clear = |from: u64, to: u64| {
            let is_in_the_way = |(offset, _): &mut (u64, u64)| (from..to).contains(offset);
            while let Some((offset, address)) = self.pages.pop_front_if(is_in_the_way) {
                lose(offset, address);
            }
        };
        if len > self.limit - self.next {
            clear(std::mem::take(&mut self.next), self.limit);
        }
        let offset = self.next;
        clear(offset, offset + len);
        match self.file.write(bytes, offset) {
            Err(_) if self.is_optional => {
                clear(offset, std::mem::replace(&mut self.limit, offset));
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
