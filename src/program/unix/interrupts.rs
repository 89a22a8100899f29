//! Catches INT, TERM and HUP.
//!
//! A shell goes on with its loop or script unless its child dies of the Ctrl-C that both got. So
//! after that key the process cleans up and then dies by SIGINT.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use signal_hook::consts::{SIGINT, SIGXFSZ};
use signal_hook::iterator::Signals;

use super::signals::{INTERRUPTS, is_ignored};

/// Whether Ctrl-C was typed.
static TYPED: AtomicBool = AtomicBool::new(false);

/// Has a thread call `end` at the first interrupt that was not ignored at the start.
pub fn on_interrupt(end: fn()) {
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
        end();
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
    for signal in INTERRUPTS {
        if !is_ignored(signal) {
            let _ = handle.add_signal(signal);
        }
    }
}

/// Ends the process without waiting for any thread or lock.
pub fn exit_at_once(code: i32) -> ! {
    signal_hook::low_level::exit(code)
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
