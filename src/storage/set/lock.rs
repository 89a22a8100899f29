//! Keeps the writers of a set apart, on any number of machines.
//!
//! Each creates a lock with a name of its own, and goes on only once a listing shows no other. So nobody
//! ever removes another's lock by mistake, and no server need refuse a name. A lock only saves work: that
//! no snapshot is lost rests on the order of the steps in [`SetWriter::commit`](super::SetWriter::commit).
//!
//! Beside its lock a writer holds a *witness*, a locked file in the folder for caches. A later job on that
//! machine that can lock the witness knows that the writer is dead.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::cache::make_folder;
use super::files::Files;
use super::listing::Listing;
use crate::error::{Error, Result};
use crate::format::frame::kind;
use crate::format::name::escape;
use crate::format::recovery::{Protector, Recovery};
use crate::format::set::file::{Item, small_file};
use crate::format::set::name::Name;
use crate::fs::host_name;
use crate::job::Control;
use crate::keys::random;
use crate::storage::objects::Store;
use crate::storage::{Location, lock};
use crate::warning::{Warning, cause};

/// The folder for witnesses, within that for caches.
const WITNESSES: &str = "locks";
/// The pauses, in milliseconds, in which a writer waits for one that began with it to give way.
const PAUSES: [u64; 5] = [50, 150, 400, 900, 1500];
/// The most characters of a lock's text that a message shows.
const SHOWN_LEN: usize = 200;

/// A random id for a set or one of its files.
pub(super) fn new_id() -> Result<u64> {
    let bytes = random().map_err(Error::io("cannot get random bytes"))?;
    Ok(u64::from_le_bytes(bytes))
}

/// A file on this machine that is locked for as long as a writer lives.
struct Witness {
    path: PathBuf,
    _lock: lock::Lock,
}

impl Witness {
    /// Takes the witness of the lock with this `id`. It is made if it `is_new`.
    fn take(caches: &Path, id: u64, is_new: bool) -> Option<Self> {
        if is_new {
            make_folder(caches, WITNESSES).ok()?;
        }
        let path = caches.join(WITNESSES).join(format!("{id:016x}"));
        let file = File::options().write(true).create_new(is_new).open(&path);
        match lock::Lock::take(&file.ok()?) {
            Ok(_lock) => Some(Self { path, _lock }),
            Err(_) if is_new => fs::remove_file(path).ok().and(None),
            Err(_) => None,
        }
    }

    fn remove(self) {
        let path = self.path;
        drop(self._lock);
        let _ = fs::remove_file(path);
    }
}

/// A writer's lock on a set. Dropping it removes it.
pub struct Lock {
    store: Store,
    id: u64,
    bytes: Vec<u8>,
    witness: Option<Witness>,
    control: Control,
}

impl Lock {
    /// Fails if the `files` have the lock of a writer that may be alive. Removes those that are known to be dead.
    pub fn check_free(files: &Files, control: &Control) -> Result<()> {
        for id in files.listing.iter().flat_map(Listing::locks) {
            let caches = files.cache.as_deref();
            let Some(witness) = caches.and_then(|caches| Witness::take(caches, id, false)) else {
                return Err(locked_by(&files.store, id));
            };
            delete(&files.store, Name::Lock(id))?;
            witness.remove();
            let notice = "removed the lock of a job on this machine that has died";
            control.warn(Warning::notice(notice));
        }
        Ok(())
    }

