//! Adds commits to a set, in the order of steps that docs/format/volumes.md gives.

use std::io::ErrorKind;
use std::sync::Arc;

use super::{SetWriter, next_link};
use crate::error::{Error, Result, from_fault};
use crate::format::encryption::SetKey;
use crate::format::layout::Layout;
use crate::format::recovery::Protector;
use crate::format::set::file::{SmallFile, commit_file};
use crate::format::set::name::Name;
use crate::format::set::table::{HeldFrame, Table};
use crate::format::{Fault, require};
use crate::storage::set::cache::Entry;
use crate::storage::set::listing::Listing;
use crate::storage::set::lock::{delete, list};
use crate::storage::set::newest::Newest;
use crate::storage::set::opened::Set;
use crate::storage::set::pointer;
use crate::warning::Warning;

/// About what a commit's file adds to its table, with its recovery records.
const COMMIT_OVERHEAD: u64 = 400;

/// A commit that is made up and checked, and that nobody else sees yet.
pub struct Staged {
    /// The set as it will be, which can be read.
    pub set: Arc<Set>,
    pub layout: Layout,
}

impl SetWriter {
    fn next_table(&self) -> Result<Table> {
        if self.handover.is_some() {
            return Ok(self.state.guest_table(self.link));
        }
        let load = |key, frame: &HeldFrame| match (&frame.payload, &self.base) {
            (None, Some(set)) => set.load(key, frame),
            (payload, _) => (payload.clone()).ok_or(Fault::Damaged("a frame has no payload")),
        };
        self.state.next_table(self.link, &load).map_err(from_fault)
    }

    /// Sends the last of the new volumes, and lists them all in the state.
    pub fn finish_volumes(&mut self) -> Result<()> {
        self.state.volumes.extend(self.packer.finish()?);
        Ok(())
    }

    /// Makes all snapshots that were handed in take effect, and gives the set as it then is. More may follow.
    pub fn commit(&mut self) -> Result<Arc<Set>> {
        self.finish_volumes()?;
        let own = self.state.volumes.iter();
        let own = own.filter(|volume| volume.link.number == self.link.number);
        let mut rest = own.map(|volume| volume.size).sum::<u64>()
            + 2 * (self.next_table()?.to_bytes().len() as u64 + COMMIT_OVERHEAD);
        let mut added = std::mem::take(&mut self.added).into_iter().peekable();
        while let Some((key, len)) = added.next() {
            let share = added.peek().map_or(rest, |_| len.min(rest));
            self.state.edit(key, self.link).added = share;
            rest -= share;
        }
        let set = self.stage()?.set;
        let listing = self.publish(&set)?;
        let is_orphan = |name: &Name| match *name {
            Name::Volume(link) => link.number == set.newest.number,
            _ => false,
        };
        let finished = (self.secure(&set)).and_then(|()| self.sweep(&set, &listing, is_orphan));
        if let Err(error) = finished {
            let notice =
                format!("the snapshot is safe, but {error}; the next job makes up for that");
            self.control.warn(Warning::notice(notice));
        }
        Ok(set)
    }

    /// Finishes the volumes, and makes up the next commit. Fails unless that reads back.
    pub fn stage(&mut self) -> Result<Staged> {
        self.finish_volumes()?;
        let (number, key) = (self.link.number, self.key.as_ref());
        let earlier = (self.handover.clone()).or_else(|| key?.handover());
        let handover = earlier.map(|earlier| self.state.handover(earlier, self.link));
        let protector = Protector::thorough(self.state.facts.strength).verifying(true);
        let bytes = commit_file(&self.next_table()?, key, handover.as_ref(), protector);
        let name = Name::commit(number).to_string();
        let bytes = bytes.map_err(self.files.store.failed("write", &name))?;

        let mut listing = self.files.listing.clone().unwrap_or_default();
        let own = self.state.volumes.iter();
        let own = own.filter(|volume| volume.link.number == number);
        (listing.files).extend(own.map(|volume| (Name::Volume(volume.link), volume.size)));
        let both = Name::commit(number).with_twin();
        listing
            .files
            .extend(both.map(|it| (it, bytes.len() as u64)));
        let key_files = match &self.base {
            Some(base) => base.newest.key_files.clone(),
            None => Vec::from_iter(key.map(|key| key.file.clone())),
        };
        let read_back = || {
            let file = SmallFile::new(bytes, 0)?;
            let table = file.table(number, key)?;
            let newest = Newest {
                number,
                file,
                key_files,
                damage: Vec::new(),
            };
            let mut set = Set::new(self.files.with(listing), Arc::new(newest), key.cloned());
            self.base.iter().for_each(|base| set.inherit_tables(base));
            let (set, layout) = match table.is_guest {
                // A guest can read no other table.
                true => {
                    set.state.extend(&table);
                    let layout = set.outline();
                    (set, layout)
                }
                false => set.read_chain(table)?,
            };
            let is_same = set.state.snapshots.keys().eq(self.state.snapshots.keys())
                && set.state.volumes.len() == self.state.volumes.len();
            require(is_same && layout.damage.is_empty(), "it has other contents")?;
            let set = Arc::new(set);
            Ok(Staged { set, layout })
        };
        read_back().map_err(|fault| match fault {
            Fault::Damaged(cause) => {
                Error::Damaged(format!("the new commit failed its check ({cause})"))
            }
            other => from_fault(other),
        })
    }

