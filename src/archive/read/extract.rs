//! Decodes blocks in parallel, and hands each stretch to the files that it belongs to.
//!
//! A block is decoded once, and only as far as it is needed, however many files share it.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::sync::mpsc;

use super::Archive;
use super::summary::{damaged_file, report};
use crate::archive::resources::{pool, spawn};
use crate::archive::store::{FileContent, Span};
use crate::archive::tracker::Task;
use crate::archive::{Activity, Control, Error, Result, Stage};
use crate::format::decoder::FrameDecoder;
use crate::format::entry::Entry;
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

/// Some bytes of a block, and where in which file they go.
#[derive(Clone, Copy)]
struct Piece {
    span: Span,
    file: u32,
    offset: u64,
}

/// What the files need of one block.
struct Demand {
    block: usize,
    /// How far it is decoded.
    len: usize,
    /// By address.
    pieces: Vec<Piece>,
}

/// What `files` need of each of the archive's blocks.
fn demands(archive: &Archive, files: &[&Entry]) -> Result<Vec<Demand>> {
    let nothing = |block| Demand {
        block,
        len: 0,
        pieces: Vec::new(),
    };
    let mut demands: Vec<_> = (0..archive.store.blocks().len()).map(nothing).collect();
    let mut pieces_left = archive.budget.memory / (2 * size_of::<Piece>() as u64);
    let too_many =
        || Error::Limit("the files have too many pieces for the memory allowed".to_owned());
    for (file, entry) in (0..).zip(files) {
        for (mut offset, addresses) in FileContent::new(entry).addresses(0..u64::MAX) {
            for span in archive.store.spans(addresses) {
                let demand = &mut demands[span.block];
                demand.len = span.end().max(demand.len);
                demand.pieces.push(Piece { span, file, offset });
                offset += u64::from(span.len);
                pieces_left = pieces_left.checked_sub(1).ok_or_else(too_many)?;
            }
        }
    }
    for demand in &mut demands {
        demand.pieces.sort_unstable_by_key(|piece| piece.span.start);
    }
    Ok(demands)
}

