//! The handle through which a job is watched, paused and cancelled.

use std::fmt;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::{Activity, Error, Event, FileReport, Progress, Result, Stage, Worker};
use crate::codec::Stats;
use crate::tree::temporary::{Temporaries, lock};
use crate::tree::warning::Warning;

/// About how long a suffix sort takes for each byte. It only shapes the progress shown.
const SORT_SECONDS_PER_BYTE: f32 = 30e-9;

type Listener = Box<dyn Fn(Event) + Send + Sync>;

/// Watches and steers one job, from any thread. Clones share the job.
///
/// ```
/// use holzar::{Control, Event};
///
/// let control = Control::with_listener(|event| {
///     if let Event::Warning(warning) = event {
///         eprintln!("{warning}");
///     }
/// });
/// control.cancel();
/// assert!(control.is_cancelled());
/// ```
#[derive(Clone, Default)]
pub struct Control(Arc<Shared>);

#[derive(Default)]
struct Shared {
    listener: Option<Listener>,
    wants_files: AtomicBool,
    wants_entries: AtomicBool,
    cancelled: AtomicBool,
    /// Mirrors `State::paused_at`, so that a running job takes no lock to ask.
    paused: AtomicBool,
    resumed: Condvar,
    losses: AtomicU64,
    temporaries: Temporaries,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// What is finished. Its `workers` stay empty.
    settled: Progress,
    shifts: Vec<Shift>,
    started: Option<Instant>,
    paused_at: Option<Instant>,
}

/// A worker's unfinished block.
#[derive(Clone, Copy, Default)]
pub(crate) struct Shift {
    pub worker: Worker,
    /// The bytes of files that the whole block stands for.
    pub weight: u64,
    pub files: u64,
    pub plain_bytes: u64,
    pub coded_bytes: u64,
    pub stats: Stats,
    /// During a sort: when it began, and the share that will be done after it.
    pub sort: Option<(Instant, f32)>,
}

impl Control {
    /// A handle that drops all events.
    pub fn new() -> Self {
        Self::default()
    }

    /// A handle that passes events to `listener`, on the job's threads. It should be quick.
    pub fn with_listener(listener: impl Fn(Event) + Send + Sync + 'static) -> Self {
        Self(Arc::new(Shared {
            listener: Some(Box::new(listener)),
            ..Shared::default()
        }))
    }

    /// Turns [`Event::File`] on or off. It starts off.
    pub fn report_files(&self, wanted: bool) {
        self.0.wants_files.store(wanted, Relaxed);
    }

    /// Turns [`Event::Entry`] on or off. It starts off.
    pub fn report_entries(&self, wanted: bool) {
        self.0.wants_entries.store(wanted, Relaxed);
    }

    /// Holds the job until it is resumed or cancelled. A suffix sort runs to its end first.
    pub fn pause(&self) {
        lock(&self.0.state)
            .paused_at
            .get_or_insert_with(Instant::now);
        self.0.paused.store(true, Relaxed);
    }

    /// Lets a paused job go on.
    pub fn resume(&self) {
        let mut state = lock(&self.0.state);
        if let (Some(paused_at), Some(started)) = (state.paused_at.take(), &mut state.started) {
            *started += paused_at.max(*started).elapsed();
        }
        self.0.paused.store(false, Relaxed);
        self.0.resumed.notify_all();
    }

    /// Whether the job is paused.
    pub fn is_paused(&self) -> bool {
        self.0.paused.load(Relaxed)
    }

    /// Ends the job with [`Error::Cancelled`].
    ///
    /// Its unfinished files are gone when this returns, and no other will get its name. So a
    /// program may exit at once, though the job's threads stop only at their next report.
    pub fn cancel(&self) {
        self.0.cancelled.store(true, Relaxed);
        self.0.temporaries.close();
        self.resume();
    }

    /// Whether the job was cancelled.
    pub fn is_cancelled(&self) -> bool {
        self.0.cancelled.load(Relaxed)
    }

