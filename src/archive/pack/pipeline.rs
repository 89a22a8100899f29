//! Connects the assembler, the workers and the writer.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, Sender};

use super::assembler::{Assembler, Block, Line};
use super::chunks::{Index, MIN_CHUNK};
use super::worker::{self, Finished};
use super::writer::{self, Writer};
use super::{PackOptions, PackSummary, replace};
use crate::archive::error::{check_count, out_of_memory};
use crate::archive::output::Prepared;
use crate::archive::resources::{Budget, pool, spawn};
use crate::archive::{Control, Error, Result, Stage};
use crate::codec::{MAX_BLOCK_LEN, Spare, encode_memory, verify_memory};
use crate::format::limits;
use crate::machine::Table;
use crate::tree::content::{LEAST_MAPPED, WINDOW_LEN};
use crate::tree::scan::Item;
use crate::tree::warning::{Warning, WarningKind};

const MIN_BLOCK_LEN: u64 = 4 << 10;
/// What a scanned item takes until it is written, beside its path.
const ITEM_MEMORY: u64 = 260;

/// The settings of one job, and what its threads share.
pub struct Plan<'a> {
    pub options: &'a PackOptions,
    pub control: &'a Control,
    /// The new bytes expected in all, if they are known.
    pub expected: Option<u64>,
    is_from_disk: bool,
    block_size: usize,
    threads: usize,
    workers: usize,
    /// What the budget holds beyond all workers.
    spare_memory: u64,
    /// The blocks that were handed to the workers and are not yet coded.
    in_flight: AtomicUsize,
    has_failed: AtomicBool,
}

impl<'a> Plan<'a> {
    /// Fails if even one worker would not fit in memory. `items` are absent for a stream.
    pub fn new(
        options: &'a PackOptions,
        budget: Budget,
        items: Option<&[Item]>,
        control: &'a Control,
    ) -> Result<Self> {
        let asked = options
            .block_size
            .unwrap_or(options.level.block_size() as u64);
        let mut block_size = asked.clamp(MIN_BLOCK_LEN, MAX_BLOCK_LEN as u64);
        if block_size != asked {
            let notice = format!("blocks hold from 4 KiB to 1 GiB; using {block_size} bytes");
            control.warn(Warning::general(WarningKind::Notice, notice));
        }
        let (mut blocks, mut chunks, mut entries, mut shared) =
            (usize::MAX, u64::from(u32::MAX), limits::SLICE_ENTRIES, 0);
        if let Some(items) = items {
            check_count(items.len() as u64)?;
            let total = items
                .iter()
                .fold(0, |total: u64, item| total.saturating_add(item.data_len));
            if !items.iter().any(|item| item.is_stream) {
                // The margin is for files that grow, or claim to be empty.
                block_size = block_size.min(total.saturating_add(256 << 10));
                blocks = (total.div_ceil(block_size) as usize).saturating_add(items.len() >> 17);
                chunks = chunks.min(total / MIN_CHUNK as u64 + items.len() as u64);
            }
            entries = entries.min(items.len());
            shared = items
                .iter()
                .map(|item| ITEM_MEMORY + item.entry.path.len() as u64)
                .sum();
            if options.map_inputs && total >= LEAST_MAPPED {
                shared += total.min(WINDOW_LEN);
            }
        }
        shared += Index::memory(chunks) + writer::memory(options.level, entries);
        // Beside its own block, a worker may bring one that is being filled or written, with its code.
        let buffers = if blocks > 1 { 3 } else { 1 } * block_size;
        let len = block_size as usize;
        let verifying = u64::from(options.verify) * verify_memory(options.level, len);
        let each = verifying.max(encode_memory(options.level, len)) + buffers;
        let workers = budget.workers(blocks, shared, each)?;
        let (in_flight, has_failed) = Default::default();
        Ok(Self {
            options,
            control,
            expected: None,
            is_from_disk: items.is_some(),
            block_size: len,
            threads: budget.threads,
            workers,
            spare_memory: budget.left_by(workers, shared, each),
            in_flight,
            has_failed,
        })
    }

