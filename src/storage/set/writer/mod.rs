//! The one writer of a set, under its lock. `frames` takes what it is to add, and `commit` makes that take effect.

mod commit;
mod frames;

use std::collections::BTreeMap;
use std::sync::Arc;

use super::cache::{self, Cache};
use super::files::Files;
use super::lock::{Lock, new_id};
use super::opened::Set;
use super::packer::Packer;
use super::pointer;
use crate::error::{Error, Result};
use crate::format::encryption::SetKey;
use crate::format::handover::{ArchiveId, Handover};
use crate::format::layout::Layout;
use crate::format::set::name::Link;
use crate::format::set::state::State;
use crate::format::set::table::Facts;
use crate::format::snapshot::note::FIRST;
use crate::job::Control;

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
    is_confirmed: bool,
    /// Whether the last commit has its copy, and the pointer leads to it.
    is_secured: bool,
    control: Control,
    lock: Lock,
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
        writer.confirm_lock().map(|()| writer)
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
            is_confirmed: false,
            is_secured: false,
            control: control.clone(),
        })
    }

    /// Makes sure, once, that this is the only writer, and that the server would refuse a second one's commit.
    pub fn confirm_lock(&mut self) -> Result<()> {
        if !self.is_confirmed {
            self.lock.confirm(self.link.number - 1)?;
            if !self.lock.is_exclusive()? {
                let cause = "the server replaces a file when it is asked to make a new one \
                             (it ignores If-None-Match), so two writers could harm each other";
                return Err(Error::Limit(cause.to_owned()));
            }
        }
        self.is_confirmed = true;
        Ok(())
    }

    /// What stands for the set's master key, if it is encrypted.
    pub fn key_id(&self) -> Option<ArchiveId> {
        self.key.as_ref().map(SetKey::id)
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
