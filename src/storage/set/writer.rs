//! Adds commits to a set, in the order of steps that docs/format/volumes.md gives.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind, Write};
use std::sync::Arc;

use super::cache::{self, Cache, Entry};
use super::files::Files;
use super::listing::Listing;
use super::lock::{Lock, delete, list, new_id};
use super::newest::Newest;
use super::opened::Set;
use super::packer::Packer;
use super::pointer;
use crate::error::{Error, Result, from_fault};
use crate::format::encryption::SetKey;
use crate::format::frame::{HEAD_LEN, HEADER_LEN, Head, Header, kind};
use crate::format::handover::{ArchiveId, Handover};
use crate::format::layout::Layout;
use crate::format::recovery::Protector;
use crate::format::set::file::{SmallFile, commit_file};
use crate::format::set::name::{Link, Name};
use crate::format::set::state::State;
use crate::format::set::table::{Facts, HeldFrame, Table};
use crate::format::snapshot::note::FIRST;
use crate::format::writer::{FrameWriter, Position};
use crate::format::{Fault, require};
use crate::job::Control;
use crate::warning::Warning;

/// About what a commit's file adds to its table, with its recovery records.
const COMMIT_OVERHEAD: u64 = 400;

/// A set that is locked, and what is to go into its next commit.
///
/// It takes frames as an archive in the clear and without records has them, from [`frames`](Self::frames).
/// Dropping it gives up what is not committed, and removes the lock.
pub struct SetWriter {
    /// The state that the next commit is to have. The volumes that are being written join it last.
    pub state: State,
    pub packer: Packer,
    /// The next commit.
    pub link: Link,
    files: Arc<Files>,
    /// The set as of the newest commit, unless there is none yet.
    base: Option<Arc<Set>>,
    key: Option<SetKey>,
    /// What the newest commit has told this writer, if it is a guest. It then has nothing of the earlier state.
    handover: Option<Handover>,
    /// The start of a frame that is still being handed in.
    pending: Vec<u8>,
    /// The key of the snapshot whose frames are being handed in, and the bytes of each snapshot's so far.
    current: u32,
    added: BTreeMap<u32, u64>,
    /// Why a write has failed, since [`Write`] cannot say.
    failure: Option<Error>,
    /// Whether the lock has been confirmed, and the server found fit, for volumes to be sent.
    is_cleared: bool,
    /// Whether the last commit has its copy, and the pointer leads to it.
    is_secured: bool,
    control: Control,
    lock: Lock,
}

/// A commit that is made up and checked, and that nobody else sees yet.
pub struct Staged {
    /// The set as it will be, which can be read.
    pub set: Arc<Set>,
    pub layout: Layout,
}

impl SetWriter {
    /// Locks the `files`, which have no commit, to make a set of them. With a `key`, it is encrypted.
    pub fn create(files: Arc<Files>, key: Option<SetKey>, control: &Control) -> Result<Self> {
        let mut state = State::default();
        state.facts.id = new_id()?;
        let mut writer = Self::lock(files, state, key, control)?;
        let Files { store, cache, .. } = &*writer.files;
        let caches = cache.as_deref().filter(|_| !store.is_local());
        writer.packer.cache =
            caches.and_then(|caches| Cache::open(caches, writer.state.facts.id).map(Arc::new));
        writer.clear().map(|()| writer)
    }

    /// Locks a `set` that was opened for writing, and has this `layout`.
    pub fn resume(set: &Arc<Set>, layout: &Layout, control: &Control) -> Result<Self> {
        if let Some(damage) = layout.damage.first() {
            return Err(Error::Damaged(format!(
                "{damage}; put it back, or write what is left to a new archive with `holzar prune -o`"
            )));
        }
        let (files, state) = (Arc::clone(&set.files), set.state.clone());
        let mut writer = Self::lock(files, state, set.key.clone(), control)?;
        (writer.base, writer.packer.cache) = (Some(Arc::clone(set)), set.cache.clone());
        let guests = set.chain.iter().filter(|table| table.is_guest);
        (writer.state).take_over(&guests.map(|table| table.link).collect(), writer.link);
        Ok(writer)
    }

    /// Locks a `set` that is not unlocked, to add one commit under the `key` of a guest. That follows the
    /// set's `handover`, and has these `facts`.
    pub fn as_guest(
        set: Set,
        handover: &Handover,
        facts: Facts,
        key: SetKey,
        control: &Control,
    ) -> Result<Self> {
        let state = State {
            chain: vec![Link {
                number: handover.generation,
                id: handover.run,
            }],
            facts,
            ..State::default()
        };
        let id = key.guest_run();
        let mut writer = Self::lock(Arc::clone(&set.files), state, Some(key), control)?;
        writer.link.id = id.unwrap_or(writer.link.id);
        (writer.base, writer.handover) = (Some(Arc::new(set)), Some(handover.clone()));
        Ok(writer)
    }

    fn lock(
        files: Arc<Files>,
        state: State,
        key: Option<SetKey>,
        control: &Control,
    ) -> Result<Self> {
        let link = next_link(state.chain.last().map_or(0, |newest| newest.number))?;
        pointer::check_none_lost(&files, link.number - 1)?;
        Ok(Self {
            lock: Lock::create(&files, key.is_some(), control)?,
            packer: Packer::new(Arc::clone(&files), key.clone()),
            state,
            link,
            files,
            base: None,
            key,
            handover: None,
            pending: Vec::new(),
            current: FIRST,
            added: BTreeMap::new(),
            failure: None,
            is_cleared: false,
            is_secured: false,
            control: control.clone(),
        })
    }

