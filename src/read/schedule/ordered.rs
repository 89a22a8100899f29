//! Decodes blocks ahead of reads whose order is known, and gives out each stretch once it is checked.
//!
//! That order is not the blocks', and shared extents point backwards, so a decoded block is kept
//! until its last use. What does not fit in memory waits in a temporary file.

use std::ops::Range;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};

use rayon::ThreadPool;
use rayon::prelude::*;

use super::{Demand, Scheduler};
use crate::archive::Archive;
use crate::archive::store::{
    BlockStore, Data, Limits, MOST_CACHED, PAGE_LEN, Span, Spilling, StoredPiece, Take,
};
use crate::error::{Error, Result};
use crate::job::threads::pool;
use crate::job::{Activity, Control};
use crate::warning::Warning;

/// What the reader knows of one block.
#[derive(Clone, Copy, Default)]
struct BlockState {
    /// The block's place in the order of first use.
    turn: usize,
    /// How many of the announced reads will still need the block.
    uses: usize,
    /// Up to here the store has the block's bytes, or knows of their damage.
    ready: usize,
    /// Whether the cause of the block's damage has been told.
    is_told: bool,
}

/// What a worker tells the reader about a block.
enum Report {
    /// So many of the block's bytes are in the store, and more will come.
    Ready { block: usize, len: usize },
    Ended {
        block: usize,
        result: std::thread::Result<Result<()>>,
    },
}

/// An archive's data, for reads that come in the order in which they were announced.
pub struct OrderedReader {
    scheduler: Arc<Scheduler>,
    store: Arc<BlockStore>,
    /// The blocks to decode, and how far, in the order of first use.
    demands: Vec<Demand>,
    blocks: Vec<BlockState>,
    /// How many of the blocks to decode may start, how many have, and how many of those have not ended.
    allowed: usize,
    started: usize,
    running: usize,
    sender: Sender<Report>,
    reports: Receiver<Report>,
    /// The threads that both decode blocks and recreate recompressed data, so that the two keep to the job's cores.
    pool: ThreadPool,
    pieces_at_once: usize,
}

impl OrderedReader {
    /// Prepares for `reads` of `archive`. Recreating one recompressed part of a file takes `per_piece` bytes of memory.
    pub fn new(
        archive: &Archive,
        reads: Vec<Range<u64>>,
        per_piece: u64,
        control: &Control,
    ) -> Result<Self> {
        let (store, budget) = (&archive.store, archive.budget);
        let mut blocks = vec![BlockState::default(); store.blocks().len()];
        let spans = reads.iter().flat_map(|read| store.spans(read.clone()));
        let demands = Demand::covering(store, spans.inspect(|span| blocks[span.block].uses += 1));
        for (turn, demand) in demands.iter().enumerate() {
            blocks[demand.block].turn = turn;
        }
        let needed = |demand: Demand| demand.len as u64;
        let (mut scheduler, each) = Scheduler::fit(archive, &demands, per_piece, needed, control)?;
        scheduler.has_spare_core = budget.threads > 1;
        let workers = scheduler.workers;
        let spare = budget.left_by(workers, archive.memory + per_piece, each);
        let further = (spare / 2).checked_div(per_piece).unwrap_or(0);
        let pieces = 1 + further.min(budget.threads as u64 - 1);
        let room = budget.left_by(
            1,
            archive.memory + pieces * per_piece,
            workers as u64 * each,
        );
        let longest = demands.iter().copied().map(needed).max().unwrap_or(0);
        let store = store.with_limits(Limits {
            decoders: 1,
            memory: room.min(MOST_CACHED) + workers as u64 * (longest + 2 * PAGE_LEN as u64),
            spill: Spilling::All(u64::MAX),
        });
        store.expect(|| reads.into_iter().collect());
        control.tracker().start_work(workers);
        let (sender, reports) = mpsc::channel();
        Ok(Self {
            scheduler: Arc::new(scheduler),
            store: Arc::new(store),
            demands,
            blocks,
            allowed: 0,
            started: 0,
            running: 0,
            sender,
            reports,
            pool: pool(workers.max(pieces as usize))?,
            pieces_at_once: pieces as usize,
        })
    }

    /// Whether blocks hold all of `addresses` without damage. Unless it `may_load` further blocks,
    /// it judges only those that earlier reads have called for. It warns of each damaged block once.
    pub fn is_sound(&mut self, addresses: Range<u64>, may_load: bool) -> Result<bool> {
        for span in self.store.spans(addresses.clone()) {
            if may_load {
                self.call_for(span.block);
            }
            if self.blocks[span.block].turn < self.allowed {
                self.wait_for(span.block, span.end())?;
            }
            if let Some(cause) = self.store.damage_before(span.block, span.end()) {
                if !std::mem::replace(&mut self.blocks[span.block].is_told, true) {
                    (self.scheduler.control).warn(Warning::damaged(cause));
                }
                return Ok(false);
            }
        }
        Ok(self.store.seems_sound(addresses))
    }

