//! Decodes blocks in parallel, and hands each stretch to the files that it belongs to.
//!
//! A block is decoded once, and only as far as it is needed, however many files share it.
//! A piece is recreated as soon as all of it is there, by a thread that is idle if there is one.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::sync::mpsc::{self, SyncSender, TrySendError};

use super::demand::{Demand, Fragment, demands};
use super::gather::{Gatherer, Piece};
use super::summary::{damaged_file, report};
use crate::archive::Archive;
use crate::archive::store::{MOST_CACHED, failed_spill, piece_memory, recreate};
use crate::error::{Error, Result};
use crate::format::entry::Entry;
use crate::format::name::escape;
use crate::fs::scratch::Scratch;
use crate::job::resources::{pool, spawn};
use crate::job::tracker::Task;
use crate::job::{Activity, Control, Stage};
use crate::machine::lock;
use crate::warning::{Warning, WarningKind};

/// Takes the checked bytes of files, from several threads and in any order.
pub trait Sink: Sync {
    /// What each thread keeps.
    type Local: Send;

    fn local(&self) -> Self::Local;
    /// Takes some of a file's data, each run with its offset. If it `is_all`, nothing follows.
    fn put(
        &self,
        local: &mut Self::Local,
        file: usize,
        runs: &[(u64, &[u8])],
        is_all: bool,
    ) -> Result<()>;
    /// Follows the last `put` of a file that took several.
    fn complete(&self, local: &mut Self::Local, file: usize) -> Result<()>;
}

/// A piece by its number, with all its stored bytes.
type Gathered = (u32, Vec<u8>);

