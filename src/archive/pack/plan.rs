//! Fits a job of packing into its budget, and holds what its threads share.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use super::PackOptions;
use super::chunks::{Index, MIN_CHUNK};
use crate::archive::error::check_count;
use crate::archive::resources::Budget;
use crate::archive::{Control, Error, Result};
use crate::codec::{MAX_BLOCK_LEN, Spare, encode_memory, verify_memory};
use crate::format::frame::Features;
use crate::format::limits;
use crate::tree::content::{LEAST_MAPPED, WINDOW_LEN};
use crate::tree::scan::Item;
use crate::tree::warning::{Warning, WarningKind};

const MIN_BLOCK_LEN: u64 = 4 << 10;
/// What a scanned item takes until it is written, beside its path.
const ITEM_MEMORY: u64 = 260;

/// The most that a job will have to hold.
struct Load {
    block_size: u64,
    blocks: usize,
    chunks: u64,
    /// In one slice.
    entries: usize,
    /// What the input takes.
    memory: u64,
}

impl Load {
    /// That of a stream, of which nothing is known.
    fn unknown(options: &PackOptions, control: &Control) -> Self {
        let asked = options
            .block_size
            .unwrap_or(options.level.block_size() as u64);
        let block_size = asked.clamp(MIN_BLOCK_LEN, MAX_BLOCK_LEN as u64);
        if block_size != asked {
            let notice = format!("blocks hold from 4 KiB to 1 GiB; using {block_size} bytes");
            control.warn(Warning::general(WarningKind::Notice, notice));
        }
        Self {
            block_size,
            blocks: usize::MAX,
            chunks: u32::MAX.into(),
            entries: limits::SLICE_ENTRIES,
            memory: 0,
        }
    }

    /// Lowers it to what `items` can need.
    fn fit_to(&mut self, items: &[Item], options: &PackOptions) {
        let total = items
            .iter()
            .map(|item| item.data_len)
            .fold(0, u64::saturating_add);
        if !items.iter().any(|item| item.is_stream) {
            // The margin is for files that grow, or claim to be empty.
            self.block_size = self.block_size.min(total.saturating_add(256 << 10));
            self.blocks =
                (total.div_ceil(self.block_size) as usize).saturating_add(items.len() >> 17);
            self.chunks = self
                .chunks
                .min(total / MIN_CHUNK as u64 + items.len() as u64);
        }
        self.entries = self.entries.min(items.len());
        self.memory = items
            .iter()
            .map(|item| ITEM_MEMORY + item.entry.path.len() as u64)
            .sum();
        if options.map_inputs && total >= LEAST_MAPPED {
            self.memory += total.min(WINDOW_LEN);
        }
    }

    /// The memory that the job takes beside its workers.
    fn shared_memory(&self, options: &PackOptions) -> u64 {
        let slice = encode_memory(options.level, 32 * self.entries) + 256 * self.entries as u64;
        self.memory + Index::memory(self.chunks) + slice
    }

    fn worker_memory(&self, options: &PackOptions) -> u64 {
        // Beside its own block, a worker may bring one that is being filled or written, with its code.
        let buffers = if self.blocks > 1 { 3 } else { 1 } * self.block_size;
        let len = self.block_size as usize;
        let verifying = u64::from(options.verify) * verify_memory(options.level, len);
        verifying.max(encode_memory(options.level, len)) + buffers
    }
}

/// The settings of one job, and what its threads share.
pub struct Plan<'a> {
    pub options: &'a PackOptions,
    pub control: &'a Control,
    /// The new bytes expected in all, if they are known.
    pub expected: Option<u64>,
    pub features: Features,
    pub is_from_disk: bool,
    pub block_size: usize,
    threads: usize,
    pub workers: usize,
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
        let mut load = Load::unknown(options, control);
        if let Some(items) = items {
            check_count(items.len() as u64)?;
            load.fit_to(items, options);
        }
        let (shared, each) = (load.shared_memory(options), load.worker_memory(options));
        let workers = budget.workers(load.blocks, shared, each)?;
        let (in_flight, has_failed) = Default::default();
        Ok(Self {
            options,
            control,
            expected: None,
            features: Features::default(),
            is_from_disk: items.is_some(),
            block_size: load.block_size as usize,
            threads: budget.threads,
            workers,
            spare_memory: budget.left_by(workers, shared, each),
            in_flight,
            has_failed,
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

    /// Counts a block as handed to the workers.
    pub fn add_task(&self) {
        self.in_flight.fetch_add(1, Relaxed);
    }

    pub fn end_task(&self) {
        self.in_flight.fetch_sub(1, Relaxed);
    }

    /// Passes `result` on. If it is an error, the job's other threads stop too.
    pub fn stop_on_error(&self, result: Result<()>) -> Result<()> {
        result.inspect_err(|_| self.has_failed.store(true, Relaxed))
    }
}
