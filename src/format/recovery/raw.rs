//! Reads a damaged archive, whose bytes may have moved or be unreadable.

use std::io;
use std::ops::Range;

use crate::format::probe::read_by_sectors;
use crate::format::source::Source;

/// How much further on some bytes stand than where they were written.
pub type Shift = i64;

/// Gives zeros for whatever cannot be read or lies outside the source.
#[derive(Clone, Copy)]
pub struct Raw<'a>(pub &'a dyn Source);

impl Raw<'_> {
    pub fn size(self) -> u64 {
        self.0.size()
    }

    /// Fills `buffer` with what was written at `offset`, if that has moved by `shift`.
    pub fn fill(self, buffer: &mut [u8], offset: u64, shift: Shift) {
        let start = i128::from(offset) + i128::from(shift);
        let clip = |at: i128| (at - start).clamp(0, buffer.len() as i128) as usize;
        let inside = clip(0)..clip(self.size().into());
        let at = (start + inside.start as i128) as u64;
        if inside.len() < buffer.len() {
            buffer.fill(0);
        }
        let rest = &mut buffer[inside];
        if !rest.is_empty() && self.0.read_at(rest, at).is_err() {
            read_by_sectors(self.0, rest, at, 0);
        }
    }

    pub fn read(self, range: Range<u64>, shift: Shift) -> Vec<u8> {
        let mut bytes = vec![0; (range.end - range.start) as usize];
        self.fill(&mut bytes, range.start, shift);
        bytes
    }

    /// As [`fill`](Self::fill), but fails instead of making anything up.
    pub fn fill_exact(self, buffer: &mut [u8], offset: u64, shift: Shift) -> io::Result<()> {
        match offset.checked_add_signed(shift) {
            Some(at) if at + buffer.len() as u64 <= self.size() => self.0.read_at(buffer, at),
            _ => Err(io::ErrorKind::UnexpectedEof.into()),
        }
    }

    pub fn read_exact(self, range: Range<u64>, shift: Shift) -> Option<Vec<u8>> {
        let mut bytes = vec![0; (range.end - range.start) as usize];
        (self.fill_exact(&mut bytes, range.start, shift).ok()).map(|()| bytes)
    }

    /// Whether `bytes` stand at `offset`, moved by `shift`.
    pub fn holds(self, bytes: &[u8], offset: u64, shift: Shift) -> bool {
        self.read_exact(offset..offset + bytes.len() as u64, shift)
            .as_deref()
            == Some(bytes)
    }
}
