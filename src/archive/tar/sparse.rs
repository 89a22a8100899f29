//! A member's data, with the holes that its map describes.

use std::io::{self, Read};

use crate::tree::content::{Content, Run};

/// The offset and the length of some data in a file.
pub type Region = (u64, u64);

/// Reads a file of `size` bytes, of which only `regions` are in the stream.
pub struct Regions<R> {
    reader: R,
    /// Those not yet read, last first.
    regions: Vec<Region>,
    offset: u64,
}

impl<R: Read> Regions<R> {
    /// Nothing unless the regions are in order, lie within `size` and add up to `stored` bytes.
    pub fn new(reader: R, mut regions: Vec<Region>, size: u64, stored: u64) -> Option<Self> {
        regions.retain(|&(_, len)| len > 0);
        regions.push((size, 0));
        regions.iter().try_fold(0, |end, &(offset, len)| {
            offset.checked_add(len).filter(|_| offset >= end)
        })?;
        regions.reverse();
        (regions.iter().map(|(_, len)| len).sum::<u64>() == stored).then_some(Self {
            reader,
            regions,
            offset: 0,
        })
    }
}

impl<R: Read> Content for Regions<R> {
    fn read_run(&mut self, buffer: &mut [u8]) -> io::Result<Run> {
        while let Some(&(start, len)) = self.regions.last() {
            if self.offset < start {
                return Ok(Run::Hole(
                    start - std::mem::replace(&mut self.offset, start),
                ));
            }
            let wanted = (start + len - self.offset).min(buffer.len() as u64) as usize;
            if wanted > 0 {
                self.reader.read_exact(&mut buffer[..wanted])?;
                self.offset += wanted as u64;
                return Ok(Run::Data(wanted));
            }
            self.regions.pop();
        }
        Ok(Run::End)
    }
}
