//! What a set's folder holds.

use std::collections::BTreeMap;
use std::io;

use crate::format::set::name::{Link, Name};
use crate::storage::objects::{Store, is_temporary};

/// The files in a set's folder at one moment.
#[derive(Debug, Clone, Default)]
pub struct Listing {
    /// The set's files, each with its size.
    pub files: BTreeMap<Name, u64>,
    /// The names of files that are still being written, or that a killed writer has left.
    pub temporaries: Vec<String>,
    /// The name of a file that is neither the set's nor hidden, if there is one.
    pub stranger: Option<String>,
}

impl Listing {
    pub fn of(store: &Store) -> io::Result<Self> {
        let mut listing = Self::default();
        for listed in store.list()? {
            match Name::parse(&listed.name) {
                Some(name) => drop(listing.files.insert(name, listed.size)),
                None if is_temporary(&listed.name) => listing.temporaries.push(listed.name),
                None if listed.name.starts_with('.') || listed.name == "lost+found" => {}
                None => listing.stranger = Some(listed.name),
            }
        }
        Ok(listing)
    }

    pub fn has(&self, name: Name) -> bool {
        self.files.contains_key(&name)
    }

    /// The number of the highest commit below `limit` of which either file is there.
    pub fn commit_below(&self, limit: u64) -> Option<u32> {
        self.files.keys().rev().find_map(|name| match *name {
            Name::Commit { number, .. } if u64::from(number) < limit => Some(number),
            _ => None,
        })
    }

    /// The number of the newest commit, or 0 if there is none.
    pub fn newest(&self) -> u32 {
        self.commit_below(u64::MAX).unwrap_or(0)
    }

    pub fn volumes(&self) -> impl Iterator<Item = Link> {
        self.files.keys().filter_map(|name| match *name {
            Name::Volume(link) => Some(link),
            _ => None,
        })
    }

    /// The id of each key of which either file is there.
    pub fn keys(&self) -> Vec<u64> {
        let mut ids = Vec::from_iter(self.files.keys().filter_map(|name| match *name {
            Name::Key { id, .. } => Some(id),
            _ => None,
        }));
        ids.dedup();
        ids
    }

    pub fn locks(&self) -> impl Iterator<Item = u64> {
        self.files.keys().filter_map(|name| match *name {
            Name::Lock(id) => Some(id),
            _ => None,
        })
    }
}
