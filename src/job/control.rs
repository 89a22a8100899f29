//! The handle through which a job is watched, paused and cancelled.

use std::fmt;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, PoisonError};

use super::tracker::Tracker;
use super::{Event, FileReport, Progress, Stage};
use crate::error::{Error, Result};
use crate::format::snapshot::coverage::{Coverage, Gap};
use crate::format::snapshot::omissions::Omissions;
use crate::fs::temporary::Temporaries;
use crate::machine::lock;
use crate::warning::Warning;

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
    /// Whether the job is paused. It changes only while `gate` is held, and a running job takes no lock to
    /// ask.
    paused: AtomicBool,
    gate: Mutex<()>,
    resumed: Condvar,
    losses: AtomicU64,
    /// What packing has had to leave out.
    coverage: Mutex<Coverage>,
    temporaries: Temporaries,
    tracker: Tracker,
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
        let _gate = lock(&self.0.gate);
        self.0.tracker.stop_clock();
        self.0.paused.store(true, Relaxed);
    }

    /// Lets a paused job go on.
    pub fn resume(&self) {
        let _gate = lock(&self.0.gate);
        self.0.tracker.resume_clock();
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
        self.0.tracker.progress()
    }

    /// Starts the clock and the counts afresh.
    pub(crate) fn begin(&self) {
        self.0.tracker.begin();
        self.0.losses.store(0, Relaxed);
        *lock(&self.0.coverage) = Coverage::default();
    }

    /// Does `work` as the whole job. Once that is cancelled, a write may fail in any way, so each error then
    /// becomes [`Error::Cancelled`].
    pub(crate) fn run<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.begin();
        match work() {
            Err(_) if self.is_cancelled() => Err(Error::Cancelled),
            result => result.inspect(|_| self.tracker().enter(Stage::Done)),
        }
    }

    pub(crate) fn tracker(&self) -> &Tracker {
        &self.0.tracker
    }

    /// Waits while the job is paused, and fails once it is cancelled.
    pub(crate) fn proceed(&self) -> Result<()> {
        if self.is_paused() {
            let is_held = |(): &mut ()| self.is_paused() && !self.is_cancelled();
            let gate = self.0.resumed.wait_while(lock(&self.0.gate), is_held);
            drop(gate.unwrap_or_else(PoisonError::into_inner));
        }
        if self.is_cancelled() {
            Err(Error::Cancelled)
        } else {
            Ok(())
        }
    }

    pub(crate) fn warn(&self, warning: Warning) {
        self.0.losses.fetch_add(warning.is_loss().into(), Relaxed);
        if let Some(listener) = &self.0.listener {
            listener(Event::Warning(warning));
        }
    }

    /// Gives the `warning` that what would be stored as `path` is left out. The snapshot will record
    /// it: as unreadable if that is a loss, else as left out on purpose.
    pub(crate) fn leave_out(&self, path: &[u8], warning: Warning) {
        if warning.is_loss() {
            let (path, cause) = (path.to_vec(), warning.message.clone());
            lock(&self.0.coverage).add_gap(Gap { path, cause });
        } else {
            self.record(|omissions| omissions.add(path));
        }
        self.warn(warning);
    }

    /// Lets `change` add to the record of what is left out on purpose.
    pub(crate) fn record(&self, change: impl FnOnce(&mut Omissions)) {
        change(&mut lock(&self.0.coverage).omissions);
    }

    /// What packing has left out so far.
    pub(crate) fn coverage(&self) -> Coverage {
        lock(&self.0.coverage).clone()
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
