//! holzar's own folders among the user's.

use std::path::PathBuf;

/// The folder for what can be fetched or made again.
pub fn cache() -> Option<PathBuf> {
    own("XDG_CACHE_HOME", "Library/Caches", ".cache")
}

/// The folder for what this machine remembers of archives.
pub fn state() -> Option<PathBuf> {
    own(
        "XDG_STATE_HOME",
        "Library/Application Support",
        ".local/state",
    )
}

/// holzar's folder in the one that `variable` names, or else in the usual one: below the home folder, that is
/// `on_macos` or `elsewhere`.
fn own(variable: &str, on_macos: &str, elsewhere: &str) -> Option<PathBuf> {
    let named = |variable| {
        let path = PathBuf::from(std::env::var_os(variable)?);
        path.is_absolute().then_some(path)
    };
    let usual = || match () {
        () if cfg!(windows) => named("LOCALAPPDATA"),
        () if cfg!(target_os = "macos") => Some(named("HOME")?.join(on_macos)),
        () => Some(named("HOME")?.join(elsewhere)),
    };
    Some(named(variable).or_else(usual)?.join("holzar"))
}
