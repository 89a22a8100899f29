//! Fits a job of packing into its budget, and holds what its threads share.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use super::PackOptions;
use super::chunks::{Index, MIN_CHUNK};
use super::near_copies::NearCopies;
use crate::codec::{MAX_BLOCK_LEN, Spare, encode_memory, verify_memory};
use crate::error::{Error, Result, check_count, from_key_fault};
use crate::format::encryption::Encryptor;
use crate::format::frame::Features;
use crate::format::limits;
use crate::format::recovery::{Protector, Recovery};
use crate::fs::content::{LEAST_MAPPED, WINDOW_LEN};
use crate::fs::scan::Item;
use crate::job::resources::Budget;
use crate::job::{Control, first_release};
use crate::transform::Transforms;
use crate::transform::encoders::{LOOKAHEAD, expand_memory};
use crate::warning::Warning;

const MIN_BLOCK_LEN: u64 = 4 << 10;
/// What a scanned item takes until it is written, beside its path.
const ITEM_MEMORY: u64 = 260;

/// Upper bounds on a packing job's blocks, entries and files, from which its memory is planned.
#[derive(Clone, Copy)]
struct Load {
    block_size: u64,
    blocks: usize,
    chunks: u64,
    /// The most entries in one frame of the catalog.
    entries: usize,
    /// What the input's entries take, and its mapped files.
    memory: u64,
    mapped: u64,
    /// The length of the longest file.
    longest: u64,
    /// The memory that transforming takes, for the files that get transforms by how they begin.
    chosen_memory: u64,
    is_from_disk: bool,
}

impl Load {
    /// The bounds to plan memory by for a stream, of which nothing is known.
    fn unknown(options: &PackOptions, control: &Control) -> Self {
        let asked = options
            .block_size
            .unwrap_or(options.level.block_size() as u64);
        let block_size = asked.clamp(MIN_BLOCK_LEN, MAX_BLOCK_LEN as u64);
        if block_size != asked {
            let notice = format!("blocks hold from 4 KiB to 1 GiB; using {block_size} bytes");
            control.warn(Warning::notice(notice));
        }
        Self {
            block_size,
            blocks: usize::MAX,
            chunks: u32::MAX.into(),
            entries: limits::SLICE_ENTRIES,
            memory: 0,
            mapped: 0,
            longest: u64::MAX,
            chosen_memory: 0,
            is_from_disk: false,
        }
    }

    /// Lowers these bounds to what `items` can need, if recompressing adds `growth` bytes to them.
    fn fit_to(&mut self, items: &[Item], growth: u64, options: &PackOptions) {
        let total = items
            .iter()
            .map(|item| item.data_len)
            .fold(growth, u64::saturating_add);
        if !items.iter().any(|item| item.is_stream) {
            self.longest = items.iter().map(|item| item.len).max().unwrap_or(0);
            // The margin is for files that grow, or claim to be empty.
            self.block_size = self.block_size.min(total.saturating_add(256 << 10));
            self.blocks =
                (total.div_ceil(self.block_size) as usize).saturating_add(items.len() >> 17);
            self.chunks = self
                .chunks
                .min(total / MIN_CHUNK as u64 + items.len() as u64);
        }
        self.is_from_disk = true;
        self.entries = self.entries.min(items.len());
        self.memory = items
            .iter()
            .map(|item| ITEM_MEMORY + item.entry.path.len() as u64)
            .sum();
        if options.map_inputs && total >= LEAST_MAPPED {
            self.mapped = total.min(WINDOW_LEN);
        }
    }

    /// Whether the level takes the time to match files on disk against near copies in earlier blocks.
    fn finds_near_copies(&self, options: &PackOptions) -> bool {
        options.level.sorts() && self.blocks > 1 && self.is_from_disk
    }

