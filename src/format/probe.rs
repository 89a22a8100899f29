//! Looks for heads in a source that may be damaged.

use std::cell::OnceCell;
use std::io;
use std::ops::Range;

use super::Fault;
use super::frame::{HEAD_LEN, Head, SYNC};
use super::source::Source;
use crate::codec::STRETCH_LEN;

/// The least that a disk fails to read at once.
pub const SECTOR_LEN: u64 = 512;
/// How far a file that neither begins nor ends like an archive is searched for a frame. That is past
/// the first block at any level's default size.
pub const SEARCH_LEN: u64 = 256 << 20;

/// Reads a source in search of frames, and goes on past what cannot be read.
pub struct Probe<'a> {
    source: &'a dyn Source,
    size: u64,
    /// The first read that met unreadable bytes: its offset and its error.
    failure: OnceCell<(u64, io::Error)>,
}

impl<'a> Probe<'a> {
    pub fn new(source: &'a dyn Source) -> Self {
        Self {
            source,
            size: source.size(),
            failure: OnceCell::new(),
        }
    }

    pub fn into_failure(self) -> Option<(u64, io::Error)> {
        self.failure.into_inner()
    }

    pub fn source(&self) -> &'a dyn Source {
        self.source
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    /// Makes the source seem to end at this `size`.
    pub fn shorten(&mut self, size: u64) {
        self.size = self.size.min(size);
    }

    /// Reads `len` bytes at `offset`; fewer at the end. A sector that cannot be read is filled with ones.
    pub fn read(&self, offset: u64, len: usize) -> Result<Vec<u8>, Fault> {
        let offset = offset.min(self.size());
        let mut bytes = vec![0; (self.size() - offset).min(len as u64) as usize];
        if let Err(fault) = self.source.read_exact(&mut bytes, offset) {
            self.pass_over(offset, fault)?;
            read_by_sectors(self.source, &mut bytes, offset, u8::MAX)?;
        }
        Ok(bytes)
    }

    /// Takes note of a `fault` at `offset` if it is a range that cannot be read. Fails with any other.
    pub fn pass_over(&self, offset: u64, fault: Fault) -> Result<(), Fault> {
        let Fault::Unreadable(error) = fault else {
            return Err(fault);
        };
        let _ = self.failure.set((offset, error));
        Ok(())
    }

    /// Whether there are only zeros from `offset` on.
    pub fn is_padding(&self, offset: u64) -> Result<bool, Fault> {
        for at in (offset..self.size()).step_by(STRETCH_LEN) {
            if self.read(at, STRETCH_LEN)?.iter().any(|&byte| byte != 0) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub fn head_at(&self, offset: u64) -> Result<Option<Head>, Fault> {
        Ok(Head::parse(&self.read(offset, HEAD_LEN)?))
    }

    /// The first head from the offset `from` on that `is_wanted`. It gives up once it is past `to`.
    pub fn search(
        &self,
        from: u64,
        to: u64,
        is_wanted: impl Fn(Head) -> bool,
    ) -> Result<Option<(u64, Head)>, Fault> {
        for step in search_steps(from..to.min(self.size())) {
            let bytes = self.read(step.start, (step.end - step.start) as usize)?;
            if let Some(found) = heads_in(&bytes, step.start).find(|&(_, head)| is_wanted(head)) {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }
}

/// The ranges to read in search of a head that begins within `range`. They grow, since a head is
/// usually near, and overlap so that each head lies whole in one. The last may pass the range's end.
pub fn search_steps(range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
    let next = |&(start, len): &(u64, u64)| Some((start + len, (2 * len).min(1 << 20)));
    std::iter::successors(Some((range.start, 256)), next)
        .take_while(move |&(start, _)| start < range.end)
        .map(|(start, len)| start..start + len + HEAD_LEN as u64 - 1)
}

/// The sound heads in `bytes`, which were read at `offset`, each with its own offset.
pub fn heads_in(bytes: &[u8], offset: u64) -> impl Iterator<Item = (u64, Head)> {
    memchr::memmem::find_iter(bytes, &SYNC)
        .filter_map(move |at| Some((offset + at as u64, Head::parse(&bytes[at..])?)))
}

/// Fills `buffer` from a range within `source`, with `filler` for each sector that cannot be read.
pub fn read_by_sectors(
    source: &dyn Source,
    mut buffer: &mut [u8],
    mut offset: u64,
    filler: u8,
) -> Result<(), Fault> {
    while !buffer.is_empty() {
        let sector;
        let len = (SECTOR_LEN - offset % SECTOR_LEN).min(buffer.len() as u64) as usize;
        (sector, buffer) = buffer.split_at_mut(len);
        match source.fill_at(sector, offset) {
            Err(fault) if fault.is_damage() => sector.fill(filler),
            read => read?,
        }
        offset += len as u64;
    }
    Ok(())
}
