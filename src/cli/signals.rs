//! Turns INT, TERM and HUP into a cancelled job.

use std::sync::Mutex;
use std::thread;
use std::time::Duration;

use holzar::Control;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;

use super::exit::Exit;
use crate::console::inherited::is_ignored;

/// How long the main thread gets to close the display and exit by itself.
const GRACE: Duration = Duration::from_millis(500);

static JOB: Mutex<Option<Control>> = Mutex::new(None);

/// From now on a signal cancels `control`'s job, and ends the process with 130.
pub fn cancel_on_signal(control: &Control) {
    if !JOB
        .lock()
        .is_ok_and(|mut job| job.replace(control.clone()).is_none())
    {
        return;
    }
    // SAFETY: ignoring a signal installs no handler. A write past `ulimit -f` now fails like any
    // other, and is cleaned up after.
    unsafe { libc::signal(SIGXFSZ, libc::SIG_IGN) };
    let wanted = [SIGINT, SIGTERM, SIGHUP]
        .into_iter()
        .filter(|&signal| signal != SIGHUP || !is_ignored(signal));
    // Without the handler a signal still ends the process, and leaves a temporary at worst.
    let Ok(mut signals) = Signals::new(wanted) else {
        return;
    };
    let _ = thread::Builder::new().stack_size(256 << 10).spawn(move || {
        signals.forever().next();
        if let Ok(Some(control)) = JOB.lock().as_deref() {
            control.cancel();
        }
        // The main thread may be stuck on a full pipe or a stopped terminal.
        thread::sleep(GRACE);
        crate::tui::restore();
        signal_hook::low_level::exit(Exit::Interrupted as i32);
    });
}