    /// The memory that the job takes beside its workers.
    fn shared_memory(&self, options: &PackOptions) -> u64 {
        let slice = encode_memory(options.level, 32 * self.entries) + 256 * self.entries as u64;
        let ciphertext = options
            .encryption
            .as_ref()
            .map_or(0, |_| self.block_size / 16 * 17);
        let total = self.block_size.saturating_mul(self.blocks.max(1) as u64);
        let parity = Protector::memory(options.recovery, total, self.block_size, options.verify);
        // At those levels, one of the buffers that are planned for the first worker is never made.
        let near_copies = u64::from(self.finds_near_copies(options))
            * NearCopies::memory(total).saturating_sub(self.block_size);
        self.memory
            + near_copies
            + self.mapped
            + Index::memory(self.chunks)
            + slice
            + ciphertext
            + parity
            + self.lane_memory(options)
    }

    /// The memory that each recompressing thread takes, with what is read ahead for it.
    fn lane_memory(&self, options: &PackOptions) -> u64 {
        lane_memory(options.searched(), self.longest).max(self.chosen_memory)
    }

    fn worker_memory(&self, options: &PackOptions) -> u64 {
        let len = self.block_size as usize;
        let verifying = u64::from(options.verify) * verify_memory(options.level, len);
        verifying.max(encode_memory(options.level, len)) + self.buffer_memory()
    }

    /// A worker's buffers: its own block, and one that is being filled or written, with its code.
    fn buffer_memory(&self) -> u64 {
        self.block_size * if self.blocks > 1 { 3 } else { 1 }
    }

    /// The least memory with which holzar 1.0 took the job on, if it had these `options`.
    fn first_release_memory(&self, options: &PackOptions) -> Option<u64> {
        let is_new = options.encryption.is_some()
            || options.recompress == Some(true)
            || self.chosen_memory > 0
            || options.recovery > Recovery::default();
        let encoder = |len| first_release::encode_memory(options.level, len).filter(|_| !is_new);
        let slice = encoder(32 * self.entries as u64)? + 256 * self.entries as u64;
        Some(Budget::least(
            self.memory + Index::memory(self.chunks) + slice,
            encoder(self.block_size)? + self.buffer_memory(),
        ))
    }
}

/// The memory that a recompressing thread takes under the `chosen` transforms, for a file of `len` bytes.
pub fn lane_memory(chosen: Transforms, len: u64) -> u64 {
    u64::from(!chosen.is_empty()) * (expand_memory(chosen, len) + len.min(3 * LOOKAHEAD as u64))
}

/// The memory that a recompressing thread takes for a file of which nothing is known, if its start has a say.
pub fn unseen_memory(options: &PackOptions) -> u64 {
    lane_memory(options.unasked(), u64::MAX)
}

fn tell_of_shortage(control: &Control) {
    let notice = "memory is too short to recompress images, sound, tensors or deflate streams";
    control.warn(Warning::notice(notice));
}

/// The settings of one job, and what its threads share.
pub struct Plan<'a> {
    pub options: &'a PackOptions,
    pub control: &'a Control,
    /// The new bytes expected in all, if they are known.
    pub expected: Option<u64>,
    pub features: Features,
    pub is_from_disk: bool,
    /// Whether chunks are matched against their near copies in earlier blocks.
    pub finds_near_copies: bool,
    pub block_size: usize,
    pub workers: usize,
    /// Whether files get transforms by how they begin: there may be such files, and there is memory for them.
    pub chooses: bool,
    /// The most threads that recompress at once.
    pub lanes: usize,
    budget: Budget,
    /// The bounds on the job's size before they were lowered to fit the scanned items.
    most: Load,
    /// What the budget holds beyond all workers.
    spare_memory: u64,
    /// What the budget holds beyond the input, for deriving a key before any worker starts.
    key_memory: u64,
    /// The blocks that were handed to the workers and are not yet coded.
    in_flight: AtomicUsize,
    has_failed: AtomicBool,
}

