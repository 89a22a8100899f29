//! Hands the members of a tar stream to the assembler.
//!
//! Small compressed ones wait in memory, with what follows them, while other cores take them apart.
//! That changes no byte of the archive.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;

use super::assembler::{Assembler, Outcome};
use super::recompress::{MOST_PREPARED, Prepared, Recompressor};
use super::sketch::SAMPLE_LEN;
use crate::error::{Error, Result};
use crate::foreign::tar::EntrySink;
use crate::format::entry::Entry;
use crate::format::limits;
use crate::fs::content::{Content, Stream};
use crate::transform::Transform;
use crate::transform::encoders::{LOOKAHEAD, Media, starts_deflated};

/// The longest tar member that is held in memory to be recompressed ahead. Text gives about four times as many bytes.
const LONGEST: u64 = MOST_PREPARED / 4;
/// What an entry is taken to need beside its names, attributes and data.
const ENTRY_MEMORY: usize = 512;

struct Waiting {
    entry: Entry,
    /// The member's data, if it has any to read.
    bytes: Option<Arc<Vec<u8>>>,
    prepared: Option<Prepared>,
}

impl Waiting {
    fn memory(&self) -> usize {
        let names = limits::weight(&self.entry) + limits::access_weight(&self.entry.access);
        ENTRY_MEMORY + names + self.bytes.as_ref().map_or(0, |bytes| bytes.len())
    }
}

/// Hands the members of another archive to the assembler, in order, while small ones are recompressed ahead.
pub struct Members<'a, 'b> {
    assembler: &'a mut Assembler<'b>,
    waiting: VecDeque<Waiting>,
    /// The memory that the waiting tar members take, and how many of them are being recompressed.
    memory: usize,
    started: usize,
    /// The files that waited and are now stored, until the tar reader is told of them.
    stored: Vec<Entry>,
}

impl<'a, 'b> Members<'a, 'b> {
    pub fn new(assembler: &'a mut Assembler<'b>) -> Self {
        Self {
            assembler,
            waiting: VecDeque::new(),
            memory: 0,
            started: 0,
            stored: Vec::new(),
        }
    }

    fn lanes(&self) -> usize {
        let recompressor = self.assembler.recompressor.as_ref();
        (recompressor.filter(|it| it.takes_small_files())).map_or(0, Recompressor::files_ahead)
    }

    fn push(&mut self, next: Waiting) {
        self.memory += next.memory();
        self.started += usize::from(next.prepared.is_some());
        self.waiting.push_back(next);
    }

    /// Stores `all` waiting members, or those before a file that is worth waiting for.
    fn store_waiting(&mut self, all: bool) -> Result<()> {
        loop {
            let lanes = self.lanes();
            let is_full = self.started >= lanes || self.memory > lanes * LOOKAHEAD / 2;
            let is_due = |first: &mut Waiting| all || is_full || first.prepared.is_none();
            let Some(first) = self.waiting.pop_front_if(is_due) else {
                return Ok(());
            };
            self.memory -= first.memory();
            self.started -= usize::from(first.prepared.is_some());
            let Some(bytes) = first.bytes else {
                self.assembler.add(first.entry)?;
                continue;
            };
            if let Some(recompressor) = &mut self.assembler.recompressor {
                recompressor.prepared = first.prepared;
            }
            let stored = self.store(first.entry, bytes.len() as u64, &mut Stream(&bytes[..]))?;
            self.stored
                .push(stored.map_err(Error::io("cannot store a member"))?);
        }
    }

    fn store(
        &mut self,
        entry: Entry,
        len: u64,
        content: &mut dyn Content,
    ) -> Result<io::Result<Entry>> {
        self.assembler.expect(len, false)?;
        Ok(
            match self.assembler.add_file(entry, None, Some(len), content)? {
                Outcome::Stored(entry) => Ok(entry.clone()),
                Outcome::Unreadable(error) => Err(error),
            },
        )
    }
}

impl EntrySink for Members<'_, '_> {
    fn counts_holes(&self) -> bool {
        self.assembler.is_reproducible()
    }

    fn put(&mut self, entry: Entry) -> Result<()> {
        if self.waiting.is_empty() {
            return self.assembler.add(entry);
        }
        self.push(Waiting {
            entry,
            bytes: None,
            prepared: None,
        });
        Ok(())
    }

    fn put_file(
        &mut self,
        entry: Entry,
        len: u64,
        content: &mut dyn Content,
    ) -> Result<io::Result<Entry>> {
        self.store_waiting(true)?;
        self.store(entry, len, content)
    }

    fn defers(&self, len: u64) -> bool {
        len <= LONGEST && self.lanes() > 1
    }

    fn defer(&mut self, entry: Entry, bytes: Vec<u8>) {
        let bytes = Arc::new(bytes);
        let earlier = self.assembler.earlier(&entry);
        let prepared = self
            .assembler
            .recompressor
            .as_ref()
            .and_then(|recompressor| {
                let chosen = recompressor.choose(&bytes[..bytes.len().min(SAMPLE_LEN)], earlier);
                let is_deflated = chosen.has(Transform::DEFLATE) && starts_deflated(&bytes);
                (is_deflated || Media::of(&bytes, chosen).is_some())
                    .then(|| recompressor.prepare(Arc::clone(&bytes), chosen))
            });
        self.push(Waiting {
            entry,
            bytes: Some(bytes),
            prepared,
        });
    }

    fn catch_up(&mut self, all: bool) -> Result<Vec<Entry>> {
        self.store_waiting(all)?;
        Ok(std::mem::take(&mut self.stored))
    }
}
