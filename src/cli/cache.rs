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
        let named = |variable| {
            let path = PathBuf::from(std::env::var_os(variable)?);
            path.is_absolute().then_some(path)
        };
        let usual = || match () {
            () if cfg!(windows) => named("LOCALAPPDATA"),
            () if cfg!(target_os = "macos") => Some(named("HOME")?.join("Library/Caches")),
            () => Some(named("HOME")?.join(".cache")),
        };
        let caches = named("XDG_CACHE_HOME").or_else(usual)?;
        (!self.no_cache).then(|| caches.join("holzar"))
    }
}