impl<'a> Plan<'a> {
    /// Plans the packing of `items`, or of a stream. Fails if even one worker would not fit in memory.
    pub fn new(
        options: &'a PackOptions,
        budget: Budget,
        items: Option<&[Item]>,
        control: &'a Control,
    ) -> Result<Self> {
        if options.encryption.is_some() && options.reproducible.is_some() {
            return Err(Error::Invalid(
                "an encrypted archive cannot be reproducible: it has a new random key each time"
                    .to_owned(),
            ));
        }
        let most = Load::unknown(options, control);
        let fit = |chosen_memory| {
            let most = Load {
                chosen_memory,
                ..most
            };
            Self::fit(options, budget, most, items, 0, control)
        };
        match items {
            Some(_) => fit(0),
            None => fit(unseen_memory(options)).or_else(|_| {
                // A stream may well hold nothing to transform, so only a reproducible archive is worth a word.
                fit(0).inspect(|_| {
                    options
                        .reproducible
                        .iter()
                        .for_each(|_| tell_of_shortage(control))
                })
            }),
        }
    }

    /// The plan for the same `items`, now that recompressing is expected to add so much `growth`, and to take
    /// `chosen_memory` for the files that get transforms by how they begin. If that does not fit, they get none.
    pub fn grown(self, items: &[Item], growth: u64, chosen_memory: u64) -> Result<Self> {
        let (options, control) = (self.options, self.control);
        let fit = |growth, chosen_memory| {
            let most = Load {
                chosen_memory,
                ..self.most
            };
            Self::fit(options, self.budget, most, Some(items), growth, control)
        };
        fit(growth, chosen_memory).or_else(|_| {
            let growth = growth * u64::from(options.recompresses());
            fit(growth, 0).inspect(|_| tell_of_shortage(control))
        })
    }

    /// Whether any file may be transformed.
    pub fn transforms(&self) -> bool {
        self.chooses || self.options.recompresses()
    }

    fn fit(
        options: &'a PackOptions,
        budget: Budget,
        most: Load,
        items: Option<&[Item]>,
        growth: u64,
        control: &'a Control,
    ) -> Result<Self> {
        let mut load = most;
        if let Some(items) = items {
            check_count(items.len() as u64)?;
            load.fit_to(items, growth, options);
        }
        let (shared, each) = (load.shared_memory(options), load.worker_memory(options));
        let asked = load.first_release_memory(options).unwrap_or(u64::MAX);
        let workers = budget.workers_or_one(load.blocks, shared, each, asked)?;
        let (spare, lane) = (
            budget.left_by(workers, shared, each),
            load.lane_memory(options),
        );
        let further = (spare / 2).checked_div(lane).unwrap_or(0);
        let further = further.min(budget.threads as u64 - 1);
        let (in_flight, has_failed) = Default::default();
        Ok(Self {
            options,
            control,
            expected: None,
            features: Features {
                required: Features::DEFLATE * u32::from(options.recompresses()),
                ..Features::default()
            },
            is_from_disk: items.is_some(),
            finds_near_copies: load.finds_near_copies(options),
            block_size: load.block_size as usize,
            workers,
            chooses: load.chosen_memory > 0,
            lanes: 1 + further as usize,
            budget,
            most,
            spare_memory: spare - further * lane,
            key_memory: budget.memory.saturating_sub(load.memory + load.mapped),
            in_flight,
            has_failed,
        })
    }

    /// The encryptor of a new archive, if the options ask for encryption.
    pub fn encryptor(&self) -> Result<Option<Encryptor>> {
        let encryption = self.options.encryption.as_ref();
        let encryptor =
            encryption.map(|encryption| Encryptor::new(encryption, self.features, self.key_memory));
        encryptor.transpose().map_err(from_key_fault)
    }

    /// Waits while the job is paused, and fails once it is cancelled or has failed elsewhere.
    pub fn proceed(&self) -> Result<()> {
        if self.has_failed.load(Relaxed) {
            Err(Error::Cancelled)
        } else {
            self.control.proceed()
        }
    }

    /// Each busy worker's share of the idle cores and memory.
    pub fn spare(&self) -> Spare {
        let busy = self.in_flight.load(Relaxed).clamp(1, self.workers);
        Spare {
            cores: self.budget.threads / busy - 1,
            memory: self.spare_memory / self.workers as u64,
        }
    }

    /// How many recompressing threads can have a core now, but at least one.
    pub fn idle_lanes(&self) -> usize {
        let busy = self.in_flight.load(Relaxed).min(self.workers);
        (self.budget.threads - busy).clamp(1, self.lanes)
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
