//! Decodes blocks in parallel, and hands each stretch to the files that it belongs to.
//!
//! A block is decoded once, and only as far as it is needed, however many files share it.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::sync::mpsc;

use super::{Archive, memory_to_decode};
use crate::archive::error::damage_in;
use crate::archive::resources::{pool, spawn};
use crate::archive::{Activity, Control, Error, FileReport, Result, Stage};
use crate::format::entry::{Entry, Extent, Source};
use crate::format::payload::Stretches;
use crate::tree::warning::{Warning, WarningKind};

/// Takes the checked bytes of files, from several threads and in any order.
pub trait Sink: Sync {
    /// What each thread keeps.
    type Local: Send;

    fn local(&self) -> Self::Local;
    /// Takes some of a file's data, each piece with its offset. If it `is_all`, nothing follows.
    fn put(
        &self,
        local: &mut Self::Local,
        file: usize,
        pieces: &[(u64, &[u8])],
        is_all: bool,
    ) -> Result<()>;
    /// Follows the last `put` of a file that took several.
    fn complete(&self, local: &mut Self::Local, file: usize) -> Result<()>;
}

/// The part of an extent that lies in one block.
#[derive(Debug, Clone, Copy)]
pub struct Span {
    pub block: usize,
    pub start: u32,
    pub len: u32,
}

impl Span {
    pub fn end(self) -> usize {
        (self.start + self.len) as usize
    }
}

#[derive(Clone, Copy)]
struct Piece {
    span: Span,
    file: u32,
    offset: u64,
}

impl Archive {
    /// The spans of `extent` in order. They stop early where a block is missing.
    pub(super) fn spans(&self, extent: Extent) -> impl Iterator<Item = Span> {
        let (mut address, end) = match extent.source {
            Source::Data(address) => (address, address + extent.len),
            _ => (0, 0),
        };
        let first = self
            .layout
            .blocks
            .partition_point(|block| block.head.end() <= address);
        (first..)
            .zip(&self.layout.blocks[first..])
            .map_while(move |(block, frame)| {
                let start = address
                    .checked_sub(frame.head.start)
                    .filter(|_| address < end)?;
                let len = end.min(frame.head.end()) - address;
                address += len;
                Some(Span {
                    block,
                    start: start as u32,
                    len: len as u32,
                })
            })
    }

    /// Says that block number `index + 1` is damaged.
    pub(super) fn block_damage(index: usize, cause: &str) -> String {
        format!("block {} is damaged ({cause})", index + 1)
    }
}

/// The bytes of `file` that blocks hold.
pub fn stored_len(file: &Entry) -> u64 {
    let stored = file
        .extents()
        .iter()
        .filter(|extent| matches!(extent.source, Source::Data(_)));
    stored.map(|extent| extent.len).sum()
}

pub fn damaged_file(file: &Entry) -> Warning {
    Warning::about(
        &file.path,
        WarningKind::Damaged,
        "its data is damaged or missing",
    )
}

/// Sends the catalog's figures for a file that is done.
pub fn report(file: &Entry, id: usize, control: &Control) {
    control.settle(|progress| progress.files += 1);
    if file.data_len() > 0 {
        control.report(|| FileReport {
            id: id as u64,
            path: file.path.to_vec(),
            source: None,
            size: file.data_len(),
            entropy: file.entropy(),
            coded_bits: file.coded_bits(),
            duplicate: file.is_duplicate(),
        });
    }
}

/// The work on some files.
pub struct Extraction<'a> {
    archive: &'a Archive,
    files: &'a [&'a Entry],
    control: &'a Control,
    /// Each block that is needed, with the length needed and its pieces by address.
    blocks: Vec<(usize, usize, Vec<Piece>)>,
    /// For each file, the bytes that have not come yet.
    missing: Vec<AtomicU64>,
    workers: usize,
    has_failed: AtomicBool,
}

