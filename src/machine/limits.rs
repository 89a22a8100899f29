//! The memory and the threads that the system lets this process take.

use std::fs;

use rustix::process::{Resource, getrlimit, getuid};

use super::cgroup;

/// The memory that the machine has free, if it says.
pub fn free_memory() -> Option<u64> {
    reported_free_memory().or_else(|| Some(physical_memory()? / 2))
}

fn physical_memory() -> Option<u64> {
    // SAFETY: `sysconf` only reads a setting.
    let pages = u64::try_from(unsafe { libc::sysconf(libc::_SC_PHYS_PAGES) }).ok()?;
    Some(pages * rustix::param::page_size() as u64)
}

/// The most memory that `ulimit` and the cgroup let this process take.
pub fn memory_ceiling() -> Option<u64> {
    address_ceiling().into_iter().chain(cgroup::room()).min()
}

/// The most memory that `ulimit` alone lets this process take. It counts memory that is never touched too.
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

/// How many more threads `ulimit -u` and the cgroup allow, up to the number that is `wanted`.
pub fn thread_room(wanted: u64) -> u64 {
    let limits = user_thread_room(wanted).into_iter();
    limits.chain(cgroup::thread_room()).fold(wanted, u64::min)
}

/// What `ulimit -u` leaves, if that may be less than `wanted`. It counts the threads of all the
/// user's processes, and does not bind root.
fn user_thread_room(wanted: u64) -> Option<u64> {
    let (most, user) = (getrlimit(Resource::Nproc).current?, getuid());
    let load = fs::read_to_string("/proc/loadavg").ok()?;
    let of_all_users: u64 = load.split(['/', ' ']).nth(4)?.parse().ok()?;
    if user.is_root() || most.saturating_sub(of_all_users) >= wanted {
        return None;
    }
    let threads = |process: fs::DirEntry| {
        process.file_name().to_str()?.parse::<u32>().ok()?;
        let status = fs::read(process.path().join("status")).ok()?;
        let status = String::from_utf8_lossy(&status);
        let field = |name: &str| -> Option<u64> {
            let rest = status.lines().find_map(|line| line.strip_prefix(name))?;
            rest.split_whitespace().next()?.parse().ok()
        };
        field("Threads:").filter(|_| field("Uid:") == Some(user.as_raw().into()))
    };
    let processes = fs::read_dir("/proc").ok()?.flatten();
    Some(most.saturating_sub(processes.filter_map(threads).sum()))
}

/// The memory that macOS can give without swapping, as `memory_pressure` tells it.
#[cfg(target_vendor = "apple")]
fn reported_free_memory() -> Option<u64> {
    let (mut percent, mut len) = (0u32, size_of::<u32>());
    let (name, none) = (c"kern.memorystatus_level", std::ptr::null_mut());
    // SAFETY: the name ends with a zero, `len` is the length of `percent`, and nothing is set.
    let code =
        unsafe { libc::sysctlbyname(name.as_ptr(), (&raw mut percent).cast(), &mut len, none, 0) };
    let share = physical_memory()? / 100 * u64::from(percent);
    (code == 0 && (1..=100).contains(&percent)).then_some(share)
}

/// The memory that Linux can give without swapping.
#[cfg(not(target_vendor = "apple"))]
fn reported_free_memory() -> Option<u64> {
    let text = fs::read_to_string("/proc/meminfo").ok()?;
    let value = text
        .lines()
        .find_map(|line| line.strip_prefix("MemAvailable:"))?;
    Some(value.trim_end_matches("kB").trim().parse::<u64>().ok()? << 10)
}