    /// Makes sure, once, that this is the only writer, and that the server would refuse a second one's commit.
    pub fn clear(&mut self) -> Result<()> {
        if !self.is_cleared {
            self.lock.confirm(self.link.number - 1)?;
            if !self.lock.is_exclusive()? {
                let cause = "the server replaces a file when it is asked to make a new one \
                             (it ignores If-None-Match), so two writers could harm each other";
                return Err(Error::Limit(cause.to_owned()));
            }
        }
        self.is_cleared = true;
        Ok(())
    }

    /// A writer of frames that goes on in the snapshot with this `key`, with blocks from this `address` on.
    pub fn frames(&mut self, key: u32, address: u64) -> FrameWriter<&mut Self> {
        self.current = key;
        let position = Position {
            offset: HEADER_LEN as u64,
            address,
            key,
            ..Position::default()
        };
        FrameWriter::resume(self, Header::default(), position, None)
    }

    /// What stands for the set's master key, if it is encrypted.
    pub fn key_id(&self) -> Option<ArchiveId> {
        self.key.as_ref().map(SetKey::id)
    }

    /// The true cause of an `error` that a writer of [`frames`](Self::frames) has given.
    pub fn explain(&mut self, error: Error) -> Error {
        self.failure.take().unwrap_or(error)
    }

    /// Takes one frame. A block or a list of chunks goes into a volume, and any other into the next commit.
    pub fn put(&mut self, head: Head, payload: &[u8]) -> Result<()> {
        match head.kind {
            kind::BEGIN => self.current = head.key(),
            // These serve only a single file.
            kind::COMMIT | kind::EARLY_SLICE | kind::INDEX | kind::SLICES => return Ok(()),
            other if kind::is_parity(other) => return Ok(()),
            kind::BLOCK | kind::CHUNKS => {
                self.clear()?;
                let facts = &mut self.state.facts;
                if head.kind == kind::BLOCK {
                    facts.address = facts.address.max(head.end());
                }
                self.packer.put(head, payload, &self.state, self.link)?;
            }
            _ => self.state.add_frame(head, payload.to_vec(), self.link),
        }
        *self.added.entry(self.current).or_default() += head.frame_len();
        Ok(())
    }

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
        let commit = [Name::commit(number)].into_iter();
        let both = commit.chain(Name::commit(number).twin());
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
        let listing = self.lock.confirm(number - 1)?;
        if !self.packer.are_all_in(&listing) {
            return Err(Error::Overtaken(
                "a file that this job wrote is gone".into(),
            ));
        }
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
            for name in others.flat_map(|id| [Some(Name::key(id)), Name::key(id).twin()]) {
                name.map_or(Ok(()), |name| delete(&store, name))?;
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
        self.clear()?;
        self.key = Some(key.clone());
        // This commit takes over the guests' keys, which are wrapped for the old recipients.
        let set = self.stage()?.set;
        let listing = self.publish(&set)?;
        self.secure(&set)?;
        self.sweep(&set, &listing, |name| matches!(name, Name::Commit { .. }))?;
        self.clear_cache()?;
        self.packer.write_key(&key, self.state.facts.strength)?;
        if !self.packer.are_all_in(&self.lock.confirm(set.number())?) {
            return Err(Error::Overtaken(
                "a file that this job wrote is gone".into(),
            ));
        }
        self.packer.keep();
        pointer::write_with(&self.files.store, set.number(), &[key.file])?;
        let old = listing.files.into_keys();
        (old.filter(|name| matches!(name, Name::Key { .. })))
            .try_for_each(|name| delete(&self.files.store, name))
    }

    /// Writes whichever file of the newest commit of `base` is missing, as after a kill.
    fn restore_twin(&self, base: &Set) -> Result<()> {
        let name = Name::commit(base.number());
        let both = [name].into_iter().chain(name.twin());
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

    /// Removes all that this machine has cached of the set.
    pub fn clear_cache(&self) -> Result<()> {
        let Some(caches) = &self.files.cache else {
            return Ok(());
        };
        cache::clear(caches, self.state.facts.id).map_err(Error::at("clear the cache in", caches))
    }
}

fn next_link(newest: u32) -> Result<Link> {
    let run_out = || Error::Limit("the commits' numbers have run out".to_owned());
    Ok(Link {
        number: newest.checked_add(1).ok_or_else(run_out)?,
        id: new_id()?,
    })
}

impl Write for SetWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let head_in = |pending: &[u8]| match pending.len() {
            ..HEAD_LEN => Ok(None),
            _ => Head::parse(pending).map(Some).ok_or(ErrorKind::InvalidData),
        };
        let due = head_in(&self.pending)?.map_or(HEAD_LEN, |head| head.frame_len() as usize);
        let len = bytes.len().min(due - self.pending.len());
        self.pending.try_reserve_exact(due - self.pending.len())?;
        self.pending.extend_from_slice(&bytes[..len]);
        if let Some(head) = head_in(&self.pending)?
            && self.pending.len() as u64 == head.frame_len()
        {
            let frame = std::mem::take(&mut self.pending);
            if let Err(error) = self.put(head, &frame[HEAD_LEN..]) {
                return Err(io::Error::other(self.failure.insert(error).to_string()));
            }
        }
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
