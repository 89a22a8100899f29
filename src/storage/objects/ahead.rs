//! Fetches the bytes of far objects in few requests, several at a time, and before they are read.
//!
//! A *run* is one request's range. A thread of its own fills it, and readers take from it as it grows.
//! Ranges that readers announce are joined or split into runs, which start in order while few bytes wait
//! unread. A read that nobody announced gets a short run, or a longer one if it continues another.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, OnceLock, PoisonError, Weak};

use super::interface::Span;
use super::store::{Stamp, Store, changed};
use crate::machine::lock;

/// The most bytes in a run. More makes fewer requests, and takes more memory for each reading thread.
const LONGEST_RUN: u64 = 16 << 20;
/// The length of a run for a read that continues no other.
const SHORTEST_RUN: u64 = 32 << 10;
/// Ranges this close are joined: a request's delay would cost more than the bytes between them.
const GAP: u64 = 128 << 10;
/// Announced runs wait while so many bytes are unread, or so many requests are in flight.
const MOST_UNREAD: u64 = 3 * LONGEST_RUN;
const MOST_IN_FLIGHT: usize = 6;
/// How many runs are kept, however short they are. Each read looks through all.
const MOST_RUNS: usize = 512;

/// An object that must stay as it was when it was first read.
pub struct Object {
    pub name: String,
    pub size: u64,
    pub version: OnceLock<String>,
}

impl Object {
    pub fn accept(&self, stamp: &Stamp) -> io::Result<()> {
        let version = self.version.get_or_init(|| stamp.version.clone());
        let is_same = stamp.size == self.size && stamp.version == *version;
        is_same.then_some(()).ok_or_else(changed)
    }
}

/// A range of one object.
#[derive(Clone)]
struct Wanted {
    object: Arc<Object>,
    range: Range<u64>,
}

impl Wanted {
    fn len(&self) -> u64 {
        self.range.end - self.range.start
    }

    fn is_of(&self, object: &Arc<Object>) -> bool {
        Arc::ptr_eq(&self.object, object)
    }

    fn has(&self, object: &Arc<Object>, offset: u64) -> bool {
        self.range.contains(&offset) && self.is_of(object)
    }
}

/// What has arrived of a run, and why no more will.
#[derive(Default)]
struct Arrived {
    bytes: Vec<u8>,
    failure: Option<io::Error>,
}

#[derive(Default)]
struct Buffer {
    arrived: Mutex<Arrived>,
    grown: Condvar,
}

struct Run {
    wanted: Wanted,
    buffer: Arc<Buffer>,
    /// How many bytes readers have taken.
    served: u64,
    /// Whether the run's length is a guess, since nobody announced it.
    is_guess: bool,
}

/// How far readers have come with a run. Each stage has its own bound on memory.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Unread,
    Begun,
    /// All was read, or all but a little, such as the heads of frames.
    Spent,
}

impl Run {
    fn stage(&self) -> Stage {
        match self.served {
            0 => Stage::Unread,
            served if served < self.wanted.len() / 32 * 31 => Stage::Begun,
            _ => Stage::Spent,
        }
    }
}

#[derive(Default)]
struct State {
    /// The runs that were started, with the one that was used last at the end.
    runs: Vec<Run>,
    planned: VecDeque<Wanted>,
    in_flight: usize,
}

impl State {
    fn held(&self, stage: Stage) -> u64 {
        let runs = self.runs.iter().filter(|run| run.stage() == stage);
        runs.map(|run| run.wanted.len()).sum()
    }

    /// The ranges that are started or planned of `object`.
    fn known<'a>(&'a self, object: &'a Arc<Object>) -> impl Iterator<Item = &'a Range<u64>> {
        let all = self.runs.iter().map(|run| &run.wanted).chain(&self.planned);
        all.filter(|wanted| wanted.is_of(object))
            .map(|wanted| &wanted.range)
    }

    /// Up to `len` bytes of `object` from `start`, which end before any that are started or planned.
    fn free_from(&self, object: &Arc<Object>, start: u64, len: u64) -> Wanted {
        let later = self.known(object).filter(|range| range.end > start);
        let limit = later.map(|range| range.start.max(start)).min();
        Wanted {
            object: Arc::clone(object),
            range: start..(start + len.min(LONGEST_RUN)).min(limit.unwrap_or(object.size)),
        }
    }

    fn take_planned(&mut self, object: &Arc<Object>, offset: u64) -> Option<Wanted> {
        let index = (self.planned.iter()).position(|wanted| wanted.has(object, offset))?;
        self.planned.remove(index)
    }

