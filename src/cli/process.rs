//! Settings of the whole process, which a library must leave alone.

use rustix::fs::Mode;
use rustix::process::{Resource, getrlimit, setrlimit};

/// Call this before any thread starts.
pub fn prepare() {
    // The walk holds a handle for each level of a deep tree. If this is refused, it says so there.
    let mut files = getrlimit(Resource::Nofile);
    files.current = files
        .current
        .max(Some(files.maximum.unwrap_or(u64::MAX).min(16 << 10)));
    let _ = setrlimit(Resource::Nofile, files);

    // glibc reserves 64 MiB of addresses for each thread's heap, which `ulimit -v` counts.
    #[cfg(target_env = "gnu")]
    if getrlimit(Resource::As).current.is_some() {
        // SAFETY: no other thread is allocating yet.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
    }
}

/// The umask. Asking changes it for a moment, so no other thread may be making files.
pub fn umask() -> u32 {
    let mask = rustix::process::umask(Mode::RWXG | Mode::RWXO);
    rustix::process::umask(mask);
    mask.bits() as _
}
