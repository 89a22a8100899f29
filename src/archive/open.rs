//! Opens an archive. Every way in ends in [`RawArchive::open`].

use std::io::{Read, Seek};
use std::sync::Arc;

use super::history::History;
use super::store::{BlockStore, Limits};
use super::{Archive, RawArchive, repairs};
use crate::error::{Error, Result, from_fault};
use crate::format::snapshot::name::SnapshotName;
use crate::format::source::{Seekable, Source};
use crate::fs::audience::Audience;
use crate::job::Resources;
use crate::job::resources::Budget;
use crate::keys::Keys;
use crate::storage::retry::Retrying;
use crate::warning::Warning;

/// The limits and the keys under which an archive is read. Start from the default and set fields.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The threads and the memory that reading may take.
    pub resources: Resources,
    /// Refuse a job whose files add up to more bytes than this, holes included.
    pub max_output: Option<u64>,
    /// What opens an encrypted archive.
    pub keys: Keys,
    /// Keep nothing of a stream that is read forward. That saves up to 144 MiB of memory, but its
    /// damage is then not repaired.
    pub forget_input: bool,
    /// The snapshot to show, in place of the newest. An unfinished one after it then gives no warning.
    /// The number of that one gives what is left of it, with warnings.
    pub snapshot: Option<SnapshotName>,
    /// The code page of a zip's names that do not say that they are UTF-8, by a label of the WHATWG
    /// Encoding Standard such as `shift_jis`. Without one, names keep their bytes.
    pub encoding: Option<String>,
    /// Only the entries are wanted. Opening another format then keeps nothing that it decodes, and asks
    /// for a passphrase only if the entries need it.
    pub list_only: bool,
    /// The archive's own name, unless [`Archive::open`] or `open_at` knows it. A single compressed file is
    /// named after it, and otherwise `data`.
    pub name: Option<Vec<u8>>,
    /// Whose signature the archive must have, and what this machine has seen of it.
    #[cfg(not(target_family = "wasm"))]
    pub trust: crate::trust::Trust,
}

impl Archive {
    /// Opens the archive that `bytes` are.
    pub fn from_bytes(bytes: Vec<u8>, options: &ReadOptions) -> Result<Self> {
        RawArchive::from_source(Arc::new(bytes), options.resources)?.open(options)
    }

    /// Opens the archive in `reader`, from its position on. That reads the catalog, and the rest is
    /// read only as it is needed.
    ///
    /// A read that fails with `EIO`, `ErrorKind::InvalidData` or `ErrorKind::Other` counts as damage to
    /// those bytes, if others can be read. One that times out or loses its connection is tried four
    /// times (on WebAssembly, once). Then, or with any other error at once, the job ends in [`Error::Io`].
    ///
    /// ```
    /// use holzar::{Archive, Level, ReadOptions};
    ///
    /// let reader = std::io::Cursor::new(holzar::compress(b"Buy wood.", Level::DEFAULT)?);
    /// let archive = Archive::from_reader(reader, &ReadOptions::default())?;
    /// assert_eq!(archive.read(archive.find("data")?)?, b"Buy wood.");
    /// # Ok::<(), holzar::Error>(())
    /// ```
    pub fn from_reader(
        reader: impl Read + Seek + Send + 'static,
        options: &ReadOptions,
    ) -> Result<Self> {
        let source = Seekable::new(reader).map_err(|error| from_fault(error.into()))?;
        RawArchive::from_source(Arc::new(Retrying::new(source)), options.resources)?.open(options)
    }

    /// Opens the archive in `source`, which must be in holzar's own format.
    pub(crate) fn from_source(source: Arc<dyn Source>, options: &ReadOptions) -> Result<Self> {
        RawArchive::from_bare(source, options.resources)?
            .only_own()?
            .open(options)
    }

    /// Opens the archive without moving any frame back to where it was written, so offsets are those of
    /// `source`.
    pub(crate) fn as_it_stands(source: Arc<dyn Source>, options: &ReadOptions) -> Result<Self> {
        let budget = Budget::new(options.resources);
        RawArchive::as_it_stands(source, budget)
            .0?
            .only_own()?
            .read_catalog(options, budget)
    }

    /// This archive, showing the snapshot that has this `name`.
    pub fn at(&self, name: &SnapshotName) -> Result<Self> {
        let mut other = Self {
            frames: self.frames.clone(),
            layout: Arc::clone(&self.layout),
            history: Arc::clone(&self.history),
            store: self.store.with_limits(self.store.limits()),
            #[cfg(not(target_family = "wasm"))]
            members: self.members.clone(),
            repairs: Arc::clone(&self.repairs),
            unindexed: self.unindexed.clone(),
            entries: Vec::new(),
            warnings: Vec::new(),
            rollback: self.rollback.clone(),
            ..*self
        };
        #[cfg(not(target_family = "wasm"))]
        if self.members.is_some() {
            (other.entries, other.warnings) = (self.entries.clone(), self.warnings.clone());
            return self.history.find(name).map(|_| other);
        }
        other.show(Some(name)).map(|()| other)
    }

    /// Makes the unfinished snapshot at the archive's end the newest one.
    fn take_tail(&mut self) -> Result<()> {
        let (frames, layout) = self.frames.with_tail().map_err(from_fault)?;
        let limits = Limits::within(self.budget, self.memory, &layout.blocks);
        self.store = BlockStore::new(frames.clone(), layout.blocks[..].into(), limits);
        self.layout = Arc::new(layout);
        self.history = Arc::new(History::read(
            frames.clone(),
            Arc::clone(&self.layout),
            None,
        )?);
        self.frames = frames;
        Ok(())
    }

