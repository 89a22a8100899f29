//! Decodes blocks in parallel, and hands each stretch to the files that it belongs to.
//!
//! A block is decoded once, and only as far as it is needed, however many files share it.
//! A piece is recreated as soon as all of it is there, by a thread that is idle if there is one.

mod members;

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, SyncSender, TrySendError};

use super::batches::Batches;
use super::fragments::{Fragment, fragments};
use super::gather::{Gatherer, Piece};
use super::schedule::{Demand, Scheduler};
use super::summary::{damaged_file, report};
use crate::archive::Archive;
use crate::archive::store::{MOST_CACHED, StoredPiece, failed_spill, piece_memory};
use crate::error::{Error, Result};
use crate::format::entry::Entry;
use crate::format::name::escape;
use crate::fs::scratch::Scratch;
use crate::job::threads::spawn;
use crate::job::tracker::Task;
use crate::job::{Activity, Control, Stage};
use crate::warning::Warning;

/// Takes the checked bytes of files, from several threads and in any order.
pub trait Sink: Sync {
    /// The state that each thread keeps between calls.
    type Local: Send;

    fn local(&self) -> Self::Local;
    /// Takes some of a file's data, each run with its offset. With `is_all`, that is all the file's data.
    fn put(
        &self,
        local: &mut Self::Local,
        file: usize,
        runs: &[(u64, &[u8])],
        is_all: bool,
    ) -> Result<()>;
    /// Finishes a file whose data came in several calls of [`put`](Self::put).
    fn complete(&self, local: &mut Self::Local, file: usize) -> Result<()>;
}

/// A recompressed part of a file whose stored bytes have all been decoded, ready to be recreated.
struct Gathered {
    piece: Piece,
    stored: Vec<u8>,
}

/// The decoding of some files' data into a [`Sink`].
pub struct Extraction<'a> {
    archive: &'a Archive,
    files: &'a [&'a Entry],
    control: &'a Control,
    scheduler: Scheduler,
    demands: Vec<Demand>,
    /// For each block, the fragments of files in it.
    fragments: Vec<Vec<Fragment>>,
    /// The files of an archive in another format, as the workers take them.
    batches: Batches,
    pieces: Vec<Piece>,
    gatherer: Gatherer,
    /// For each file, the bytes that have not come yet.
    missing: Vec<AtomicU64>,
    /// How many threads do nothing but recreate the original bytes of recompressed data.
    helpers: usize,
}