    /// Passes over the announced read of `addresses`.
    pub fn skip(&mut self, addresses: Range<u64>) {
        (self.store.spans(addresses)).for_each(|span| self.release(span));
    }

    fn release(&mut self, span: Span) {
        let state = &mut self.blocks[span.block];
        state.uses = state.uses.saturating_sub(1);
        self.forget_if_unused(span.block);
    }

    fn forget_if_unused(&self, block: usize) {
        if self.blocks[block].uses == 0 {
            self.store.forget(block);
        }
    }

    /// Lets `block` start, and one of those after it for each further worker.
    fn call_for(&mut self, block: usize) {
        let end = self.blocks[block].turn + self.scheduler.workers;
        self.allowed = end.clamp(self.allowed, self.demands.len());
    }

    /// Keeps the workers busy until `len` bytes of `block` are ready. Returns how many are.
    fn wait_for(&mut self, block: usize, len: usize) -> Result<usize> {
        loop {
            while let Ok(report) = self.reports.try_recv() {
                self.note(report)?;
            }
            while self.started < self.allowed && self.running < self.scheduler.workers {
                self.start_next();
            }
            if self.blocks[block].ready >= len {
                return Ok(self.blocks[block].ready);
            } else if self.running == 0 {
                // Nothing announced this read, so the store decodes for it.
                return Ok(usize::MAX);
            }
            let report = self.reports.recv().map_err(|_| Error::Cancelled)?;
            self.note(report)?;
        }
    }

    fn note(&mut self, report: Report) -> Result<()> {
        let (block, ready) = match report {
            Report::Ready { block, len } => (block, len),
            Report::Ended { block, result } => {
                self.running -= 1;
                result.unwrap_or_else(|cause| panic::resume_unwind(cause))?;
                (block, usize::MAX)
            }
        };
        self.blocks[block].ready = ready;
        self.forget_if_unused(block);
        Ok(())
    }

    fn start_next(&mut self) {
        let demand @ Demand { block, .. } = self.demands[self.started];
        self.started += 1;
        if self.blocks[block].uses == 0 {
            return;
        }
        self.running += 1;
        let (scheduler, store) = (Arc::clone(&self.scheduler), Arc::clone(&self.store));
        let sender = self.sender.clone();
        self.pool.spawn(move || {
            let result = panic::catch_unwind(AssertUnwindSafe(|| {
                let task = scheduler.start_task(&store, demand, 0, Activity::Decoding);
                scheduler.decode(&store, demand, Some(&task), |decoded| {
                    store.cache_stretch(block, decoded)?;
                    // The last stretch is reported with the end, so that no task outlasts the job.
                    let len = decoded.offset + decoded.bytes.len();
                    if len < demand.len {
                        let _ = sender.send(Report::Ready { block, len });
                    }
                    Ok(())
                })?;
                task.finish();
                Ok(())
            }));
            drop((scheduler, store));
            // The reader waits for this report even while it is dropped.
            let _ = sender.send(Report::Ended { block, result });
        });
    }
}

impl Data for OrderedReader {
    fn read(&mut self, addresses: Range<u64>, take: Take<'_>) -> Result<()> {
        let mut next = addresses.start;
        for span in self.store.spans(addresses.clone()) {
            self.call_for(span.block);
            let mut offset = span.start as usize;
            while offset < span.end() {
                let len = self.wait_for(span.block, offset + 1)?.min(span.end()) - offset;
                self.store.read(next..next + len as u64, take)?;
                (next, offset) = (next + len as u64, offset + len);
            }
            self.release(span);
        }
        // What is left lies in no block, and the store has the words for that.
        self.store.read(next..addresses.end, take)
    }

    fn pieces_at_once(&self) -> usize {
        self.pieces_at_once
    }

    fn recreate(&self, batch: Vec<Result<StoredPiece>>) -> Vec<Result<Vec<u8>>> {
        let scheduler = &self.scheduler;
        let recreate =
            |piece: Result<StoredPiece>| piece?.recreate(&|| scheduler.proceed().is_ok());
        match batch.len() == 1 && self.running < self.pool.current_num_threads() {
            true => batch.into_iter().map(recreate).collect(),
            false => (self.pool).install(|| batch.into_par_iter().map(recreate).collect()),
        }
    }
}

impl Drop for OrderedReader {
    fn drop(&mut self) {
        self.scheduler.stop();
        let is_end = |report: &Report| matches!(report, Report::Ended { .. });
        (self.reports.iter().filter(is_end).take(self.running)).for_each(drop);
    }
}