    /// Creates a lock among the `files`, which were [free](Self::check_free). It counts only once it is
    /// [confirmed](Self::confirm). That of a set which `is_secret` does not name this machine.
    pub fn create(files: &Files, is_secret: bool, control: &Control) -> Result<Self> {
        let host = match String::from_utf8_lossy(&host_name()) {
            host if is_secret || host.is_empty() => String::new(),
            host => format!(" on {host}"),
        };
        let since = jiff::Timestamp::now().strftime("%Y-%m-%d %H:%M:%S UTC");
        let text = format!("process {}{host}, since {since}", std::process::id());
        let (id, kind, payload) = (new_id()?, kind::LOCK, text.as_bytes());
        let name = Name::Lock(id).to_string();
        let unprotected = Protector::new(Recovery::NONE);
        let bytes = small_file(id, &[Item { kind, payload }], None, unprotected);
        // It is dropped, and so removed, even if the request fails after it has taken effect.
        let lock = Self {
            store: files.store.clone(),
            id,
            bytes: bytes.map_err(files.store.failed("write", &name))?,
            witness: (files.cache.as_deref()).and_then(|caches| Witness::take(caches, id, true)),
            control: control.clone(),
        };
        (lock.store.create(&name, &lock.bytes)).map_err(files.store.failed("write", &name))?;
        Ok(lock)
    }

    /// Whether the server refuses to create a file whose name is taken.
    pub fn is_exclusive(&self) -> Result<bool> {
        let name = Name::Lock(self.id).to_string();
        (self.store.refuses_taken_names(&name, &self.bytes))
            .map_err(self.store.failed("write", &name))
    }

    /// Whether the `listing` has this lock.
    pub fn is_in(&self, listing: &Listing) -> bool {
        listing.has(Name::Lock(self.id))
    }

    /// Lists the folder, and fails unless this is its only lock and its newest commit has the number `base`.
    pub fn confirm(&self, base: u32) -> Result<Listing> {
        let mut pauses = PAUSES.into_iter();
        loop {
            let listing = list(&self.store)?;
            let rival = listing.locks().find(|&id| id != self.id);
            if !self.is_in(&listing) {
                return Err(Error::Overtaken("this job's lock was removed".into()));
            } else if listing.newest() != base {
                return Err(Error::Overtaken(
                    "another job has written to it meanwhile".into(),
                ));
            }
            match (rival, pauses.next()) {
                (None, _) => return Ok(listing),
                (Some(id), Some(pause)) if id > self.id => {
                    std::thread::sleep(Duration::from_millis(pause));
                    self.control.proceed()?;
                }
                (Some(id), _) => return Err(locked_by(&self.store, id)),
            }
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        match self.store.delete(&Name::Lock(self.id).to_string()) {
            Ok(()) => self.witness.take().into_iter().for_each(Witness::remove),
            Err(error) => self.control.warn(Warning::notice(format!(
                "this job's lock may be left ({}); `holzar unlock` removes it",
                cause(&error)
            ))),
        }
    }
}

pub(super) fn list(store: &Store) -> Result<Listing> {
    Listing::of(store).map_err(store.failed("list", ""))
}

pub(super) fn delete(store: &Store, name: Name) -> Result<()> {
    let name = name.to_string();
    store.delete(&name).map_err(store.failed("delete", &name))
}

/// Who holds the lock with this `id`, safe to show.
fn holder_of(store: &Store, id: u64) -> String {
    let file = Files::new(store, None, 0, None).read(Name::Lock(id));
    let file = file.ok().flatten();
    match file.as_ref().and_then(|it| it.payloads(kind::LOCK).next()) {
        Some(text) => escape(&text[..text.len().min(SHOWN_LEN)]).to_string(),
        None => "another job".to_owned(),
    }
}

fn locked_by(store: &Store, id: u64) -> Error {
    Error::Locked(holder_of(store, id))
}

/// Removes all locks from the volume set at `location`, and tells who held each.
///
/// This is the cure for [`Error::Locked`] if the writer is dead. If it is not, its job fails, and no
/// snapshot is harmed.
pub fn unlock(location: impl Into<Location>) -> Result<Vec<String>> {
    let store = location.into().store().clone();
    let listing = list(&store)?;
    if listing.files.is_empty() {
        return Err(Error::Invalid("there is no volume set there".to_owned()));
    }
    let remove = |id| {
        let holder = holder_of(&store, id);
        delete(&store, Name::Lock(id)).map(|()| holder)
    };
    listing.locks().map(remove).collect()
}