    /// Writes the archive of what `feed` adds.
    pub fn run(
        &self,
        output: Prepared<'_>,
        feed: impl FnOnce(&mut Assembler<'_>) -> Result<()>,
    ) -> Result<PackSummary> {
        let pool = pool(self.workers)?;
        self.control.hire(self.workers);
        self.control.enter(Stage::Working);
        let predecessor = output.predecessor.clone();
        output.write(self.control, |out| {
            let mut writer = Writer::new(self, out);
            let (queue, turns) = mpsc::channel::<Receiver<Result<Finished>>>();
            let (recycle, free) = mpsc::channel();
            std::thread::scope(|threads| {
                let writer = &mut writer;
                let write = move || {
                    turns.into_iter().try_for_each(|turn| {
                        let buffer = writer.write(turn.recv().map_err(|_| Error::Cancelled)??)?;
                        buffer.map(|buffer| recycle.send(buffer));
                        Ok(())
                    })
                };
                let written = spawn(threads, || self.stop_on_error(write()))?;
                let fed = pool.in_place_scope_fifo(|scope| {
                    let unmade = self.workers + self.workers.min(2);
                    let mut line = Conveyor {
                        plan: self,
                        scope,
                        queue,
                        free,
                        unmade,
                        sent: 0,
                    };
                    let mut assembler = Assembler::new(
                        &mut line,
                        self.block_size,
                        self.expected,
                        self.options.reproducible,
                    );
                    self.stop_on_error(feed(&mut assembler).and_then(|()| assembler.finish()))
                });
                // Whichever side failed first has made the other stop.
                match (fed, written()) {
                    (Ok(()) | Err(Error::Cancelled), Err(error)) => Err(error),
                    (fed, _) => fed,
                }
            })?;
            self.control.enter(Stage::Finishing);
            let summary = writer.finish()?;
            replace::check(
                &summary,
                self.is_from_disk,
                predecessor.as_deref(),
                self.control,
            )
            .map(|()| summary)
        })
    }

    /// Waits while the job is paused, and fails once it is cancelled or has failed elsewhere.
    pub fn proceed(&self) -> Result<()> {
        if self.has_failed.load(Relaxed) {
            Err(Error::Cancelled)
        } else {
            self.control.proceed()
        }
    }

    /// Each busy worker's share of what is idle.
    pub fn spare(&self) -> Spare {
        let busy = self.in_flight.load(Relaxed).clamp(1, self.workers);
        Spare {
            cores: self.threads / busy - 1,
            memory: self.spare_memory / self.workers as u64,
        }
    }

    fn stop_on_error(&self, result: Result<()>) -> Result<()> {
        result.inspect_err(|_| self.has_failed.store(true, Relaxed))
    }
}

/// Carries blocks to the workers and buffers back. Having few buffers holds the assembler up.
struct Conveyor<'a, 'scope> {
    plan: &'scope Plan<'scope>,
    scope: &'a rayon::ScopeFifo<'scope>,
    /// Where the writer will find each block once it is coded, in order.
    queue: Sender<Receiver<Result<Finished>>>,
    free: Receiver<Table<u8>>,
    unmade: usize,
    sent: u64,
}

impl Line for Conveyor<'_, '_> {
    fn proceed(&self) -> Result<()> {
        self.plan.proceed()
    }

    fn buffer(&mut self) -> Result<Table<u8>> {
        match self.free.try_recv() {
            Ok(buffer) => Ok(buffer),
            Err(_) if self.unmade == 0 => self.free.recv().map_err(|_| Error::Cancelled),
            Err(_) => {
                self.unmade -= 1;
                Table::zeroed(self.plan.block_size).map_err(out_of_memory)
            }
        }
    }

    fn send(&mut self, block: Block) -> Result<()> {
        let (result, turn) = mpsc::channel();
        self.queue.send(turn).map_err(|_| Error::Cancelled)?;
        self.sent += u64::from(block.len > 0);
        let (plan, number) = (self.plan, self.sent);
        plan.in_flight.fetch_add(1, Relaxed);
        self.scope.spawn_fifo(move |_| {
            let finished = worker::code(block, number, plan);
            plan.in_flight.fetch_sub(1, Relaxed);
            // If the writer is gone, it has an error of its own.
            let _ = result.send(finished);
        });
        Ok(())
    }
}
