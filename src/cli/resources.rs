//! The arguments that limit a job's cores and memory.

use std::num::NonZeroUsize;

use holzar::Resources;

use crate::console::units::parse_size;

#[derive(Debug, Clone, clap::Args)]
pub struct ResourceArgs {
    /// Keep at most N cores busy; 0 means all [default: all]
    #[arg(short = 'T', long, value_name = "N", help_heading = "Resources")]
    threads: Option<usize>,
    /// Use at most SIZE of memory, with fewer workers if need be [default: what is free and allowed]
    #[arg(long, value_name = "SIZE", value_parser = parse_size, help_heading = "Resources")]
    memory: Option<u64>,
}

impl ResourceArgs {
    pub fn resources(&self) -> Resources {
        let mut resources = Resources::default();
        resources.threads = self.threads.and_then(NonZeroUsize::new);
        resources.memory = self.memory;
        resources
    }
}
