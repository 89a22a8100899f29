//! Runs two encoders of one block under one observer: at once if there is a core to spare, and else in turn.

use std::ops::ControlFlow;
use std::panic::resume_unwind;
use std::sync::Mutex;
use std::thread;
use std::time::Duration;

use crate::codec::block::{EncodeError, Observer, Progress, Spare, Unobserved};
use crate::machine::lock;

/// The share of the progress that the first of two encoders of a block stands for.
const FIRST_SHARE: f32 = 0.55;

/// How often the second encoder's progress is reported once the first encoder is done.
const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// What two encoders' threads share. The first holds the lock while it reports, so a pause stops both.
#[derive(Default)]
struct Shared {
    /// The share of the second encoder's work that is done, from 0 to 1.
    done: f32,
    /// The idle resources that the second encoder may use.
    spare: Spare,
    is_cancelled: bool,
}

/// The second encoder's observer, which leaves its progress for the first encoder to report.
struct SecondObserver<'a>(&'a Mutex<Shared>);

impl Observer for SecondObserver<'_> {
    fn report(&mut self, progress: &Progress<'_>) -> ControlFlow<()> {
        let mut shared = lock(self.0);
        shared.done = progress.done;
        match shared.is_cancelled {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    }

    fn spare(&self) -> Spare {
        lock(self.0).spare
    }
}

/// The first encoder's observer, which reports the two encoders' progress as one.
struct FirstObserver<'a> {
    observer: &'a mut dyn Observer,
    shared: &'a Mutex<Shared>,
    /// What the first encoder takes of the spare resources, while it runs.
    taken: Spare,
    /// The bytes in and out of the first encoder's latest report.
    latest: Progress<'static>,
}

impl Observer for FirstObserver<'_> {
    fn report(&mut self, progress: &Progress<'_>) -> ControlFlow<()> {
        let mut shared = lock(self.shared);
        let done = FIRST_SHARE * progress.done + (1.0 - FIRST_SHARE) * shared.done;
        (self.latest.bytes_in, self.latest.bytes_out) = (progress.bytes_in, progress.bytes_out);
        let flow = self.observer.report(&Progress {
            done,
            next: done,
            ..*progress
        });
        let spare = self.observer.spare();
        shared.spare = Spare {
            cores: spare.cores.saturating_sub(self.taken.cores),
            memory: spare.memory.saturating_sub(self.taken.memory),
        };
        shared.is_cancelled |= flow.is_break();
        flow
    }
}

/// The observer of an encoder that runs after a block seemed done. It repeats the `last` report.
pub struct Overtime<'a> {
    pub observer: &'a mut dyn Observer,
    pub last: Progress<'a>,
}

impl Observer for Overtime<'_> {
    fn report(&mut self, _: &Progress<'_>) -> ControlFlow<()> {
        self.observer.report(&self.last)
    }

    fn spare(&self) -> Spare {
        self.observer.spare()
    }
}

/// Runs the encoders `first` and `second`, at once if a core is spare and so is the `memory` that
/// `first` takes. Returns their results in that order. `observer` gets the figures of `first`.
pub fn side_by_side<T: Send>(
    observer: &mut dyn Observer,
    memory: u64,
    first: impl FnOnce(&mut dyn Observer) -> Result<T, EncodeError>,
    second: impl Fn(&mut dyn Observer) -> Result<T, EncodeError> + Sync,
) -> Result<[T; 2], EncodeError> {
    let (spare, shared) = (observer.spare(), &Mutex::<Shared>::default());
    let at_once = spare.cores > 0 && spare.memory >= memory;
    let mut own = FirstObserver {
        observer,
        shared,
        taken: Spare { cores: 1, memory },
        latest: Progress::default(),
    };
    thread::scope(|scope| {
        let start = || {
            thread::Builder::new()
                .spawn_scoped(scope, || second(&mut SecondObserver(shared)))
                .ok()
        };
        let early = at_once.then(start).flatten();
        let first = first(&mut own).inspect_err(|_| lock(shared).is_cancelled = true)?;
        let Some(thread) = early.or_else(start) else {
            return Ok([first, second(&mut Unobserved)?]);
        };
        own.taken = Spare::default();
        let waiting = Progress {
            done: 1.0,
            ..own.latest
        };
        let mut pause = POLL_INTERVAL / 256;
        while !thread.is_finished() {
            waiting.send(&mut own)?;
            thread::sleep(pause);
            pause = POLL_INTERVAL.min(2 * pause);
        }
        let second = thread.join().unwrap_or_else(|panic| resume_unwind(panic));
        Ok([first, second?])
    })
}
