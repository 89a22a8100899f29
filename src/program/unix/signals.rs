//! The signals that concern an open screen.

use std::io::{self, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::sync::Arc;

use libc::c_int;
use rustix::process::kill_current_process_group;
use signal_hook::consts::signal::*;
use signal_hook::iterator::backend::SignalDelivery;
use signal_hook::iterator::exfiltrator::SignalOnly;

/// The signals that cancel a job. The command line does the cancelling; a full-screen view only has to close.
pub const INTERRUPTS: [c_int; 3] = [SIGINT, SIGTERM, SIGHUP];
/// The signals that stop or end the process, and must find the terminal restored.
const DEFERRED: [c_int; 6] = [SIGTSTP, SIGQUIT, SIGALRM, SIGUSR1, SIGUSR2, SIGXCPU];

/// What a signal means to a screen.
pub enum Signal {
    Resized,
    /// The process was stopped without warning, and the terminal's modes are the shell's.
    Continued,
    Interrupt,
    Deferred(Deferred),
}

/// A signal that will stop or end the process, once the terminal is given back.
pub struct Deferred(c_int);

/// Wakes the event loop from another thread.
#[derive(Clone)]
pub struct Waker(Arc<UnixStream>);

impl Waker {
    /// Makes the event loop look at its screen soon.
    pub fn wake(&self) {
        // A full socket wakes the loop anyway, and a closed one has no loop behind it.
        let _ = (&*self.0).write(&[0]);
    }
}

/// A descriptor that is readable after a signal or a [`Waker`]'s call.
pub struct Signals {
    delivery: SignalDelivery<UnixStream, SignalOnly>,
    deferred: Vec<c_int>,
    waker: Waker,
}

impl Signals {
    /// Catches the signals, but for those that the process was told to ignore.
    pub fn catch() -> io::Result<Self> {
        let (read, write) = UnixStream::pair()?;
        write.set_nonblocking(true)?;
        let waker = Waker(Arc::new(write.try_clone()?));
        let mut deferred = DEFERRED.to_vec();
        deferred.retain(|&signal| !is_ignored(signal));
        let interrupts = INTERRUPTS.iter().filter(|&&signal| !is_ignored(signal));
        let caught = interrupts.chain(&deferred).chain(&[SIGWINCH, SIGCONT]);
        let delivery = SignalDelivery::with_pipe(read, write, SignalOnly, caught)?;
        Ok(Self {
            delivery,
            deferred,
            waker,
        })
    }

    pub fn waker(&self) -> Waker {
        self.waker.clone()
    }

    /// The signals since the last call.
    pub fn pending(&mut self) -> Vec<Signal> {
        let meaning = |signal| match signal {
            SIGWINCH => Signal::Resized,
            SIGCONT => Signal::Continued,
            _ if INTERRUPTS.contains(&signal) => Signal::Interrupt,
            _ => Signal::Deferred(Deferred(signal)),
        };
        self.delivery.pending().map(meaning).collect()
    }
}

impl AsFd for Signals {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.delivery.get_read().as_fd()
    }
}

impl Drop for Signals {
    fn drop(&mut self) {
        // signal-hook leaves its handler in place, which would swallow these from now on.
        for &signal in &self.deferred {
            swap_action(signal, &default_action());
        }
    }
}

impl Deferred {
    /// Lets the signal have its usual effect. After SIGTSTP this returns when the process continues, or at
    /// once where no shell is there to continue it.
    pub fn let_through(self) {
        let handler = swap_action(self.0, &default_action());
        let _ = signal_hook::low_level::raise(self.0);
        swap_action(self.0, &handler);
    }
}

/// Does what Ctrl-Z does outside raw mode, which is to stop the whole pipeline.
pub fn suspend() {
    let _ = kill_current_process_group(rustix::process::Signal::TSTP);
}

/// Whether the parent, such as `nohup`, asked that `signal` be ignored.
pub fn is_ignored(signal: i32) -> bool {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only fills in the old.
    unsafe {
        let mut old: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut old) == 0
            && old.sa_sigaction == libc::SIG_IGN
    }
}

fn default_action() -> libc::sigaction {
    // SAFETY: the struct is plain data, and all zeros mean SIG_DFL with no flags and no mask.
    unsafe { std::mem::zeroed() }
}

fn swap_action(signal: c_int, new: &libc::sigaction) -> libc::sigaction {
    let mut old = default_action();
    // SAFETY: both pointers are valid, and this file installs only the default action or
    // one that it has just read back.
    unsafe { libc::sigaction(signal, new, &mut old) };
    old
}
