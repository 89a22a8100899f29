//! Reads the small files of a set, each by its records or its twin if it must.

use std::collections::BTreeSet;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::listing::Listing;
use crate::format::Fault;
use crate::format::set::file::SmallFile;
use crate::format::set::name::Name;
use crate::fs::errors::is_of_medium;
use crate::machine::lock;
use crate::storage::objects::{Objects, Store};
use crate::warning::cause;

/// The most bytes in a key, a pointer or a lock.
const SHORT_FILE: u64 = 64 << 20;

/// The way to a set's files, as they were when a job began.
pub struct Files {
    pub store: Store,
    pub(super) objects: Objects,
    /// What the folder held, unless the server cannot list.
    pub listing: Option<Listing>,
    /// The memory that a commit may take, and so may a repair.
    pub(super) memory: u64,
    /// The folder for caches, if the job keeps one.
    pub(super) cache: Option<PathBuf>,
    /// The files that were damaged or missing, and that reading could do without.
    repaired: Mutex<BTreeSet<Name>>,
}

/// The fault of an `error` that the file with this `name` has given, which it names.
pub(super) fn failed(name: Name, error: io::Error) -> Fault {
    let named = io::Error::new(error.kind(), format!("{name}: {}", cause(&error)));
    Fault::Io(named)
}

/// The fault of data that is lost since the file with this `name` is as `state` says.
pub(super) fn lost(name: Name, state: &str) -> Fault {
    Fault::Unreadable(io::Error::other(format!("{name} is {state}")))
}

impl Files {
    /// Lists the folder, if the server can. A commit may take so much `memory`.
    pub fn list(store: &Store, memory: u64, cache: Option<&Path>) -> io::Result<Arc<Self>> {
        let listing = match Listing::of(store) {
            Err(error) if error.kind() == ErrorKind::Unsupported => None,
            listing => Some(listing?),
        };
        Ok(Self::new(store, listing, memory, cache))
    }

    /// The files of a folder of which the `listing` is known already.
    pub fn new(
        store: &Store,
        listing: Option<Listing>,
        memory: u64,
        cache: Option<&Path>,
    ) -> Arc<Self> {
        Arc::new(Self {
            store: store.clone(),
            objects: Objects::new(store),
            listing,
            memory,
            cache: cache.map(Path::to_owned),
            repaired: Mutex::default(),
        })
    }

    /// The files that this set's folder holds now.
    pub(super) fn anew(&self) -> io::Result<Arc<Self>> {
        Self::list(&self.store, self.memory, self.cache.as_deref())
    }

    /// The files of this set's folder by another `listing`.
    pub(super) fn with(&self, listing: Listing) -> Arc<Self> {
        Self::new(
            &self.store,
            Some(listing),
            self.memory,
            self.cache.as_deref(),
        )
    }

    /// Whether the listing shows that there is no such file.
    pub fn lacks(&self, name: Name) -> bool {
        (self.listing.as_ref()).is_some_and(|listing| !listing.has(name))
    }

    pub(super) fn note_repaired(&self, name: Name) {
        lock(&self.repaired).insert(name);
    }

    /// One of the files that reading has repaired in memory or has done without.
    pub(super) fn repaired_file(&self) -> Option<Name> {
        lock(&self.repaired).first().copied()
    }

    /// The small file with this `name`, or nothing if it is missing. Fails if it is damaged beyond its records.
    pub fn read(&self, name: Name) -> Result<Option<SmallFile>, Fault> {
        let most = match name {
            Name::Commit { .. } => self.memory.max(SHORT_FILE),
            _ => SHORT_FILE,
        };
        if self.lacks(name) {
            return Ok(None);
        }
        match self.store.read_all(&name.to_string(), most) {
            Ok(bytes) => SmallFile::new(bytes, self.memory).map(Some),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) if self.store.is_local() && is_of_medium(&error) => {
                Err(Fault::Unreadable(error))
            }
            Err(error) => Err(failed(name, error)),
        }
    }

    /// The commit or the key with this `name`, from its twin if it must be. The fault of damage names it.
    pub fn read_either(&self, name: Name) -> Result<SmallFile, Fault> {
        let mut state = "missing";
        for one in name.with_twin() {
            match self.read(one) {
                Ok(Some(file)) => {
                    if one != name || !file.was_sound {
                        self.note_repaired(name);
                    }
                    return Ok(file);
                }
                Ok(None) => {}
                Err(fault) if fault.is_damage() => state = "damaged",
                Err(fault) => return Err(fault),
            }
        }
        Err(lost(name, &format!("{state}, and its copy is of no use")))
    }
}
