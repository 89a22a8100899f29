//! The scheduler of blocks: it decodes each block that a job wants once, as far as it is wanted, on as
//! many workers as the budget holds.
//!
//! A job that can take stretches in any order calls [`Scheduler::run`]. One that needs its bytes in
//! order reads them from an [`OrderedReader`].

mod ordered;

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, SyncSender};

pub use self::ordered::OrderedReader;
use crate::archive::Archive;
use crate::archive::store::{BlockStore, Damage, Span};
use crate::error::{Error, Result};
use crate::format::decoder::Decoded;
use crate::job::threads::pool;
use crate::job::tracker::Task;
use crate::job::{Activity, Control};
use crate::machine::lock;

/// A request to decode a block, from its start up to some length.
#[derive(Debug, Clone, Copy)]
pub struct Demand {
    /// The block's index in its store.
    pub block: usize,
    pub len: usize,
}

impl Demand {
    /// A request to decode all of a `block`.
    pub fn whole(store: &BlockStore, block: usize) -> Self {
        let len = store.blocks()[block].head.len as usize;
        Self { block, len }
    }

    /// One request to decode each block that `spans` touch, in the order of first use.
    pub fn covering(store: &BlockStore, spans: impl Iterator<Item = Span>) -> Vec<Self> {
        let (mut lens, mut order) = (vec![0; store.blocks().len()], Vec::new());
        for span in spans {
            order.extend((lens[span.block] == 0).then_some(span.block));
            lens[span.block] = span.end().max(lens[span.block]);
        }
        let demand = |block| Self {
            block,
            len: lens[block],
        };
        order.into_iter().map(demand).collect()
    }
}

/// The workers that decode one job's blocks.
pub struct Scheduler {
    control: Control,
    /// The most blocks that are decoded at once.
    pub workers: usize,
    /// Whether a second core works ahead of each decoder.
    pub has_spare_core: bool,
    is_stopped: AtomicBool,
}

impl Scheduler {
    /// A scheduler for a job that has made room for its `workers` itself.
    pub fn new(workers: usize, control: &Control) -> Self {
        Self {
            control: control.clone(),
            workers,
            has_spare_core: false,
            is_stopped: false.into(),
        }
    }

    /// A scheduler with as many workers for `demands` as the archive's budget holds, and the memory
    /// that each takes. The job takes `shared` bytes more, and each worker `beyond` its decoder.
    pub fn fit(
        archive: &Archive,
        demands: &[Demand],
        shared: u64,
        beyond: impl Fn(Demand) -> u64,
        control: &Control,
    ) -> Result<(Self, u64)> {
        let blocks = archive.store.blocks();
        let frames = (demands.iter()).map(|&demand| (&blocks[demand.block], beyond(demand)));
        let (workers, each) = archive.budget.decoders(archive.memory + shared, frames)?;
        (demands.iter()).for_each(|demand| archive.store.will_decode(demand.block, demand.len));
        Ok((Self::new(workers, control), each))
    }

    /// Waits while the job is paused, and fails once it is cancelled or a worker has failed.
    pub fn proceed(&self) -> Result<()> {
        match self.is_stopped.load(Relaxed) {
            true => Err(Error::Cancelled),
            false => self.control.proceed(),
        }
    }

    /// Shows a worker as busy with the block of `demand`, which counts for `weight` bytes of files.
    pub fn start_task(
        &self,
        store: &BlockStore,
        demand: Demand,
        weight: u64,
        activity: Activity,
    ) -> Task<'_> {
        let (number, len) = (
            demand.block as u64 + 1,
            store.blocks()[demand.block].head.len,
        );
        (self.control.tracker()).start_task(number, len.into(), weight, activity)
    }

    /// Decodes what `demand` asks of a block on this thread, hands each checked part to `take`, and
    /// moves `task` along. Returns the damage that ended the block early, if any did.
    pub fn decode(
        &self,
        store: &BlockStore,
        demand: Demand,
        task: Option<&Task<'_>>,
        mut take: impl FnMut(Decoded<'_>) -> Result<()>,
    ) -> Result<Option<Damage>> {
        self.proceed()?;
        store.stream(demand.block, demand.len, self.has_spare_core, |decoded| {
            take(decoded)?;
            if let Some(task) = task {
                task.update(|task| {
                    task.worker.done = ((decoded.offset + decoded.bytes.len()) as f32
                        / demand.len as f32)
                        .min(1.0);
                    if task.worker.activity == Activity::Decoding {
                        task.coded_bytes = decoded.payload_read;
                    }
                });
            }
            self.proceed()
        })
    }

    /// Has the workers call `work` once for each of `demands`. The first error stops them all.
    pub fn for_each(
        &self,
        demands: &[Demand],
        work: impl Fn(Demand) -> Result<()> + Sync,
    ) -> Result<()> {
        self.run(
            demands,
            0,
            || (),
            |(), demand, _| work(demand),
            |(), ()| Ok(()),
        )
    }

    /// Has the workers call `work` once for each of `demands`, each thread with a `local` of its own.
    /// Through its sender, `work` may offer chores to the `helpers`, and to workers that have no
    /// block left, which then `help`. The first error stops them all.
    pub fn run<L, C: Send>(
        &self,
        demands: &[Demand],
        helpers: usize,
        local: impl Fn() -> L + Sync,
        work: impl Fn(&mut L, Demand, &SyncSender<C>) -> Result<()> + Sync,
        help: impl Fn(&mut L, C) -> Result<()> + Sync,
    ) -> Result<()> {
        let pool = pool(self.workers + helpers)?;
        let (sender, chores) = mpsc::sync_channel(0);
        let senders = Mutex::new(vec![sender; self.workers.min(pool.current_num_threads())]);
        let (demands, chores) = (Mutex::new(demands.iter()), Mutex::new(chores));
        let serve = || {
            let (mut local, sender) = (local(), lock(&senders).pop());
            if let Some(idle) = sender {
                std::iter::from_fn(|| lock(&demands).next())
                    .try_for_each(|&demand| work(&mut local, demand, &idle))?;
            }
            std::iter::from_fn(|| lock(&chores).recv().ok())
                .try_for_each(|chore| help(&mut local, chore))
        };
        let results = pool.broadcast(|_| serve().inspect_err(|_| self.stop()));
        let errors = results.into_iter().filter_map(Result::err);
        let cause = errors.min_by_key(|error| matches!(error, Error::Cancelled));
        cause.map_or(Ok(()), Err)
    }

    fn stop(&self) {
        self.is_stopped.store(true, Relaxed);
    }
}
