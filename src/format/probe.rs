//! Looks for heads in a source that may be damaged.

use std::cell::OnceCell;
use std::io;

use super::Fault;
use super::frame::{HEAD_LEN, Head, SYNC};
use super::source::Source;
use crate::codec::STRETCH_LEN;

/// The least that a disk fails to read at once.
pub const SECTOR_LEN: u64 = 512;

/// Reads a source in search of frames, and goes on past what cannot be read.
pub struct Probe<'a> {
    source: &'a dyn Source,
    size: u64,
    /// The first read that failed, and where.
    failure: OnceCell<(u64, io::Error)>,
}

impl<'a> Probe<'a> {
    pub fn new(source: &'a dyn Source) -> Self {
        let failure = OnceCell::new();
        Self {
            source,
            size: source.size(),
            failure,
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

    /// From now on the source seems to end at this offset.
    pub fn shorten(&mut self, size: u64) {
        self.size = self.size.min(size);
    }

    /// Up to `len` bytes; fewer at the end. A sector that cannot be read is filled with ones.
    pub fn read(&self, offset: u64, len: usize) -> Result<Vec<u8>, Fault> {
        let offset = offset.min(self.size());
        let mut bytes = vec![0; (self.size() - offset).min(len as u64) as usize];
        let error = match self.source.read_exact(&mut bytes, offset) {
            Err(Fault::Io(error)) => error,
            read => return read.map(|()| bytes),
        };
        let _ = self.failure.set((offset, error));
        let (mut at, mut rest) = (offset, &mut bytes[..]);
        while !rest.is_empty() {
            let sector;
            let len = (SECTOR_LEN - at % SECTOR_LEN) as usize;
            (sector, rest) = rest.split_at_mut(len.min(rest.len()));
            if self.source.read_exact(sector, at).is_err() {
                sector.fill(u8::MAX);
            }
            at += sector.len() as u64;
        }
        Ok(bytes)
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

    /// The first head that begins in `from..to` and that `is_wanted`.
    pub fn search(
        &self,
        mut from: u64,
        to: u64,
        is_wanted: impl Fn(Head) -> bool,
    ) -> Result<Option<(u64, Head)>, Fault> {
        let mut step = 256;
        while from < to.min(self.size()) {
            let bytes = self.read(from, step + HEAD_LEN - 1)?;
            let syncs = bytes
                .windows(HEAD_LEN)
                .enumerate()
                .filter(|(_, head)| head[..4] == SYNC);
            let mut heads =
                syncs.filter_map(|(at, head)| Some((from + at as u64, Head::parse(head)?)));
            if let Some(found) = heads.find(|&(_, head)| is_wanted(head)) {
                return Ok(Some(found));
            }
            from += step as u64;
            step = (2 * step).min(1 << 20);
        }
        Ok(None)
    }
}
