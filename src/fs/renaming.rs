//! Drops or renames the top of the paths that are stored.

use crate::format::name::{components, escape, is_confined, tidy};

/// How many leading components a path loses, and the folder that it is then put in.
#[derive(Debug, Clone, Default)]
pub struct Renaming {
    strip: usize,
    prefix: Vec<u8>,
}

impl Renaming {
    /// Fails with a message unless `prefix` is empty or a relative path without `..`.
    pub fn new(strip: usize, prefix: &[u8]) -> Result<Self, String> {
        let tidied = tidy(prefix);
        if prefix.starts_with(b"/") || !tidied.is_empty() && !is_confined(&tidied) {
            let prefix = escape(prefix);
            return Err(format!("the prefix `{prefix}` is no relative path"));
        }
        let prefix = tidied;
        Ok(Self { strip, prefix })
    }

    /// Whether every path stays as it is.
    pub fn is_idle(&self) -> bool {
        !self.strips() && self.prefix.is_empty()
    }

    /// Whether paths lose components, so that two may become one.
    pub fn strips(&self) -> bool {
        self.strip > 0
    }

    /// The folder that all paths are put in, or nothing.
    pub fn prefix(&self) -> &[u8] {
        &self.prefix
    }

    /// Whether stripping leaves nothing of `path`.
    pub fn swallows(&self, path: &[u8]) -> bool {
        self.strips() && components(path).nth(self.strip).is_none()
    }

    /// Whether the folder at `path` is the last that is stripped, and the prefix can take its place.
    pub fn is_replaced(&self, path: &[u8]) -> bool {
        !self.prefix.is_empty() && components(path).count() == self.strip
    }

    /// The new path of `path`. What is stripped away becomes the prefix, or else `.`.
    pub fn apply(&self, path: &[u8]) -> Vec<u8> {
        self.without(self.strip, path)
    }

    /// The new path of a stream's `name`, which keeps at least its last component.
    pub fn apply_to_stream(&self, name: &[u8]) -> Vec<u8> {
        let folders = components(name).count().saturating_sub(1);
        self.without(self.strip.min(folders), name)
    }

    fn without(&self, count: usize, path: &[u8]) -> Vec<u8> {
        let parts = components(&self.prefix).chain(components(path).skip(count));
        match &parts.collect::<Vec<_>>()[..] {
            [] => b".".to_vec(),
            parts => parts.join(&b'/'),
        }
    }
}

/// The notice for something that is no folder, and of whose path stripping leaves nothing.
pub const SWALLOWED: &str = "left out, since --strip-components leaves nothing of its path";

/// The message for two things, at the paths `first` and `second`, that would both be stored as `path`.
pub fn collision(first: &[u8], second: &[u8], path: &[u8]) -> String {
    let [first, second, path] = [first, second, path].map(escape);
    format!("{first} and {second} would both be stored as {path}")
}