/// The work on some files.
pub struct Extraction<'a> {
    archive: &'a Archive,
    files: &'a [&'a Entry],
    control: &'a Control,
    demands: Vec<Demand>,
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
        let (blocks, mut demands) = (archive.store.blocks(), demands(archive, files)?);
        for demand in demands.iter_mut().filter(|_| is_thorough) {
            demand.len = blocks[demand.block].head.len as usize;
        }
        demands.retain(|demand| demand.len > 0);
        let memory = |demand: &Demand| FrameDecoder::memory(&blocks[demand.block]);
        let each = demands.iter().map(memory).max().unwrap_or(0);
        Ok(Self {
            archive,
            files,
            control,
            workers: archive
                .budget
                .workers(demands.len(), archive.memory, each)?,
            demands,
            missing: files.iter().map(|file| file.stored_len().into()).collect(),
            has_failed: false.into(),
        })
    }

    /// Feeds `sink`, and names the files that damage has cost. Says for each file whether it is one.
    pub fn run(self, sink: &impl Sink) -> Result<Vec<bool>> {
        let (tracker, lens) = (
            self.control.tracker(),
            self.files.iter().map(|file| file.stored_len()),
        );
        tracker.set_totals(self.files.len() as u64, lens.fold(0, u64::saturating_add));
        tracker.start_work(self.workers);
        self.put_files_without_blocks(sink)?;
        self.put_blocks(sink)?;
        let damaged: Vec<bool> = (self.missing.into_iter())
            .map(|missing| missing.into_inner() > 0)
            .collect();
        for (file, _) in (self.files.iter().zip(&damaged)).filter(|(_, is_damaged)| **is_damaged) {
            self.control.warn(damaged_file(file));
        }
        tracker.enter(Stage::Finishing);
        Ok(damaged)
    }

    fn put_files_without_blocks(&self, sink: &impl Sink) -> Result<()> {
        let mut local = sink.local();
        for (index, file) in
            (self.files.iter().enumerate()).filter(|(_, file)| file.stored_len() == 0)
        {
            self.control.proceed()?;
            sink.put(&mut local, index, &[], true)?;
            report(file, index, self.control);
        }
        Ok(())
    }

    fn put_blocks(&self, sink: &impl Sink) -> Result<()> {
        let next = AtomicUsize::new(0);
        let results = pool(self.workers)?.broadcast(|_| {
            let mut local = sink.local();
            let mut demands =
                std::iter::from_fn(|| self.demands.get(next.fetch_add(1, Ordering::Relaxed)));
            let result = demands.try_for_each(|demand| self.put_block(demand, sink, &mut local));
            result.inspect_err(|_| self.has_failed.store(true, Ordering::Relaxed))
        });
        let errors = results.into_iter().filter_map(Result::err);
        errors
            .min_by_key(|error| matches!(error, Error::Cancelled))
            .map_or(Ok(()), Err)
    }

    fn put_block<S: Sink>(&self, demand: &Demand, sink: &S, local: &mut S::Local) -> Result<()> {
        let weight = demand
            .pieces
            .iter()
            .map(|piece| u64::from(piece.span.len))
            .sum();
        let (number, len) = (
            demand.block as u64 + 1,
            self.archive.store.blocks()[demand.block].head.len,
        );
        let task =
            (self.control.tracker()).start_task(number, len.into(), weight, Activity::Decoding);
        let mut splitter = Splitter {
            job: self,
            task: &task,
            waiting: &demand.pieces,
            active: Vec::new(),
            position: 0,
            needed: demand.len,
        };
        if self.has_spare_core() {
            // A core is idle, so it makes the files while this one decodes.
            std::thread::scope(|threads| {
                let (sender, stretches) = mpsc::sync_channel::<Vec<u8>>(1);
                let split = spawn(threads, || {
                    stretches
                        .into_iter()
                        .try_for_each(|bytes| splitter.split(&bytes, sink, local))
                })?;
                let decoded = self.decode(demand, &task, move |bytes| {
                    sender.send(bytes.to_vec()).map_err(|_| Error::Cancelled)
                });
                split().and(decoded)
            })?;
        } else {
            self.decode(demand, &task, |bytes| splitter.split(bytes, sink, local))?;
        }
        task.finish();
        Ok(())
    }

    fn decode(
        &self,
        demand: &Demand,
        task: &Task<'_>,
        mut take: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        self.proceed()?;
        let store = &self.archive.store;
        let damage = store.stream(demand.block, demand.len, self.has_spare_core(), |decoded| {
            take(decoded.bytes)?;
            task.update(|task| task.coded_bytes = decoded.payload_read);
            self.proceed()
        })?;
        if let Some(damage) = damage {
            self.control
                .warn(Warning::general(WarningKind::Damaged, damage.message));
        }
        Ok(())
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
}

/// Cuts one block's stretches into the pieces of files.
struct Splitter<'a> {
    job: &'a Extraction<'a>,
    task: &'a Task<'a>,
    /// The pieces that begin at `position` or later.
    waiting: &'a [Piece],
    /// Those that begin before it and end after it.
    active: Vec<Piece>,
    position: usize,
    needed: usize,
}

impl Splitter<'_> {
    fn split<S: Sink>(&mut self, bytes: &[u8], sink: &S, local: &mut S::Local) -> Result<()> {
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
        let (mut cut, mut given) = (Vec::new(), 0);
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
            let is_all = len == missing.load(Ordering::Acquire) && len == file.stored_len();
            sink.put(local, index, &cut, is_all)?;
            if missing.fetch_sub(len, Ordering::AcqRel) == len {
                if !is_all {
                    sink.complete(local, index)?;
                }
                report(file, index, self.job.control);
            }
            given += len;
        }
        self.active.retain(|piece| piece.span.end() > to);
        self.position = to;
        self.task.update(|task| {
            task.worker.done = (to as f32 / self.needed as f32).min(1.0);
            task.plain_bytes += given;
        });
        Ok(())
    }
}
