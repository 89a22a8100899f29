//! The limits under which the targets run jobs.

use holzar::{ReadOptions, Resources};

/// One thread, and so many `mebibytes` of memory.
pub fn resources(mebibytes: u64) -> Resources {
    let mut resources = Resources::default();
    (resources.threads, resources.memory) = (1.try_into().ok(), Some(mebibytes << 20));
    resources
}

/// The options for reading at most 1 MiB of files, on one thread and in so many `mebibytes` of memory.
pub fn reading(mebibytes: u64) -> ReadOptions {
    let mut options = ReadOptions::default();
    (options.resources, options.max_output) = (resources(mebibytes), Some(1 << 20));
    options
}
