//! The new paths of a stream's members, and which of them collide.

use std::collections::HashMap;

use crate::error::{Error, Result};
use crate::format::entry::Entry;
use crate::format::name::split;
use crate::fs::renaming::{Renaming, collision};

/// The tar member, or the folder above one, that has taken a path after renaming.
struct Holder {
    /// The path in the stream that became this one.
    source: Vec<u8>,
    is_folder: bool,
    /// Whether it is a member, and not only a folder above one.
    is_member: bool,
}

pub struct Renamed<'a> {
    pub renaming: &'a Renaming,
    /// What has taken each path after renaming. It stays empty unless paths are stripped, since no others can collide.
    holders: HashMap<Vec<u8>, Holder>,
}

impl<'a> Renamed<'a> {
    pub fn new(renaming: &'a Renaming) -> Self {
        let holders = HashMap::new();
        Self { renaming, holders }
    }

    /// Takes the new path of the member at `path`, and says whether it has one. The first folder that
    /// is stripped off last becomes the prefix. Fails if the new path is another member's.
    pub fn claim(&mut self, path: &[u8], is_folder: bool) -> Result<bool> {
        let renaming = self.renaming;
        if renaming.swallows(path) {
            if !is_folder || !renaming.is_replaced(path) {
                return Ok(false);
            }
            let holder = Holder {
                source: path.to_vec(),
                is_folder,
                is_member: true,
            };
            return Ok(self
                .holders
                .entry(renaming.apply(path))
                .or_insert(holder)
                .source
                == path);
        }
        let mut source = path;
        while renaming.strips() && !renaming.swallows(source) {
            let is_member = source == path;
            let new = Holder {
                source: source.to_vec(),
                is_folder: is_folder || !is_member,
                is_member,
            };
            let stored = renaming.apply(source);
            match self.holders.get(&stored) {
                Some(old)
                    if old.source != source
                        && (old.is_member && is_member || !old.is_folder || !new.is_folder) =>
                {
                    return Err(Error::Invalid(collision(&old.source, source, &stored)));
                }
                Some(_) if !is_member => {}
                _ => drop(self.holders.insert(stored, new)),
            }
            source = split(source).0;
        }
        Ok(true)
    }

    /// A copy of `entry` under its path after stripping and prefixing.
    pub fn entry(&self, entry: &Entry) -> Entry {
        let mut entry = entry.clone();
        if !self.renaming.is_idle() {
            entry.path = self.renaming.apply(&entry.path).into();
            entry.link = entry.link.map(|link| self.renaming.apply(&link).into());
        }
        entry
    }
}