impl<'a> Extraction<'a> {
    /// Fits the work on `files` into the budget. With `is_thorough`, every block is decoded to its end, needed or not.
    pub fn new(
        archive: &'a Archive,
        files: &'a [&'a Entry],
        is_thorough: bool,
        control: &'a Control,
    ) -> Result<Self> {
        let (store, (fragments, pieces)) = (&archive.store, fragments(archive, files)?);
        let demands = match is_thorough {
            true => Vec::from_iter((0..fragments.len()).map(|block| Demand::whole(store, block))),
            false => Demand::covering(
                store,
                fragments.iter().flatten().map(|fragment| fragment.span),
            ),
        };
        let (budget, per_piece) = (archive.budget, piece_memory(files));
        let (mut scheduler, each) = Scheduler::fit(archive, &demands, 0, |_| per_piece, control)?;
        let mut batches = Batches::default();
        if let Some(store) = &archive.members {
            batches = Batches::new(store, files);
            scheduler.workers =
                budget.workers(batches.count(), archive.memory, store.decoder_memory())?;
        }
        let workers = scheduler.workers;
        scheduler.has_spare_core = 2 * workers <= budget.threads;
        let spare = budget.left_by(workers, archive.memory, each) / 2;
        let helpers = (spare / per_piece.max(1)).min((budget.threads - workers) as u64) as usize;
        Ok(Self {
            archive,
            files,
            control,
            scheduler,
            fragments,
            batches,
            helpers: helpers.min(pieces.len()),
            pieces,
            gatherer: Gatherer::new(
                spare.min(MOST_CACHED),
                Scratch::new(archive.frames.is_secret()),
            ),
            demands,
            missing: files.iter().map(|file| file.stored_len().into()).collect(),
        })
    }

    /// Feeds `sink`, and warns of each file that damage has cost. Returns for each file whether it is damaged.
    pub fn run(self, sink: &impl Sink) -> Result<Vec<bool>> {
        let (tracker, lens) = (
            self.control.tracker(),
            self.files.iter().map(|file| file.stored_len()),
        );
        tracker.set_totals(self.files.len() as u64, lens.fold(0, u64::saturating_add));
        tracker.start_work(self.scheduler.workers);
        self.put_files_without_blocks(sink)?;
        match &self.archive.members {
            Some(store) => self.put_members(store, sink),
            None => self.scheduler.run(
                &self.demands,
                self.helpers,
                || sink.local(),
                |local, demand, idle| self.put_block(demand, idle, sink, local),
                |local, piece| self.put_piece(piece, sink, local),
            ),
        }?;
        let damaged: Vec<bool> = (self.missing.into_iter())
            .map(|missing| missing.into_inner() > 0)
            .collect();
        // A member's own warning has named its cause.
        let is_untold =
            |(_, is_damaged): &(_, &bool)| **is_damaged && self.archive.members.is_none();
        for (file, _) in (self.files.iter().zip(&damaged)).filter(is_untold) {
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

    fn put_block<S: Sink>(
        &self,
        demand: Demand,
        idle: &SyncSender<Gathered>,
        sink: &S,
        local: &mut S::Local,
    ) -> Result<()> {
        let fragments = &self.fragments[demand.block];
        let weigh = |fragment: &Fragment| {
            self.weight(fragment.piece, fragment.offset, fragment.span.len.into())
        };
        let weight = fragments.iter().map(weigh).sum();
        let task =
            self.scheduler
                .start_task(&self.archive.store, demand, weight, Activity::Decoding);
        let mut splitter = Splitter {
            job: self,
            task: &task,
            idle,
            waiting: fragments,
            active: Vec::new(),
            position: 0,
        };
        if self.scheduler.has_spare_core {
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
        Gathered { piece, stored }: Gathered,
        sink: &S,
        local: &mut S::Local,
    ) -> Result<()> {
        let (index, transform, len) = (piece.file as usize, piece.transform, piece.len as usize);
        let stored = StoredPiece {
            transform,
            stored,
            len,
        };
        match stored.recreate(&|| self.scheduler.proceed().is_ok()) {
            Ok(bytes) => self.deliver(index, &[(piece.offset, &bytes)], sink, local),
            Err(Error::Damaged(cause)) => {
                let message = format!("{}: {cause}", escape(&self.files[index].path));
                (self.control).warn(Warning::damaged(message));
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

    /// The bytes of a file that `len` decoded bytes at `offset` count for, scaled for a recompressed `piece`.
    fn weight(&self, piece: Option<u32>, offset: u64, len: u64) -> u64 {
        piece.map_or(len, |number| {
            self.pieces[number as usize].weight(offset..offset + len)
        })
    }

    fn decode(
        &self,
        demand: Demand,
        task: &Task<'_>,
        mut take: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let damage = self
            .scheduler
            .decode(&self.archive.store, demand, Some(task), |decoded| {
                take(decoded.bytes)
            })?;
        if let Some(damage) = damage {
            self.control.warn(Warning::damaged(damage.message));
        }
        Ok(())
    }
}

/// Cuts one block's bytes, as they are decoded, into the parts that go to each file.
struct Splitter<'a> {
    job: &'a Extraction<'a>,
    task: &'a Task<'a>,
    /// The channel that hands recompressed data to an idle thread to recreate, if one is waiting.
    idle: &'a SyncSender<Gathered>,
    /// The fragments that begin at `position` or later.
    waiting: &'a [Fragment],
    /// The fragments that begin before `position` and end after it.
    active: Vec<Fragment>,
    position: usize,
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
            self.job.scheduler.proceed()?;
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
        self.task.update(|task| task.plain_bytes += given);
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
        let piece = self.job.pieces[number as usize];
        let whole = (self.job.gatherer).put(number, &piece, offset as usize, bytes);
        let gathered = whole
            .map_err(failed_spill)?
            .map(|stored| Gathered { piece, stored });
        match gathered.map(|piece| self.idle.try_send(piece)) {
            Some(Err(TrySendError::Full(piece) | TrySendError::Disconnected(piece))) => {
                self.job.put_piece(piece, sink, local)
            }
            _ => Ok(()),
        }
    }
}
