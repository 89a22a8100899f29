//! The memory and the threads that Linux's control groups leave to this process.

use std::fs::read_to_string;
use std::path::{Path, PathBuf};

/// The files in which one version of cgroups reports memory limits and use.
struct Accounts {
    /// The name of the file with the memory limit at which the kernel kills.
    limit: &'static str,
    usage: &'static str,
    /// The lines of `memory.stat` for the caches that the kernel drops before it kills.
    caches: &'static [&'static str],
}

const VERSION_1: Accounts = Accounts {
    limit: "memory.limit_in_bytes",
    usage: "memory.usage_in_bytes",
    caches: &["total_active_file", "total_inactive_file"],
};

const VERSION_2: Accounts = Accounts {
    limit: "memory.max",
    usage: "memory.current",
    caches: &["active_file", "inactive_file", "slab_reclaimable"],
};

impl Accounts {
    /// The amount in the file `limit` of `group`, less what the group holds and cannot drop.
    fn room(&self, group: &Path, limit: &str) -> Option<u64> {
        // Version 1 says "no limit" with a huge number, and the accounts are slow to read.
        let limit = number(group, limit).filter(|&limit| limit < 1 << 62)?;
        let stat = read_to_string(group.join("memory.stat")).unwrap_or_default();
        let cached = stat
            .lines()
            .filter_map(|line| line.split_once(' '))
            .filter(|(name, _)| self.caches.contains(name))
            .filter_map(|(_, bytes)| bytes.parse().ok());
        let held = cached.fold(number(group, self.usage).unwrap_or(0), u64::saturating_sub);
        Some(limit.saturating_sub(held))
    }
}

fn number(group: &Path, file: &str) -> Option<u64> {
    read_to_string(group.join(file)).ok()?.trim().parse().ok()
}

/// The folders of this process's group and of those above it, for a `controller` of version 1. An
/// empty one stands for version 2.
fn groups(controller: &str) -> Vec<PathBuf> {
    let table = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let own = table.lines().find_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let is_it = controllers.split(',').any(|name| name == controller);
        is_it.then(|| Path::new(group.trim_start_matches('/')))
    });
    let root = Path::new("/sys/fs/cgroup").join(controller);
    let all = own.into_iter().flat_map(Path::ancestors);
    all.map(|group| root.join(group)).collect()
}

/// The memory that this process can take before the kernel kills, if a group has such a limit.
pub fn room() -> Option<u64> {
    let least = |(controller, accounts): (&str, Accounts)| {
        let groups = groups(controller).into_iter();
        groups
            .filter_map(|group| accounts.room(&group, accounts.limit))
            .min()
    };
    let versions = [("memory", VERSION_1), ("", VERSION_2)];
    versions.into_iter().filter_map(least).min()
}

/// The memory that this process can take before the kernel slows it down, if a group has such a limit.
pub fn unthrottled_memory() -> Option<u64> {
    let groups = groups("").into_iter();
    groups
        .filter_map(|group| VERSION_2.room(&group, "memory.high"))
        .min()
}

/// How many more threads this process's groups allow, if any has a limit.
pub fn thread_room() -> Option<u64> {
    let room = |group: PathBuf| {
        let most = number(&group, "pids.max")?;
        Some(most.saturating_sub(number(&group, "pids.current")?))
    };
    ["pids", ""]
        .into_iter()
        .flat_map(groups)
        .filter_map(room)
        .min()
}