    /// Plans a `range` of which nothing is started or planned.
    fn plan(&mut self, object: &Arc<Object>, range: Range<u64>) {
        if let Some(last) = self.planned.back_mut()
            && last.is_of(object)
            && (last.range.end..=last.range.end + GAP).contains(&range.start)
            && range.end - last.range.start <= LONGEST_RUN
        {
            last.range.end = range.end;
            return;
        }
        let len = range.end - range.start;
        let step = len.div_ceil(len.div_ceil(LONGEST_RUN));
        for start in range.clone().step_by(step as usize) {
            self.planned.push_back(Wanted {
                object: Arc::clone(object),
                range: start..(start + step).min(range.end),
            });
        }
    }
}

/// Reads ahead in the objects of one store, within one bound on memory.
pub struct ReadAhead {
    store: Store,
    state: Mutex<State>,
    /// How many bytes are kept of runs that are begun: one for each thread that may be at it, and one more.
    most_kept: u64,
}

impl ReadAhead {
    pub fn new(store: Store) -> Arc<Self> {
        let threads = std::thread::available_parallelism().map_or(1, usize::from) as u64;
        Arc::new(Self {
            store,
            state: Mutex::default(),
            most_kept: (threads + 1) * LONGEST_RUN,
        })
    }

    /// Keeps the `bytes` at `offset` of an object, which were fetched to open it.
    pub fn keep(&self, object: &Arc<Object>, offset: u64, bytes: Vec<u8>) {
        let range = offset..offset + bytes.len() as u64;
        let (object, buffer) = (Arc::clone(object), Arc::<Buffer>::default());
        lock(&buffer.arrived).bytes = bytes;
        lock(&self.state).runs.push(Run {
            wanted: Wanted { object, range },
            buffer,
            served: 1,
            is_guess: false,
        });
    }

    /// Plans to fetch those bytes of `ranges` that are not on their way already.
    pub fn announce(self: &Arc<Self>, object: &Arc<Object>, ranges: &[Range<u64>]) {
        let mut state = lock(&self.state);
        let first = ranges.iter().map(|range| range.start).min().unwrap_or(0);
        let last = ranges.iter().map(|range| range.end).max().unwrap_or(0);
        let is_near = |known: &&Range<u64>| known.end > first && known.start < last;
        let mut known = Vec::from_iter(state.known(object).filter(is_near).cloned());
        known.sort_by_key(|range| range.start);
        for range in ranges {
            let (mut start, end) = (range.start, range.end.min(object.size));
            let mut later = known.iter().filter(|known| known.end > range.start);
            while start < end {
                let next = later.next().cloned().unwrap_or(end..end);
                if start < next.start {
                    state.plan(object, start..next.start.min(end));
                }
                start = start.max(next.end);
            }
        }
        self.start_planned(&mut state);
    }

    fn start_planned(self: &Arc<Self>, state: &mut State) {
        while state.in_flight < MOST_IN_FLIGHT
            && let Some(len) = state.planned.front().map(Wanted::len)
            && state.held(Stage::Unread) + len <= MOST_UNREAD
            && state.runs.iter().filter(|run| run.served == 0).count() < MOST_RUNS / 2
            && let Some(wanted) = state.planned.pop_front()
        {
            self.start(state, wanted, false);
        }
    }

    /// Sends the request for a run, which becomes the last of all.
    fn start(self: &Arc<Self>, state: &mut State, wanted: Wanted, is_guess: bool) {
        for (stage, most) in [
            (Stage::Spent, 2 * LONGEST_RUN),
            (Stage::Begun, self.most_kept),
            (Stage::Unread, self.most_kept + MOST_UNREAD),
        ] {
            while (state.held(stage) > most || state.runs.len() >= MOST_RUNS)
                && let Some(oldest) = state.runs.iter().position(|run| run.stage() == stage)
            {
                state.runs.remove(oldest);
            }
        }
        let buffer = Arc::<Buffer>::default();
        let fetch = Fetch {
            ahead: Arc::downgrade(self),
            store: self.store.clone(),
            wanted: wanted.clone(),
            buffer: Arc::downgrade(&buffer),
        };
        match std::thread::Builder::new().spawn(move || fetch.run()) {
            Ok(_) => state.in_flight += 1,
            Err(error) => lock(&buffer.arrived).failure = Some(error),
        }
        state.runs.push(Run {
            wanted,
            buffer,
            served: 0,
            is_guess,
        });
    }

