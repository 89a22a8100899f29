//! Turns an interrupt into a cancelled job. Unless Ctrl-C was typed, the exit code is 130.

use std::sync::{Mutex, PoisonError};
use std::thread;
use std::time::Duration;

use holzar::Control;

use super::exit::Exit;
use crate::program;

/// How long the main thread gets to close the display and exit by itself.
const GRACE: Duration = Duration::from_millis(500);

static JOB: Mutex<Option<Control>> = Mutex::new(None);
/// What an interrupt must undo before the process ends, such as a running job or a mount.
static UNDO: Mutex<Option<Box<dyn Fn() + Send>>> = Mutex::new(None);

/// From now on an interrupt ends the process in good order, unless it was ignored at the start.
pub fn catch() {
    program::on_interrupt(|| {
        // The lock is kept, so that no job starts from here on.
        let job = JOB.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(control) = &*job {
            control.cancel();
            // The main thread may be stuck on a full pipe or a stopped terminal.
            thread::sleep(time_to_tidy(control) + GRACE);
        }
        let undo = UNDO.lock().unwrap_or_else(PoisonError::into_inner);
        undo.iter().for_each(|undo| undo());
        program::restore();
        program::die_if_typed();
        program::exit_at_once(Exit::Interrupted as i32);
    });
}

/// How long a cancelled job gets to remove its lock and its unfinished uploads from another machine.
pub fn time_to_tidy(control: &Control) -> Duration {
    match control.progress().traffic {
        Some(_) => Duration::from_secs(4),
        None => Duration::ZERO,
    }
}

/// From now on an interrupt first cancels `control`'s job.
pub fn cancel_on_signal(control: &Control) {
    *JOB.lock().unwrap_or_else(PoisonError::into_inner) = Some(control.clone());
}

/// Calls `make`, and has a later interrupt `undo` its result. An interrupt during `make` waits for it.
#[cfg(all(feature = "mount", unix))]
pub fn undo_on_signal<T: Send + Sync + 'static, E>(
    make: impl FnOnce() -> Result<T, E>,
    undo: fn(&T),
) -> Result<std::sync::Arc<T>, E> {
    let mut slot = UNDO.lock().unwrap_or_else(PoisonError::into_inner);
    let made = std::sync::Arc::new(make()?);
    let shared = made.clone();
    *slot = Some(Box::new(move || undo(&shared)));
    Ok(made)
}

/// Never returns if an interrupt is being handled, so that the process ends as interrupted.
#[cfg(all(feature = "mount", unix))]
pub fn yield_to_undo() {
    drop(UNDO.lock());
}
