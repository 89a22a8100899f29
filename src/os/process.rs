//! What this process has inherited, and what it may take.

use std::fs::File;
use std::io;
use std::os::fd::FromRawFd;

use rustix::io::Errno;
use rustix::process::{Pid, Resource, geteuid, getrlimit, test_kill_process};

use super::{cgroup, system};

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

/// Whether a process has this number.
pub fn is_running(process: i32) -> bool {
    Pid::from_raw(process).is_some_and(|process| test_kill_process(process) != Err(Errno::SRCH))
}

/// The memory that the machine has free, if it says.
pub fn free_memory() -> Option<u64> {
    system::available_memory().or_else(|| {
        // SAFETY: `sysconf` only reads a setting.
        let pages = u64::try_from(unsafe { libc::sysconf(libc::_SC_PHYS_PAGES) }).ok()?;
        Some(pages * rustix::param::page_size() as u64 / 2)
    })
}

/// The most memory that `ulimit` and the cgroup let this process take.
pub fn memory_ceiling() -> Option<u64> {
    address_ceiling().into_iter().chain(cgroup::room()).min()
}

/// The same for `ulimit` alone, which counts memory that is never touched too.
pub fn address_ceiling() -> Option<u64> {
    // Code and stacks count against the address space, but are in no estimate.
    const MAPPED: u64 = 32 << 20;
    let limits = [Resource::As, Resource::Data].map(|resource| getrlimit(resource).current);
    limits
        .into_iter()
        .flatten()
        .map(|limit| limit.saturating_sub(MAPPED))
        .min()
}