impl<'a> Extraction<'a> {
    /// With `is_thorough`, every block is decoded to its end, needed or not.
    pub fn new(
        archive: &'a Archive,
        files: &'a [&'a Entry],
        is_thorough: bool,
        control: &'a Control,
    ) -> Result<Self> {
        let frames = &archive.layout.blocks;
        let mut blocks: Vec<_> = (0..frames.len())
            .map(|block| (block, 0, Vec::new()))
            .collect();
        let mut pieces_left = archive.budget.memory / (2 * size_of::<Piece>() as u64);
        for (file, entry) in (0..).zip(files) {
            for (mut offset, extent) in entry.placed_extents() {
                for span in archive.spans(extent) {
                    let (_, needed, pieces) = &mut blocks[span.block];
                    *needed = span.end().max(*needed);
                    pieces.push(Piece { span, file, offset });
                    offset += u64::from(span.len);
                    pieces_left = pieces_left.checked_sub(1).ok_or_else(|| {
                        Error::Limit(
                            "the files have too many pieces for the memory allowed".to_owned(),
                        )
                    })?;
                }
            }
        }
        for (block, needed, pieces) in &mut blocks {
            pieces.sort_unstable_by_key(|piece| piece.span.start);
            if is_thorough {
                *needed = frames[*block].head.len as usize;
            }
        }
        blocks.retain(|&(_, needed, _)| needed > 0);
        let each = blocks
            .iter()
            .map(|&(block, ..)| memory_to_decode(&frames[block]))
            .max();
        let workers = archive
            .budget
            .workers(blocks.len(), archive.memory, each.unwrap_or(0))?;
        let missing = files.iter().map(|file| stored_len(file).into()).collect();
        Ok(Self {
            archive,
            files,
            control,
            blocks,
            missing,
            workers,
            has_failed: false.into(),
        })
    }

    /// Feeds `sink`, and names the files that damage has cost. Says for each file whether it is one.
    pub fn run(self, sink: &impl Sink) -> Result<Vec<bool>> {
        let total = self
            .files
            .iter()
            .fold(0, |total: u64, file| total.saturating_add(stored_len(file)));
        self.control.settle(|progress| {
            (progress.total_files, progress.total_bytes) =
                (Some(self.files.len() as u64), Some(total))
        });
        self.control.hire(self.workers);
        self.control.enter(Stage::Working);
        let mut local = sink.local();
        for (index, file) in self
            .files
            .iter()
            .enumerate()
            .filter(|(_, file)| stored_len(file) == 0)
        {
            self.control.proceed()?;
            sink.put(&mut local, index, &[], true)?;
            report(file, index, self.control);
        }
        let next = AtomicUsize::new(0);
        let results = pool(self.workers)?.broadcast(|_| {
            let mut local = sink.local();
            let mut blocks =
                std::iter::from_fn(|| self.blocks.get(next.fetch_add(1, Ordering::Relaxed)));
            let result = blocks.try_for_each(|(block, needed, pieces)| {
                self.block(*block, *needed, pieces, sink, &mut local)
            });
            result.inspect_err(|_| self.has_failed.store(true, Ordering::Relaxed))
        });
        let errors = results.into_iter().filter_map(Result::err);
        if let Some(error) = errors.min_by_key(|error| matches!(error, Error::Cancelled)) {
            return Err(error);
        }
        let damaged: Vec<bool> = self
            .missing
            .into_iter()
            .map(|missing| missing.into_inner() > 0)
            .collect();
        for (file, _) in self
            .files
            .iter()
            .zip(&damaged)
            .filter(|(_, is_damaged)| **is_damaged)
        {
            self.control.warn(damaged_file(file));
        }
        self.control.enter(Stage::Finishing);
        Ok(damaged)
    }

    fn has_spare_core(&self) -> bool {
        2 * self.workers <= self.archive.budget.threads
    }

    fn proceed(&self) -> Result<()> {
        if self.has_failed.load(Ordering::Relaxed) {
            Err(Error::Cancelled)
        } else {
            self.control.proceed()
        }
    }

    fn block<S: Sink>(
        &self,
        block: usize,
        needed: usize,
        pieces: &[Piece],
        sink: &S,
        local: &mut S::Local,
    ) -> Result<()> {
        let weight = pieces.iter().map(|piece| u64::from(piece.span.len)).sum();
        let len = self.archive.layout.blocks[block].head.len.into();
        let slot = self
            .control
            .start_shift(block as u64 + 1, len, weight, Activity::Decoding);
        let mut dealer = Dealer {
            job: self,
            slot,
            waiting: pieces,
            active: Vec::new(),
            position: 0,
            needed,
        };
        if self.has_spare_core() {
            // A core is idle, so it makes the files while this one decodes.
            std::thread::scope(|threads| {
                let (sender, stretches) = mpsc::sync_channel::<Vec<u8>>(1);
                let dealt = spawn(threads, || {
                    stretches
                        .into_iter()
                        .try_for_each(|bytes| dealer.deal(&bytes, sink, local))
                })?;
                let decoded = self.decode(block, needed, slot, move |bytes| {
                    sender.send(bytes.to_vec()).map_err(|_| Error::Cancelled)
                });
                dealt().and(decoded)
            })?;
        } else {
            self.decode(block, needed, slot, |bytes| dealer.deal(bytes, sink, local))?;
        }
        self.control.end_shift(slot);
        Ok(())
    }

    fn decode(
        &self,
        block: usize,
        needed: usize,
        slot: usize,
        mut take: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut stretches = Stretches::new(&self.archive.medium, self.archive.layout.blocks[block]);
        if self.has_spare_core() {
            stretches.read_ahead(needed);
        }
        let mut decoded = 0;
        while decoded < needed {
            self.proceed()?;
            match stretches.decode_next() {
                Ok(bytes) => {
                    decoded += bytes.len();
                    take(bytes)?;
                }
                Err(fault) => {
                    self.control.warn(Warning::general(
                        WarningKind::Damaged,
                        Archive::block_damage(block, &damage_in(fault)?),
                    ));
                    break;
                }
            }
            self.control
                .update_shift(slot, |shift| shift.coded_bytes = stretches.read());
        }
        Ok(())
    }
}