    /// The range and the buffer of the run that has the first of `len` bytes at `offset`, started if need be.
    fn run_at(
        self: &Arc<Self>,
        object: &Arc<Object>,
        offset: u64,
        len: u64,
    ) -> (Range<u64>, Arc<Buffer>) {
        let state = &mut *lock(&self.state);
        let found = (state.runs.iter()).rposition(|run| run.wanted.has(object, offset));
        let index = found.unwrap_or_else(|| {
            if let Some(wanted) = state.take_planned(object, offset) {
                self.start(state, wanted, false);
            } else {
                let is_continued = |run: &&Run| {
                    let end = run.wanted.range.end;
                    run.wanted.is_of(object) && (end..end + SHORTEST_RUN).contains(&offset)
                };
                let before = state.runs.iter().rfind(is_continued);
                let guess = before.filter(|run| run.is_guess);
                let guess = guess.map_or(SHORTEST_RUN, |run| 4 * run.wanted.len());
                let wanted = state.free_from(object, offset, guess.max(len));
                self.start(state, wanted, true);
            }
            state.runs.len() - 1
        });
        let mut run = state.runs.remove(index);
        let is_first_read = run.served == 0;
        run.served += len.min(run.wanted.range.end - offset);
        let (range, buffer) = (run.wanted.range.clone(), Arc::clone(&run.buffer));
        let is_long_guess = run.is_guess && run.wanted.len() == LONGEST_RUN;
        state.runs.push(run);
        if is_first_read {
            // Each reader gets its next run, however much waits for the others.
            if let Some(next) = state.take_planned(object, range.end) {
                self.start(state, next, false);
            } else if is_long_guess {
                let next = state.free_from(object, range.end, LONGEST_RUN);
                if next.len() > 0 {
                    self.start(state, next, true);
                }
            }
            self.start_planned(state);
        }
        (range, buffer)
    }

    /// Fills `bytes` from `offset` on, which must lie within the object.
    pub fn fill(
        self: &Arc<Self>,
        object: &Arc<Object>,
        mut bytes: &mut [u8],
        mut offset: u64,
    ) -> io::Result<()> {
        while !bytes.is_empty() {
            let (range, buffer) = self.run_at(object, offset, bytes.len() as u64);
            let start = (offset - range.start) as usize;
            let len = bytes.len().min((range.end - offset) as usize);
            let is_short = |arrived: &mut Arrived| {
                arrived.bytes.len() < start + len && arrived.failure.is_none()
            };
            let arrived = buffer.grown.wait_while(lock(&buffer.arrived), is_short);
            let arrived = arrived.unwrap_or_else(PoisonError::into_inner);
            if let (None, Some(failure)) = (arrived.bytes.get(start..start + len), &arrived.failure)
            {
                let failure = io::Error::new(failure.kind(), failure.to_string());
                drop(arrived);
                // A mount outlives a failure, and its next read asks again.
                (lock(&self.state).runs).retain(|run| !Arc::ptr_eq(&run.buffer, &buffer));
                return Err(failure);
            }
            bytes[..len].copy_from_slice(&arrived.bytes[start..start + len]);
            (bytes, offset) = (&mut bytes[len..], offset + len as u64);
        }
        Ok(())
    }
}

/// The work of one run's thread. It stops early once nobody holds the buffer.
struct Fetch {
    ahead: Weak<ReadAhead>,
    store: Store,
    wanted: Wanted,
    buffer: Weak<Buffer>,
}

impl Fetch {
    fn update(&self, change: impl FnOnce(&mut Arrived)) -> bool {
        self.buffer.upgrade().is_some_and(|buffer| {
            change(&mut lock(&buffer.arrived));
            buffer.grown.notify_all();
            true
        })
    }

    fn run(self) {
        let Wanted { object, range } = &self.wanted;
        self.update(|arrived| arrived.bytes.reserve_exact(self.wanted.len() as usize));
        let take = |chunk: &[u8]| self.update(|arrived| arrived.bytes.extend_from_slice(chunk));
        let (span, accept) = (Span::Range(range.clone()), |stamp: &Stamp| {
            object.accept(stamp)
        });
        let stream = || self.store.stream(&object.name, span, accept, take);
        // Readers would wait for ever if a caller's storage panicked.
        let fetched = catch_unwind(AssertUnwindSafe(stream))
            .unwrap_or_else(|_| Err(io::Error::other("the storage has panicked")));
        if let Some(ahead) = self.ahead.upgrade() {
            let mut state = lock(&ahead.state);
            state.in_flight -= 1;
            if fetched.is_ok() {
                ahead.start_planned(&mut state);
            }
        }
        self.update(|arrived| arrived.failure = fetched.err());
    }
}
