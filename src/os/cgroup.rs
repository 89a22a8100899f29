//! The memory that Linux's control groups leave to this process.

use std::fs::read_to_string;
use std::path::Path;

/// Where one version of cgroups keeps its accounts.
struct Accounts {
    root: &'static str,
    limits: &'static [&'static str],
    usage: &'static str,
    /// The lines of `memory.stat` for the caches that the kernel drops before it kills.
    caches: &'static [&'static str],
}

const VERSION_1: Accounts = Accounts {
    root: "/sys/fs/cgroup/memory",
    limits: &["memory.limit_in_bytes"],
    usage: "memory.usage_in_bytes",
    caches: &["total_active_file", "total_inactive_file"],
};

const VERSION_2: Accounts = Accounts {
    root: "/sys/fs/cgroup",
    limits: &["memory.max", "memory.high"],
    usage: "memory.current",
    caches: &["active_file", "inactive_file", "slab_reclaimable"],
};

impl Accounts {
    /// The limit of the group at `path`, less what it holds and cannot drop.
    fn room(&self, path: &Path) -> Option<u64> {
        let read = |file: &str| read_to_string(Path::new(self.root).join(path).join(file)).ok();
        let number = |file: &&str| read(file)?.trim().parse::<u64>().ok();
        // Version 1 says "no limit" with a huge number, and the accounts are dear to read.
        let limit = self.limits.iter().filter_map(number).min();
        let limit = limit.filter(|&limit| limit < 1 << 62)?;
        let stat = read("memory.stat").unwrap_or_default();
        let cached = stat
            .lines()
            .filter_map(|line| line.split_once(' '))
            .filter(|(name, _)| self.caches.contains(name))
            .filter_map(|(_, bytes)| bytes.parse().ok());
        let held = cached.fold(number(&self.usage).unwrap_or(0), u64::saturating_sub);
        Some(limit.saturating_sub(held))
    }
}

/// The least room in this process's group or one above it, if any has a limit.
pub fn room() -> Option<u64> {
    let least = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let accounts = match controllers {
            "" => VERSION_2,
            _ if controllers.split(',').any(|name| name == "memory") => VERSION_1,
            _ => return None,
        };
        let groups = Path::new(group.trim_start_matches('/')).ancestors();
        groups.filter_map(|group| accounts.room(group)).min()
    };
    let groups = read_to_string("/proc/self/cgroup").ok()?;
    groups.lines().filter_map(least).min()
}