/// Cuts one block's stretches into the pieces of files.
struct Dealer<'a> {
    job: &'a Extraction<'a>,
    slot: usize,
    /// The pieces that begin at `position` or later.
    waiting: &'a [Piece],
    /// Those that begin before it and end after it.
    active: Vec<Piece>,
    position: usize,
    needed: usize,
}

impl Dealer<'_> {
    fn deal<S: Sink>(&mut self, bytes: &[u8], sink: &S, local: &mut S::Local) -> Result<()> {
        let (from, to) = (self.position, self.position + bytes.len());
        let begun;
        (begun, self.waiting) = self.waiting.split_at(
            self.waiting
                .partition_point(|piece| (piece.span.start as usize) < to),
        );
        self.active.extend(begun);
        // Files are numbered in tree order, so this keeps to one folder for as long as it can.
        self.active
            .sort_unstable_by_key(|piece| (piece.file, piece.offset));
        let (mut cut, mut dealt) = (Vec::new(), 0);
        for pieces in self.active.chunk_by(|a, b| a.file == b.file) {
            self.job.proceed()?;
            cut.clear();
            cut.extend(pieces.iter().map(|piece| {
                let start = from.max(piece.span.start as usize);
                let offset = piece.offset + (start - piece.span.start as usize) as u64;
                (
                    offset,
                    &bytes[start - from..piece.span.end().min(to) - from],
                )
            }));
            let index = pieces[0].file as usize;
            let (file, missing) = (self.job.files[index], &self.job.missing[index]);
            let len: u64 = cut.iter().map(|(_, bytes)| bytes.len() as u64).sum();
            let is_all = len == missing.load(Ordering::Acquire) && len == stored_len(file);
            sink.put(local, index, &cut, is_all)?;
            if missing.fetch_sub(len, Ordering::AcqRel) == len {
                if !is_all {
                    sink.complete(local, index)?;
                }
                report(file, index, self.job.control);
            }
            dealt += len;
        }
        self.active.retain(|piece| piece.span.end() > to);
        self.position = to;
        self.job.control.update_shift(self.slot, |shift| {
            shift.worker.done = (to as f32 / self.needed as f32).min(1.0);
            shift.plain_bytes += dealt;
        });
        Ok(())
    }
}
