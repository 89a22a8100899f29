//! Turns an interrupt into a cancelled job. Unless Ctrl-C was typed, the exit code is 130.

use std::sync::{Mutex, PoisonError};
use std::thread;
use std::time::Duration;

use holzar::Control;

use super::exit::Exit;
use crate::os;

/// How long the main thread gets to close the display and exit by itself.
const GRACE: Duration = Duration::from_millis(500);

static JOB: Mutex<Option<Control>> = Mutex::new(None);

/// From now on an interrupt ends the process in good order, unless it was ignored at the start.
pub fn catch() {
    os::on_interrupt(|| {
        // The lock is kept, so that no job starts from here on.
        let job = JOB.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(control) = &*job {
            control.cancel();
            // The main thread may be stuck on a full pipe or a stopped terminal.
            thread::sleep(GRACE);
        }
        os::restore();
        os::die_if_typed();
        os::exit_at_once(Exit::Interrupted as i32);
    });
}

/// From now on an interrupt first cancels `control`'s job.
pub fn cancel_on_signal(control: &Control) {
    *JOB.lock().unwrap_or_else(PoisonError::into_inner) = Some(control.clone());
}
