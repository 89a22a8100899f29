//! The patterns of `--include` and `--exclude`.

use globset::{GlobBuilder, GlobSet, GlobSetBuilder};

use super::path_of;
use crate::format::name::{escape, split};

/// Shell patterns that match the end of a path, at a component's start.
///
/// `*` stops at a slash and `**` does not. A leading slash ties a pattern to the path's start, and
/// a trailing one to folders.
#[derive(Debug, Default)]
pub struct Patterns {
    for_all: GlobSet,
    for_folders: GlobSet,
}

impl Patterns {
    /// Fails with a message that names the bad pattern.
    pub fn new(patterns: &[String]) -> Result<Self, String> {
        let mut sets = [GlobSetBuilder::new(), GlobSetBuilder::new()];
        for pattern in patterns {
            let core = pattern.trim_end_matches('/');
            let globs = match (core.strip_prefix("./"), core.strip_prefix('/')) {
                // `pack .` stores the folder's own name in place of the dot.
                (Some(rest), _) => vec![rest.to_owned(), format!("*/{rest}")],
                (_, Some(rest)) => vec![rest.to_owned(), core.to_owned()],
                _ => vec![format!("**/{core}")],
            };
            for glob in globs {
                let glob = GlobBuilder::new(&glob).literal_separator(true).build();
                let glob = glob.map_err(|error| {
                    format!(
                        "bad pattern {}: {}",
                        escape(pattern.as_bytes()),
                        error.kind()
                    )
                })?;
                sets[usize::from(pattern.ends_with('/'))].add(glob);
            }
        }
        let [for_all, for_folders] = sets.map(|set| set.build().map_err(|error| error.to_string()));
        Ok(Self {
            for_all: for_all?,
            for_folders: for_folders?,
        })
    }

    pub fn is_empty(&self) -> bool {
        self.for_all.is_empty() && self.for_folders.is_empty()
    }

    /// Whether a pattern matches `path` itself.
    pub fn matches(&self, path: &[u8], is_folder: bool) -> bool {
        !self.is_empty()
            && (self.for_all.is_match(path_of(path))
                || is_folder && self.for_folders.is_match(path_of(path)))
    }

    /// Whether a pattern matches `path` or a folder above it.
    pub fn covers(&self, mut path: &[u8], mut is_folder: bool) -> bool {
        while !path.is_empty() && !self.is_empty() {
            if self.matches(path, is_folder) {
                return true;
            }
            (path, is_folder) = (split(path).0, true);
        }
        false
    }
}
