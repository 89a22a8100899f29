//! How many workers a job gets.

use std::num::NonZeroUsize;

use super::first_release;
use crate::error::{Error, Result};
use crate::format::allowance::Allowance;
use crate::format::decoder::FrameDecoder;
use crate::format::frame::Frame;
use crate::machine;

/// The memory that a worker takes beside the codec: its stack, buffers and share of the allocator.
const WORKER_MEMORY: u64 = 6 << 20;
/// The memory that the process takes beside its workers.
const BASE_MEMORY: u64 = 8 << 20;
/// The most threads that a job starts for each core: one each to code, to help with that, to take
/// deflate streams apart and to decode old data.
const THREADS_PER_CORE: u64 = 4;
/// The threads that a job may need beside those for each core: its own, a writer and a second decoder.
const BASE_THREADS: u64 = 3;

/// How much of the machine a job may use. Neither setting changes an archive's bytes.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct Resources {
    /// The most cores to keep busy. By default, all. A limit on processes may mean fewer.
    pub threads: Option<NonZeroUsize>,
    /// The most bytes of memory. By default, [`available_memory`]. A tight limit means fewer
    /// workers, and one too tight for a single worker gives [`Error::Memory`] at the start.
    /// An amount that holzar 1.0 accepted still starts one worker, though rare data may then take more.
    pub memory: Option<u64>,
}

/// The bytes of memory that the machine has free, and that `ulimit` and the cgroup allow.
pub fn available_memory() -> u64 {
    let limits = [machine::free_memory(), machine::memory_ceiling()];
    limits.into_iter().flatten().min().unwrap_or(u64::MAX)
}

/// [`Resources`] with the defaults filled in.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Budget {
    pub threads: usize,
    pub memory: u64,
    /// The memory that further workers and caches leave alone. A first worker may take it.
    pub set_aside: u64,
    /// Above so much memory the system slows the job down. That costs workers, and refuses nothing.
    pub unthrottled: u64,
}

impl Budget {
    pub fn new(resources: Resources) -> Self {
        let threads = resources
            .threads
            .or_else(|| std::thread::available_parallelism().ok());
        let memory = match resources.memory {
            Some(memory) => memory.min(machine::memory_ceiling().unwrap_or(u64::MAX)),
            None => available_memory(),
        };
        let threads = threads.map_or(1, NonZeroUsize::get) as u64;
        let wanted = THREADS_PER_CORE.saturating_mul(threads);
        let room = machine::thread_room(wanted.saturating_add(BASE_THREADS));
        let unthrottled = resources.memory.or_else(machine::unthrottled_memory);
        Self {
            threads: (room.saturating_sub(BASE_THREADS) / THREADS_PER_CORE).max(1) as usize,
            unthrottled: unthrottled.unwrap_or(u64::MAX),
            memory,
            set_aside: 0,
        }
    }

    /// The memory that a job takes with one worker, which takes `each` beside what is `shared`.
    pub fn least(shared: u64, each: u64) -> u64 {
        BASE_MEMORY + shared + WORKER_MEMORY + each
    }

    /// The memory that decoding a catalog may take, if `shared` bytes are taken already.
    pub fn allowance(self, shared: u64) -> Allowance {
        Allowance {
            allowed: self.memory,
            used: Self::least(shared, 0),
        }
    }

    /// The memory that so many `workers` leave over.
    pub fn left_by(self, workers: usize, shared: u64, each: u64) -> u64 {
        let further = (workers as u64 - 1) * (WORKER_MEMORY + each);
        self.memory
            .saturating_sub(Self::least(shared, each) + further + self.set_aside)
    }

    /// How many workers fit, if there are `tasks` for them and `each` takes so much memory beside
    /// what is `shared`.
    pub fn workers(self, tasks: usize, shared: u64, each: u64) -> Result<usize> {
        let needed = Self::least(shared, each);
        if needed > self.memory {
            let allowed = self.memory;
            return Err(Error::Memory { needed, allowed });
        }
        let spare = self.left_by(1, shared, each);
        let spare = spare.min(self.unthrottled.saturating_sub(needed));
        let more = usize::try_from(spare / (WORKER_MEMORY + each)).unwrap_or(usize::MAX);
        Ok(more.saturating_add(1).min(self.threads).min(tasks.max(1)))
    }

    /// How many workers fit, or one if the memory is what holzar 1.0 [`asked`](first_release) for the job.
    /// That exception does not hold under `ulimit`, where a failed allocation would abort.
    pub fn workers_or_one(self, tasks: usize, shared: u64, each: u64, asked: u64) -> Result<usize> {
        let may_map =
            || machine::address_ceiling().is_none_or(|most| Self::least(shared, each) <= most);
        match self.workers(tasks, shared, each) {
            Err(_) if asked <= self.memory && may_map() => Ok(1),
            workers => workers,
        }
    }

    /// How many workers can decode `frames` beside what is `shared`, and the memory that each takes.
    /// A frame comes with the memory that its worker needs beyond the decoder.
    pub fn decoders<'a>(
        self,
        shared: u64,
        frames: impl IntoIterator<Item = (&'a Frame, u64)>,
    ) -> Result<(usize, u64)> {
        let (mut tasks, mut each, mut asked) = (0, 0, 0);
        for (frame, beyond) in frames {
            tasks += 1;
            each = (FrameDecoder::memory(frame) + beyond).max(each);
            asked = (first_release::frame_memory(frame) + beyond).max(asked);
        }
        let workers = self.workers_or_one(tasks, shared, each, Self::least(shared, asked))?;
        Ok((workers, each))
    }

    /// Fails unless one worker can decode each of `frames` in turn, beside what is `shared`.
    pub fn admit<'a>(self, shared: u64, frames: impl IntoIterator<Item = &'a Frame>) -> Result<()> {
        let frames = frames.into_iter().map(|frame| (frame, 0));
        self.decoders(shared, frames).map(drop)
    }
}
