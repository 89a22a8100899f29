//! Decodes blocks ahead of reads whose order is known.
//!
//! That order is not the blocks', and shared extents point backwards, so a decoded block is kept
//! until its last use. Those that do not fit in memory wait in a temporary file.

use std::ops::Range;

use rayon::ThreadPool;
use rayon::prelude::*;

use super::blocks::{BlockStore, Limits, MOST_CACHED, Span, Take};
use super::cache::PAGE_LEN;
use super::content::Data;
use super::spill::Spilling;
use crate::error::Result;
use crate::job::resources::{Budget, pool};
use crate::job::{Activity, Control};

/// What the reads want of one block.
#[derive(Clone, Copy, Default)]
struct Demand {
    /// How much of it is needed, and by how many spans still.
    needed: usize,
    uses: usize,
    is_loaded: bool,
}

pub struct Schedule<'a> {
    store: BlockStore,
    control: &'a Control,
    demands: Vec<Demand>,
    /// The blocks that are not loaded yet, in the order of their first use.
    waiting: std::vec::IntoIter<usize>,
    has_spare_core: bool,
    pool: ThreadPool,
    /// For deflate pieces, if the reads have any.
    helpers: Option<ThreadPool>,
}

impl<'a> Schedule<'a> {
    /// Of a file that is longer than this, not all blocks should be loaded before any is read.
    pub const MOST_AHEAD: u64 = MOST_CACHED;

    /// Prepares for `reads` of `store`. Of the `budget`, `shared` is taken already, and a deflate piece
    /// takes `per_piece`.
    pub fn new(
        store: &BlockStore,
        reads: impl Iterator<Item = Range<u64>>,
        (budget, shared): (Budget, u64),
        per_piece: u64,
        control: &'a Control,
    ) -> Result<Self> {
        let (mut demands, mut order) = (vec![Demand::default(); store.blocks().len()], Vec::new());
        let reads = Vec::from_iter(reads);
        for span in (reads.iter()).flat_map(|addresses| store.spans(addresses.clone())) {
            let demand = &mut demands[span.block];
            order.extend((demand.uses == 0).then_some(span.block));
            (demand.needed, demand.uses) = (demand.needed.max(span.end()), demand.uses + 1);
        }
        let needed = |&block: &usize| demands[block].needed as u64;
        let longest = order.iter().map(needed).max().unwrap_or(0);
        let frames = (order.iter()).map(|block| (&store.blocks()[*block], needed(block)));
        let (workers, each) = budget.decoders(shared + per_piece, frames)?;
        let spare = budget.left_by(workers, shared + per_piece, each);
        let further = (spare / 2).checked_div(per_piece);
        let helpers = further.map(|further| 1 + further.min(budget.threads as u64 - 1));
        let shared = shared + helpers.unwrap_or(0) * per_piece;
        let room = budget.left_by(1, shared, workers as u64 * each);
        let limits = Limits {
            decoders: 1,
            memory: room.min(MOST_CACHED) + workers as u64 * (longest + 2 * PAGE_LEN as u64),
            spill: Spilling::All(u64::MAX),
        };
        let store = store.with_limits(limits);
        store.expect(|| reads.into_iter().collect());
        control.tracker().start_work(workers);
        Ok(Self {
            store,
            control,
            demands,
            waiting: order.into_iter(),
            has_spare_core: budget.threads > 1,
            pool: pool(workers)?,
            helpers: helpers.map(|count| pool(count as usize)).transpose()?,
        })
    }

    /// Whether blocks hold all of `addresses`, and, if they `may_load`, are sound that far.
    pub fn is_sound(&mut self, addresses: Range<u64>, may_load: bool) -> Result<bool> {
        let mut next = addresses.start;
        for span in self.store.spans(addresses.clone()) {
            if may_load {
                self.load(span.block)?;
            }
            if self.store.damage_before(span.block, span.end()).is_some() {
                return Ok(false);
            }
            next += u64::from(span.len);
        }
        Ok(next == addresses.end)
    }

    /// Passes over a read.
    pub fn skip(&mut self, addresses: Range<u64>) {
        self.store
            .spans(addresses)
            .for_each(|span| self.release(span));
    }

    fn release(&mut self, span: Span) {
        let demand = &mut self.demands[span.block];
        demand.uses = demand.uses.saturating_sub(1);
        if demand.uses == 0 {
            self.store.forget(span.block);
        }
    }

    /// Decodes the block, unless that is done, along with the next that will be needed.
    fn load(&mut self, block: usize) -> Result<()> {
        while !self.demands[block].is_loaded && self.waiting.len() > 0 {
            let batch: Vec<usize> = self
                .waiting
                .by_ref()
                .take(self.pool.current_num_threads())
                .collect();
            let wanted = batch
                .par_iter()
                .filter(|&&block| self.demands[block].uses > 0);
            self.pool
                .install(|| wanted.try_for_each(|&block| self.preload(block)))?;
            batch
                .iter()
                .for_each(|&block| self.demands[block].is_loaded = true);
        }
        Ok(())
    }

    fn preload(&self, block: usize) -> Result<()> {
        self.control.proceed()?;
        let (needed, len) = (
            self.demands[block].needed,
            self.store.blocks()[block].head.len,
        );
        let tracker = self.control.tracker();
        let task = tracker.start_task(block as u64 + 1, len.into(), 0, Activity::Decoding);
        self.store
            .preload(block, needed, self.has_spare_core, |decoded| {
                let done = needed.min(decoded.offset + decoded.bytes.len()) as f32 / needed as f32;
                task.update(|task| {
                    (task.worker.done, task.coded_bytes) = (done, decoded.payload_read)
                });
                self.control.proceed()
            })?;
        task.finish();
        Ok(())
    }
}

impl Data for Schedule<'_> {
    fn read(&mut self, addresses: Range<u64>, take: Take<'_>) -> Result<()> {
        let mut next = addresses.start;
        for span in self.store.spans(addresses.clone()) {
            let end = next + u64::from(span.len);
            self.load(span.block)?;
            self.store.read(next..end, take)?;
            self.release(span);
            next = end;
        }
        // What is left lies in no block, and the store has the words for that.
        self.store.read(next..addresses.end, take)
    }

    fn helpers(&self) -> Option<(&ThreadPool, &Control)> {
        Some((self.helpers.as_ref()?, self.control))
    }
}