    /// Reads the catalog of a snapshot, and lists what is wrong.
    fn show(&mut self, name: Option<&SnapshotName>) -> Result<()> {
        if let Some(&SnapshotName::Number(number)) = name
            && self.history.tail_number() == Some(number)
        {
            if self.history.checks.is_some() {
                let cause = format!("snapshot {number} is unfinished, and so not signed");
                return Err(Error::Signature(cause));
            }
            self.take_tail()?;
        }
        let (history, layout) = (&self.history, &self.layout);
        self.shown = name.map_or(Ok(history.newest()), |name| history.find(name))?;
        let catalog = history.catalog(self.shown, self.budget)?;
        (self.is_named, self.is_whole) = (name.is_some(), catalog.is_whole());
        self.warnings = history.damage.iter().map(Warning::damaged).collect();
        self.warnings.extend(catalog.warnings);
        if catalog.entries.is_empty() && self.is_damaged() && history.snapshots.len() == 1 {
            let messages = self.warnings.iter().map(|warning| &warning.message[..]);
            return Err(Error::Damaged(Vec::from_iter(messages).join("; ")));
        }
        #[cfg(not(target_family = "wasm"))]
        if let Some(checks) = &history.checks {
            let unsigned = super::trusted::tell_of_unsigned(checks, &self.warnings)?;
            self.warnings.extend(unsigned);
        }
        self.warnings.extend(self.rollback.clone());
        let is_newest = self.shown == history.newest();
        let is_latest = |name: &SnapshotName| name.is_latest() && is_newest;
        let tail = layout
            .tail
            .filter(|tail| name.is_none_or(is_latest) || is_newest && tail.note.is_some());
        let advice = history
            .tail_number()
            .map(|number| format!("; `--snapshot {number}` gives what is left of it"));
        let tail = tail.map(|tail| tail.in_words().to_owned() + &advice.unwrap_or_default());
        self.warnings.extend(tail.map(Warning::damaged));
        if layout.padding > 0 {
            let notice = format!("{} zero bytes follow the archive's end", layout.padding);
            self.warnings.push(Warning::notice(notice));
        }
        (self.entries, self.memory) = (catalog.entries, catalog.memory);
        Ok(())
    }
}

impl RawArchive {
    /// Unlocks the archive if it is encrypted, and reads its catalog.
    pub fn open(self, options: &ReadOptions) -> Result<Archive> {
        #[cfg(not(target_family = "wasm"))]
        if self.other.is_some() {
            return self.open_watched(options, &crate::job::Control::new());
        }
        self.open_own(options)
    }

    /// Opens an archive in holzar's own format.
    pub(super) fn open_own(self, options: &ReadOptions) -> Result<Archive> {
        let (budget, repairs) = (Budget::new(options.resources), Arc::clone(&self.repairs));
        let (identity, audience, was_repaired) = (self.identity, self.audience, self.is_repaired);
        let mut opened = self.read_catalog(options, budget);
        // Damage may show only now, with the key.
        let is_damaged = (opened.as_ref()).map_or_else(repairs::may_be_damage, Archive::is_damaged);
        if is_damaged
            && !was_repaired
            && let Some(repaired) = Self::repaired(&repairs, budget)?
        {
            drop(opened);
            opened = repaired.read_catalog(options, budget);
        }
        let mut archive = opened.map_err(|error| repairs::true_cause(error, &repairs, budget))?;
        archive.warnings.extend(archive.notice_of_repairs());
        Ok(Archive {
            identity,
            audience,
            ..archive
        })
    }

    pub(super) fn read_catalog(mut self, options: &ReadOptions, budget: Budget) -> Result<Archive> {
        let unlocked = (self.frames).unlock(&mut self.layout, &options.keys, budget.memory);
        unlocked.map_err(from_fault)?;
        self.read_unlocked(options, budget)
    }

    /// The archive with the frames that were found, before any catalog is read.
    pub(super) fn without_tree(self, options: &ReadOptions, budget: Budget) -> Result<Archive> {
        let (frames, layout) = (self.frames, Arc::new(self.layout));
        #[cfg(target_family = "wasm")]
        let checks = None;
        #[cfg(not(target_family = "wasm"))]
        let (frames, checks) =
            super::trusted::guarded(frames, &layout, &options.trust, options.snapshot.as_ref())?;
        let limits = Limits::within(budget, 0, &layout.blocks);
        Ok(Archive {
            store: BlockStore::new(frames.clone(), layout.blocks[..].into(), limits),
            history: Arc::new(History::read(frames.clone(), Arc::clone(&layout), checks)?),
            frames,
            #[cfg(not(target_family = "wasm"))]
            members: None,
            repairs: self.repairs,
            layout,
            shown: 0,
            is_named: false,
            is_whole: false,
            entries: Vec::new(),
            warnings: Vec::new(),
            rollback: None,
            memory: 0,
            budget,
            max_output: options.max_output,
            identity: None,
            audience: Audience::ALL,
            unindexed: None,
        })
    }

    pub(super) fn read_unlocked(self, options: &ReadOptions, budget: Budget) -> Result<Archive> {
        let mut archive = self.without_tree(options, budget)?;
        #[cfg(not(target_family = "wasm"))]
        {
            archive.rollback = archive.check_rollback(&options.trust)?;
        }
        archive.show(options.snapshot.as_ref())?;
        archive.budget =
            repairs::set_aside(&archive.repairs, budget, archive.memory, &archive.layout);
        let limits = Limits::within(archive.budget, archive.memory, &archive.layout.blocks);
        archive.store = archive.store.with_limits(limits);
        Ok(archive)
    }
}
