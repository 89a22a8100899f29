//! Where the commands that write to a volume set, or add with only public keys, keep their cache.

use std::path::PathBuf;

#[derive(Debug, Clone, clap::Args)]
pub struct CacheArgs {
    /// Keep nothing of the archive on this machine
    #[arg(long, help_heading = "Resources")]
    no_cache: bool,
}

impl CacheArgs {
    /// holzar's own folder among the user's caches, if there is to be one.
    pub fn folder(&self) -> Option<PathBuf> {
        super::folders::cache().filter(|_| !self.no_cache)
    }
}