    /// Creates the commit of a staged `set`, by which it takes effect. Gives the folder's listing after that.
    pub fn publish(&mut self, set: &Arc<Set>) -> Result<Listing> {
        let (store, number) = (self.files.store.clone(), self.link.number);
        match (&self.base, &self.key) {
            (Some(base), _) => self.restore_twin(base)?,
            (None, Some(key)) => self.packer.write_key(key, self.state.facts.strength)?,
            (None, None) => {}
        }
        self.confirm_files(number - 1)?;
        self.control.proceed()?;
        // From here on the commit may be there, whatever the answer.
        let key = self.packer.keep();
        let name = Name::commit(number).to_string();
        match store.create(&name, &set.newest.file.bytes) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                return Err(Error::Overtaken(
                    "another job has written to it meanwhile".into(),
                ));
            }
            created => created.map_err(store.failed("write", &name))?,
        }
        self.is_secured = false;
        // The caller learns of a failure when it asks again.
        self.is_secured = self.secure(set).is_ok();
        let listing = list(&store)?;
        if listing.newest() != number && !self.lock.is_in(&listing) {
            // This job has just pointed readers back in time.
            if let Some(newest) = Newest::find(&self.files.with(listing)).map_err(from_fault)? {
                pointer::write(&store, &newest)?;
            }
            return Err(Error::Overtaken(
                "this job's lock was removed, and its work may not count: `holzar snapshots` tells"
                    .into(),
            ));
        }
        if self.base.is_none() {
            // Those are of writers who never came to a commit, and would only cost readers time.
            let others = listing.keys().into_iter().filter(|&id| Some(id) != key);
            for name in others.flat_map(|id| Name::key(id).with_twin()) {
                delete(&store, name)?;
            }
        }
        if let Some(cache) = &set.cache {
            cache.write(Entry::commit(self.link), &[&set.newest.file.bytes]);
            cache.tidy(&set.state);
        }
        (self.state, self.link) = (set.state.clone(), next_link(number)?);
        (self.files, self.base) = (Arc::clone(&set.files), Some(Arc::clone(set)));
        Ok(listing)
    }

    /// Gives the set the payload of `key`, which has the same master key, in place of all its key files.
    ///
    /// Whenever it is stopped, the old keys open all of the set, or the new ones do.
    pub fn change_key(mut self, key: SetKey) -> Result<()> {
        self.confirm_lock()?;
        self.key = Some(key.clone());
        // This commit takes over the guests' keys, which are wrapped for the old recipients.
        let set = self.stage()?.set;
        let listing = self.publish(&set)?;
        self.secure(&set)?;
        self.sweep(&set, &listing, |name| matches!(name, Name::Commit { .. }))?;
        self.clear_cache()?;
        self.packer.write_key(&key, self.state.facts.strength)?;
        self.confirm_files(set.number())?;
        self.packer.keep();
        pointer::write_with(&self.files.store, set.number(), &[key.file])?;
        let old = listing.files.into_keys();
        (old.filter(|name| matches!(name, Name::Key { .. })))
            .try_for_each(|name| delete(&self.files.store, name))
    }

    /// Fails unless this is the only writer, the newest commit has the number `base`, and all that was written since is there.
    fn confirm_files(&self, base: u32) -> Result<()> {
        match self.packer.are_all_in(&self.lock.confirm(base)?) {
            true => Ok(()),
            false => Err(Error::Overtaken(
                "a file that this job wrote is gone".into(),
            )),
        }
    }

    /// Writes whichever file of the newest commit of `base` is missing, as after a kill.
    fn restore_twin(&self, base: &Set) -> Result<()> {
        let both = Name::commit(base.number()).with_twin();
        (both.filter(|&name| self.files.lacks(name)))
            .try_for_each(|name| self.create_twin(name, base))
    }

    /// Makes sure that the commit of a published `set` has its copy, and that the pointer leads to it.
    pub fn secure(&self, set: &Set) -> Result<()> {
        if self.is_secured {
            return Ok(());
        }
        if let Some(copy) = Name::commit(set.number()).twin() {
            self.create_twin(copy, set)?;
        }
        pointer::write(&self.files.store, &set.newest)
    }

    /// Creates the file with this `name` for the newest commit of `set`, unless another job has.
    fn create_twin(&self, name: Name, set: &Set) -> Result<()> {
        let (store, name) = (&self.files.store, name.to_string());
        match store.create(&name, &set.newest.file.bytes) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(()),
            created => created.map_err(store.failed("write", &name)),
        }
    }

    /// Deletes the files in `listing` that a secured `set` does not lead to, and that are `chosen`.
    pub fn sweep(
        &self,
        set: &Set,
        listing: &Listing,
        chosen: impl Fn(&Name) -> bool,
    ) -> Result<()> {
        let store = &self.files.store;
        // Commits go first, so that none is left whose volumes are gone.
        for name in set
            .garbage(listing, set.newest.number)
            .into_iter()
            .rev()
            .filter(chosen)
        {
            delete(store, name)?;
        }
        let earlier = self
            .packer
            .files
            .listing
            .iter()
            .flat_map(|it| &it.temporaries);
        for name in earlier.filter(|name| listing.temporaries.contains(name)) {
            store.delete(name).map_err(store.failed("delete", name))?;
        }
        Ok(())
    }
}
