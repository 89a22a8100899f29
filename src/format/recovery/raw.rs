//! Reads a damaged archive, whose bytes may have moved or be unreadable.

use std::cell::OnceCell;
use std::io;
use std::ops::Range;

use crate::format::Fault;
use crate::format::probe::read_by_sectors;
use crate::format::source::{CUT, Source};

/// How much further on some bytes stand than where they were written.
pub type Shift = i64;

/// Reads a source, and gives zeros for whatever cannot be read or lies outside it.
#[derive(Clone, Copy)]
pub struct Raw<'a> {
    source: &'a dyn Source,
    /// The first fault that was no damage. Nothing is read after it.
    failure: &'a OnceCell<Fault>,
}

impl Raw<'_> {
    /// What `work` makes of `source`. If the source itself fails meanwhile, that result rests on bytes
    /// that were made up, and the fault is given in its place.
    pub fn attempt<T>(source: &dyn Source, work: impl FnOnce(Raw<'_>) -> T) -> Result<T, Fault> {
        let failure = OnceCell::new();
        let result = work(Raw {
            source,
            failure: &failure,
        });
        failure.into_inner().map_or(Ok(result), Err)
    }

    /// Whether the [attempt](Self::attempt) has failed, so that further work is in vain.
    pub fn has_failed(self) -> bool {
        self.failure.get().is_some()
    }

    pub fn size(self) -> u64 {
        self.source.size()
    }

    /// Runs `read` unless the attempt has failed, and keeps a fault that makes it fail.
    fn guard(self, read: impl FnOnce() -> Result<(), Fault>) -> Result<(), Fault> {
        if !self.has_failed() {
            match read() {
                Err(fault) if !fault.is_damage() => drop(self.failure.set(fault)),
                read => return read,
            }
        }
        Err(Fault::Io(io::ErrorKind::Other.into()))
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
        if !rest.is_empty() && self.guard(|| self.source.fill_at(rest, at)).is_err() {
            // The attempt has kept any fault.
            let _ = self.guard(|| read_by_sectors(self.source, rest, at, 0));
        }
    }

    pub fn read(self, range: Range<u64>, shift: Shift) -> Vec<u8> {
        let mut bytes = vec![0; (range.end - range.start) as usize];
        self.fill(&mut bytes, range.start, shift);
        bytes
    }

    /// Fills `buffer` with bytes that have moved, and fails where [`fill`](Self::fill) would give zeros.
    pub fn fill_exact(self, buffer: &mut [u8], offset: u64, shift: Shift) -> Result<(), Fault> {
        match offset.checked_add_signed(shift) {
            Some(at) if at + buffer.len() as u64 <= self.size() => {
                // A range counts as lost only if it fails twice, as it does for `fill`.
                let mut read = || self.guard(|| self.source.fill_at(buffer, at));
                read().or_else(|_| read())
            }
            _ => Err(Fault::Damaged(CUT)),
        }
    }

    pub fn read_exact(self, range: Range<u64>, shift: Shift) -> Option<Vec<u8>> {
        let mut bytes = vec![0; (range.end - range.start) as usize];
        (self.fill_exact(&mut bytes, range.start, shift).ok()).map(|()| bytes)
    }

    /// Whether `bytes` stand at `offset`, moved by `shift`.
    pub fn holds(self, bytes: &[u8], offset: u64, shift: Shift) -> bool {
        let found = self.read_exact(offset..offset + bytes.len() as u64, shift);
        found.as_deref() == Some(bytes)
    }
}
