//! What a command or some work takes.

use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitStatus};
use std::time::Instant;

use rustix::time::{ClockId, clock_gettime};

/// The unit of `ru_maxrss`, in bytes.
const RSS_UNIT: f64 = if cfg!(target_os = "macos") {
    1.0
} else {
    1024.0
};

/// Seconds, and MiB of resident memory.
#[derive(Clone, Copy)]
pub struct Cost {
    pub cpu: f64,
    pub wall: f64,
    pub peak: f64,
}

/// Runs a command. Its CPU time includes its children's, and its peak is the largest among them.
pub fn timed(command: &mut Command) -> io::Result<(ExitStatus, Cost)> {
    let start = Instant::now();
    let pid = command.spawn()?.id() as libc::pid_t;
    let mut status = 0;
    // SAFETY: zeros are a valid `rusage`, and `wait4` writes only to the two places it is given.
    let (waited, usage) = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        (libc::wait4(pid, &mut status, 0, &mut usage), usage)
    };
    if waited != pid {
        return Err(io::Error::last_os_error());
    }
    let seconds = |time: libc::timeval| time.tv_sec as f64 + time.tv_usec as f64 / 1e6;
    let cost = Cost {
        cpu: seconds(usage.ru_utime) + seconds(usage.ru_stime),
        wall: start.elapsed().as_secs_f64(),
        peak: usage.ru_maxrss as f64 * RSS_UNIT / f64::from(1 << 20),
    };
    Ok((ExitStatus::from_raw(status), cost))
}

/// The cost of a command that must succeed.
pub fn of_success(command: &mut Command) -> io::Result<Cost> {
    match timed(command)? {
        (status, cost) if status.success() => Ok(cost),
        (status, _) => Err(io::Error::other(format!("{command:?}: {status}"))),
    }
}

/// The time on a clock.
pub fn seconds(clock: ClockId) -> f64 {
    let time = clock_gettime(clock);
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}
