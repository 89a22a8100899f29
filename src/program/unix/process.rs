//! The settings and clocks of the whole process.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::time::Duration;

use rustix::fs::Mode;
use rustix::process::{Resource, getrlimit, setrlimit};
use rustix::time::{ClockId, clock_gettime};

use crate::program::types::{CpuClock, LocalTime};

/// Raises the limit on open files, and fits the allocator to `ulimit -v`. Call this before any
/// thread starts.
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

/// The name on disk that has these bytes.
pub fn string_of(bytes: Vec<u8>) -> OsString {
    OsString::from_vec(bytes)
}

pub fn cpu_time(clock: CpuClock) -> Duration {
    let clock = match clock {
        CpuClock::Thread => ClockId::ThreadCPUTime,
        CpuClock::Process => ClockId::ProcessCPUTime,
    };
    Duration::try_from(clock_gettime(clock)).unwrap_or_default()
}

/// The time so many `seconds` after the start of 1970, unless the calendar does not reach it.
pub fn local_time(seconds: i64) -> Option<LocalTime> {
    // SAFETY: zeros are a valid `tm`, and both pointers are to locals.
    let time = unsafe {
        let mut time: libc::tm = std::mem::zeroed();
        *libc::localtime_r(&(seconds as _), &mut time).as_ref()?
    };
    Some(LocalTime {
        year: i64::from(time.tm_year) + 1900,
        month: time.tm_mon + 1,
        day: time.tm_mday,
        hour: time.tm_hour,
        minute: time.tm_min,
    })
}
