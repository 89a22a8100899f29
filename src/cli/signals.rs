//! Turns INT, TERM and HUP into a cancelled job.
//!
//! A shell goes on with its loop or script unless its child dies of the Ctrl-C that both got. So
//! after that key the process cleans up and then dies by SIGINT. Any other interrupt gives 130.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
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
/// Whether Ctrl-C was typed.
static TYPED: AtomicBool = AtomicBool::new(false);

/// From now on an interrupt ends the process in good order, unless it was ignored at the start.
pub fn catch() {
    // SAFETY: ignoring a signal installs no handler. A write past `ulimit -f` now fails like any
    // other, and is cleaned up after.
    unsafe { libc::signal(SIGXFSZ, libc::SIG_IGN) };
    // Without a handler a signal still ends the process, and leaves a temporary at worst.
    let Ok(mut signals) = Signals::new([0; 0]) else {
        return;
    };
    let handle = signals.handle();
    let listener = thread::Builder::new().stack_size(256 << 10).spawn(move || {
        signals.forever().next();
        // The lock is kept, so that no job starts from here on.
        let job = JOB.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(control) = &*job {
            control.cancel();
            // The main thread may be stuck on a full pipe or a stopped terminal.
            thread::sleep(GRACE);
        }
        crate::tui::restore();
        die_if_typed();
        signal_hook::low_level::exit(Exit::Interrupted as i32);
    });
    if listener.is_err() {
        return;
    }
    if !is_ignored(SIGINT) {
        let note = |info: &libc::siginfo_t| {
            TYPED.fetch_or(is_from_terminal(info), Relaxed);
        };
        // SAFETY: the action only touches an atomic. Being the first, it runs before any that
        // wakes a thread.
        let _ = unsafe { signal_hook_registry::register_sigaction(SIGINT, note) };
    }
    for signal in [SIGINT, SIGTERM, SIGHUP] {
        if !is_ignored(signal) {
            let _ = handle.add_signal(signal);
        }
    }
}

/// From now on an interrupt first cancels `control`'s job.
pub fn cancel_on_signal(control: &Control) {
    *JOB.lock().unwrap_or_else(PoisonError::into_inner) = Some(control.clone());
}

/// Ends the process by SIGINT if Ctrl-C was typed. All must be cleaned up by now.
pub fn die_if_typed() {
    if TYPED.load(Relaxed) {
        // SAFETY: the default action is no handler. The first process of a container survives it.
        unsafe {
            libc::signal(SIGINT, libc::SIG_DFL);
            libc::raise(SIGINT);
        }
    }
}

fn is_from_terminal(info: &libc::siginfo_t) -> bool {
    #[cfg(target_os = "linux")]
    return info.si_code == libc::SI_KERNEL;
    #[cfg(not(target_os = "linux"))]
    // SAFETY: the field is a plain number, which is 0 if no process sent the signal.
    return unsafe { info.si_pid() } == 0;
}