/// The work on some files.
pub struct Extraction<'a> {
    archive: &'a Archive,
    files: &'a [&'a Entry],
    control: &'a Control,
    demands: Vec<Demand>,
    pieces: Vec<Piece>,
    gatherer: Gatherer,
    /// For each file, the bytes that have not come yet.
    missing: Vec<AtomicU64>,
    workers: usize,
    /// The threads that only recreate pieces.
    helpers: usize,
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
        let (blocks, (mut demands, pieces)) = (archive.store.blocks(), demands(archive, files)?);
        for demand in demands.iter_mut().filter(|_| is_thorough) {
            demand.len = blocks[demand.block].head.len as usize;
        }
        demands.retain(|demand| demand.len > 0);
        let (budget, per_piece) = (archive.budget, piece_memory(files));
        let frames = (demands.iter()).map(|demand| (&blocks[demand.block], per_piece));
        let (workers, each) = budget.decoders(archive.memory, frames)?;
        let spare = budget.left_by(workers, archive.memory, each) / 2;
        let helpers = (spare / per_piece.max(1)).min((budget.threads - workers) as u64) as usize;
        Ok(Self {
            archive,
            files,
            control,
            workers,
            helpers: helpers.min(pieces.len()),
            pieces,
            gatherer: Gatherer::new(
                spare.min(MOST_CACHED),
                Scratch::new(archive.frames.is_secret()),
            ),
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
        let (sender, handed) = mpsc::sync_channel(0);
        let pool = pool(self.workers + self.helpers)?;
        let senders = vec![sender; self.workers.min(pool.current_num_threads())];
        let (senders, handed) = (Mutex::new(senders), Mutex::new(handed));
        let results = pool.broadcast(|_| {
            let (mut local, sender) = (sink.local(), lock(&senders).pop());
            let mut demands =
                std::iter::from_fn(|| self.demands.get(next.fetch_add(1, Ordering::Relaxed)));
            let result = sender.map_or(Ok(()), |idle| {
                demands.try_for_each(|demand| self.put_block(demand, &idle, sink, &mut local))
            });
            let result = result.and_then(|()| {
                std::iter::from_fn(|| lock(&handed).recv().ok())
                    .try_for_each(|piece| self.put_piece(piece, sink, &mut local))
            });
            result.inspect_err(|_| self.has_failed.store(true, Ordering::Relaxed))
        });
        let errors = results.into_iter().filter_map(Result::err);
        errors
            .min_by_key(|error| matches!(error, Error::Cancelled))
            .map_or(Ok(()), Err)
    }

    fn put_block<S: Sink>(
        &self,
        demand: &Demand,
        idle: &SyncSender<Gathered>,
        sink: &S,
        local: &mut S::Local,
    ) -> Result<()> {
        let weigh = |fragment: &Fragment| {
            self.weight(fragment.piece, fragment.offset, fragment.span.len.into())
        };
        let weight = demand.fragments.iter().map(weigh).sum();
        let (number, len) = (
            demand.block as u64 + 1,
            self.archive.store.blocks()[demand.block].head.len,
        );
        let task =
            (self.control.tracker()).start_task(number, len.into(), weight, Activity::Decoding);
        let mut splitter = Splitter {
            job: self,
            task: &task,
            idle,
            waiting: &demand.fragments,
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

    fn put_piece<S: Sink>(
        &self,
        (number, stored): Gathered,
        sink: &S,
        local: &mut S::Local,
    ) -> Result<()> {
        let piece = self.pieces[number as usize];
        let index = piece.file as usize;
        match recreate(piece.transform, &stored, piece.len as usize, &|| {
            self.proceed().is_ok()
        }) {
            Ok(bytes) => self.deliver(index, &[(piece.offset, &bytes)], sink, local),
            Err(Error::Damaged(cause)) => {
                let message = format!("{}: {cause}", escape(&self.files[index].path));
                (self.control).warn(Warning::general(WarningKind::Damaged, message));
                Ok(())
            }
            Err(error) => Err(error),
        }
    }

    /// Hands some bytes of the file with this `index` to `sink`, each run with its offset.
    fn deliver<S: Sink>(
        &self,
        index: usize,
        runs: &[(u64, &[u8])],
        sink: &S,
        local: &mut S::Local,
    ) -> Result<()> {
        let (file, missing) = (self.files[index], &self.missing[index]);
        let len: u64 = runs.iter().map(|(_, bytes)| bytes.len() as u64).sum();
        let is_all = len == missing.load(Ordering::Acquire) && len == file.stored_len();
        sink.put(local, index, runs, is_all)?;
        if missing.fetch_sub(len, Ordering::AcqRel) == len {
            if !is_all {
                sink.complete(local, index)?;
            }
            report(file, index, self.control);
        }
        Ok(())
    }

    /// The bytes of a file that `len` bytes at `offset`, perhaps of a `piece`, count for.
    fn weight(&self, piece: Option<u32>, offset: u64, len: u64) -> u64 {
        piece.map_or(len, |number| {
            self.pieces[number as usize].weight(offset..offset + len)
        })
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

/// Cuts one block's stretches into the fragments of files.
struct Splitter<'a> {
    job: &'a Extraction<'a>,
    task: &'a Task<'a>,
    /// Takes a piece if a thread is waiting for one.
    idle: &'a SyncSender<Gathered>,
    /// The fragments that begin at `position` or later.
    waiting: &'a [Fragment],
    /// Those that begin before it and end after it.
    active: Vec<Fragment>,
    position: usize,
    needed: usize,
}

impl Splitter<'_> {
    fn split<S: Sink>(&mut self, bytes: &[u8], sink: &S, local: &mut S::Local) -> Result<()> {
        let (from, to) = (self.position, self.position + bytes.len());
        let begun;
        (begun, self.waiting) = self.waiting.split_at(
            self.waiting
                .partition_point(|fragment| (fragment.span.start as usize) < to),
        );
        self.active.extend(begun);
        // Files are numbered in tree order, so this keeps to one folder for as long as it can.
        self.active
            .sort_unstable_by_key(|fragment| (fragment.file, fragment.piece, fragment.offset));
        let (mut cut, mut given) = (Vec::new(), 0);
        for fragments in self.active.chunk_by(|a, b| a.file == b.file) {
            self.job.proceed()?;
            cut.clear();
            for fragment in fragments {
                let start = from.max(fragment.span.start as usize);
                let offset = fragment.offset + (start - fragment.span.start as usize) as u64;
                let bytes = &bytes[start - from..fragment.span.end().min(to) - from];
                given += self.job.weight(fragment.piece, offset, bytes.len() as u64);
                match fragment.piece {
                    Some(number) => self.gather(number, offset, bytes, sink, local)?,
                    None => cut.push((offset, bytes)),
                }
            }
            if !cut.is_empty() {
                (self.job).deliver(fragments[0].file as usize, &cut, sink, local)?;
            }
        }
        self.active.retain(|fragment| fragment.span.end() > to);
        self.position = to;
        self.task.update(|task| {
            task.worker.done = (to as f32 / self.needed as f32).min(1.0);
            task.plain_bytes += given;
        });
        Ok(())
    }

    fn gather<S: Sink>(
        &self,
        number: u32,
        offset: u64,
        bytes: &[u8],
        sink: &S,
        local: &mut S::Local,
    ) -> Result<()> {
        let piece = (number, &self.job.pieces[number as usize]);
        let whole = self.job.gatherer.put(piece, offset as usize, bytes);
        let whole = whole.map_err(failed_spill)?;
        match whole.map(|stored| self.idle.try_send((number, stored))) {
            Some(Err(TrySendError::Full(piece) | TrySendError::Disconnected(piece))) => {
                self.job.put_piece(piece, sink, local)
            }
            _ => Ok(()),
        }
    }
}
