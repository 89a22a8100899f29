//! What this process has inherited, and which others run.

use std::fs::File;
use std::io;
use std::os::fd::FromRawFd;

use rustix::io::Errno;
use rustix::process::{Pid, Signal, geteuid, kill_process, test_kill_process};

/// The number by which a parent hands on an open file. Standard output is 1.
pub type Descriptor = std::os::fd::RawFd;

pub fn is_root() -> bool {
    geteuid().is_root()
}

/// Whether `descriptor` is open and came from the parent. Rust opens all its own to close on exec.
pub fn is_inherited(descriptor: Descriptor) -> bool {
    // SAFETY: the call only reads flags, and fails for a number that is not open.
    unsafe { libc::fcntl(descriptor, libc::F_GETFD) == 0 }
}

/// A handle of our own for what `descriptor` is open on.
pub fn duplicate(descriptor: Descriptor) -> io::Result<File> {
    // SAFETY: the call fails for a number that is not open, and else gives one that nobody owns.
    unsafe {
        match libc::fcntl(descriptor, libc::F_DUPFD_CLOEXEC, 3) {
            -1 => Err(io::Error::last_os_error()),
            copy => Ok(File::from_raw_fd(copy)),
        }
    }
}

/// Asks `child`, which has not been reaped, to end.
pub fn terminate(child: &std::process::Child) {
    // It fails only for a process that has become another user's.
    let _ = kill_process(Pid::from_child(child), Signal::TERM);
}

/// Whether a process has this number.
pub fn is_running(process: i32) -> bool {
    Pid::from_raw(process).is_some_and(|process| test_kill_process(process) != Err(Errno::SRCH))
}