    /// The job's state now. It is cheap enough to ask for every frame of a display.
    pub fn progress(&self) -> Progress {
        let mut state = lock(&self.0.state);
        let now = state.paused_at.unwrap_or_else(Instant::now);
        let mut progress = state.settled.clone();
        if progress.stage != Stage::Done {
            progress.elapsed = state
                .started
                .map_or(Duration::ZERO, |at| now.duration_since(at));
        }
        for shift in &state.shifts {
            let mut worker = shift.worker;
            if let Some((since, next)) = shift.sort {
                let expected = SORT_SECONDS_PER_BYTE * worker.block_len.max(1) as f32;
                let spent = now.duration_since(since).as_secs_f32();
                worker.done += (next - worker.done) * (1.0 - (-spent / expected).exp());
            }
            progress.bytes += (shift.weight as f64 * f64::from(worker.done)) as u64;
            progress.files += shift.files;
            progress.plain_bytes += shift.plain_bytes;
            progress.coded_bytes += shift.coded_bytes;
            progress.stats += shift.stats;
            progress.workers.push(worker);
        }
        progress.fraction = match (progress.stage, progress.total_bytes) {
            (Stage::Done, _) => Some(1.0),
            (_, None) => None,
            (Stage::Scanning | Stage::Ordering, _) => Some(0.0),
            (_, Some(total)) => {
                let share = progress.bytes as f64 / total.max(1) as f64;
                Some(share.min(0.99).max(progress.fraction.unwrap_or(0.0)))
            }
        };
        state.settled.fraction = progress.fraction;
        progress
    }

    /// Starts the clock and the counts afresh.
    pub(crate) fn begin(&self) {
        let mut state = lock(&self.0.state);
        (state.settled, state.shifts) = Default::default();
        state.started = Some(Instant::now());
        self.0.losses.store(0, Relaxed);
    }

    pub(crate) fn enter(&self, stage: Stage) {
        let elapsed = self.progress().elapsed;
        self.settle(|progress| (progress.stage, progress.elapsed) = (stage, elapsed));
    }

    /// Waits while the job is paused, and fails once it is cancelled.
    pub(crate) fn proceed(&self) -> Result<()> {
        if self.is_paused() {
            let is_held = |state: &mut State| state.paused_at.is_some() && !self.is_cancelled();
            let state = self.0.resumed.wait_while(lock(&self.0.state), is_held);
            drop(state.unwrap_or_else(PoisonError::into_inner));
        }
        if self.is_cancelled() {
            Err(Error::Cancelled)
        } else {
            Ok(())
        }
    }

    pub(crate) fn settle(&self, change: impl FnOnce(&mut Progress)) {
        change(&mut lock(&self.0.state).settled);
    }

    pub(crate) fn hire(&self, workers: usize) {
        lock(&self.0.state).shifts = vec![Shift::default(); workers];
    }

    /// Shows an idle worker as busy with `block`, and returns which.
    pub(crate) fn start_shift(
        &self,
        block: u64,
        len: u64,
        weight: u64,
        activity: Activity,
    ) -> usize {
        let shifts = &mut lock(&self.0.state).shifts;
        let idle = shifts
            .iter()
            .position(|shift| shift.worker.activity == Activity::Idle);
        let slot = idle.unwrap_or_else(|| {
            shifts.push(Shift::default());
            shifts.len() - 1
        });
        let worker = Worker {
            activity,
            block,
            block_len: len,
            done: 0.0,
        };
        shifts[slot] = Shift {
            worker,
            weight,
            ..Shift::default()
        };
        slot
    }

    pub(crate) fn update_shift(&self, slot: usize, change: impl FnOnce(&mut Shift)) {
        lock(&self.0.state).shifts.get_mut(slot).map(change);
    }

    /// Counts a worker's block as finished.
    pub(crate) fn end_shift(&self, slot: usize) {
        let mut state = lock(&self.0.state);
        let shift = state
            .shifts
            .get_mut(slot)
            .map(std::mem::take)
            .unwrap_or_default();
        state.settled.bytes += shift.weight;
        state.settled.files += shift.files;
        state.settled.plain_bytes += shift.plain_bytes;
        state.settled.coded_bytes += shift.coded_bytes;
        state.settled.stats += shift.stats;
    }

    pub(crate) fn warn(&self, warning: Warning) {
        self.0.losses.fetch_add(warning.is_loss().into(), Relaxed);
        if let Some(listener) = &self.0.listener {
            listener(Event::Warning(warning));
        }
    }

    /// How many warnings have told of a loss.
    pub(crate) fn losses(&self) -> u64 {
        self.0.losses.load(Relaxed)
    }

    pub(crate) fn report(&self, report: impl FnOnce() -> FileReport) {
        if let (Some(listener), true) = (&self.0.listener, self.0.wants_files.load(Relaxed)) {
            listener(Event::File(report()));
        }
    }

    /// Says that the entry at `path` is done.
    pub(crate) fn report_entry(&self, path: &[u8]) {
        if let (Some(listener), true) = (&self.0.listener, self.0.wants_entries.load(Relaxed)) {
            listener(Event::Entry(path.to_vec()));
        }
    }

    pub(crate) fn temporaries(&self) -> &Temporaries {
        &self.0.temporaries
    }
}

impl fmt::Debug for Control {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Control").field(&self.progress()).finish()
    }
}
