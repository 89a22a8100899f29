//! A set whose tables are read, as the source of an archive's frames.

use std::any::Any;
use std::collections::{BTreeSet, VecDeque};
use std::sync::{Arc, Mutex, OnceLock};

use super::cache::{Cache, Entry};
use super::files::{Files, lost};
use super::listing::Listing;
use super::newest::{Newest, in_words};
use super::volume::{Fetcher, VolumeFile};
use crate::format::encryption::{Envelope, SetKey};
use crate::format::frame::{Header, kind};
use crate::format::handover::Handover;
use crate::format::layout::Layout;
use crate::format::reader::FrameReader;
use crate::format::recovery::Protection;
use crate::format::set::Place;
use crate::format::set::file::{FOREIGN, SmallFile};
use crate::format::set::name::{Link, Name};
use crate::format::set::state::State;
use crate::format::set::table::{HeldFrame, Table};
use crate::format::set_frames::SetFrames;
use crate::format::source::{CUT, Source};
use crate::format::{Fault, limits};
use crate::keys::Keys;
use crate::machine::lock;

/// The tables of holders stay in memory up to so many bytes, and so many of them in any case.
const KEPT_LEN: u64 = 32 << 20;
const KEPT_TABLES: usize = 4;

/// A volume set. Until it is [unlocked](SetFrames::unlock), it has no volumes and no snapshots.
pub struct Set {
    pub files: Arc<Files>,
    pub(super) newest: Arc<Newest>,
    pub state: State,
    /// Whether what is read of a set on another machine is cached, if the job has a folder for that.
    pub uses_cache: bool,
    pub(super) key: Option<SetKey>,
    pub(super) cache: Option<Arc<Cache>>,
    /// The tables of the state's chain, and those of the holders that were read last.
    pub(super) chain: Vec<Arc<Table>>,
    holders: Mutex<VecDeque<Arc<Table>>>,
    places: Vec<Place>,
    volumes: Vec<Arc<VolumeFile>>,
}

impl Set {
    /// The set that the `files` make, if they have a commit.
    pub fn find(files: Arc<Files>) -> Result<Option<Self>, Fault> {
        let (files, newest) = match Newest::find(&files) {
            // A prune may have taken every commit that was listed.
            Err(fault) if fault.is_damage() => {
                let files = files.anew()?;
                (Arc::clone(&files), Newest::find(&files)?)
            }
            newest => (files, newest?),
        };
        let found = newest.map(|newest| Self::new(files, Arc::new(newest), None));
        found.map(Self::after_prune).transpose()
    }

    pub(super) fn new(files: Arc<Files>, newest: Arc<Newest>, key: Option<SetKey>) -> Self {
        Self {
            files,
            newest,
            state: State::default(),
            uses_cache: true,
            key,
            cache: None,
            chain: Vec::new(),
            holders: Mutex::default(),
            places: Vec::new(),
            volumes: Vec::new(),
        }
    }

    /// The number of the newest commit that can be read.
    pub fn number(&self) -> u32 {
        self.newest.number
    }

    /// The payloads of the key frames in all of the set's key files.
    pub fn key_files(&self) -> &[Vec<u8>] {
        &self.newest.key_files
    }

    /// The newest commit and the volumes that were written for it, each with its size.
    pub fn own_files(&self) -> Vec<(Name, u64)> {
        let own = (self.state.volumes.iter()).filter(|it| it.link.number == self.number());
        let commit = (
            Name::commit(self.number()),
            self.newest.file.bytes.len() as u64,
        );
        Vec::from_iter(
            own.map(|it| (Name::Volume(it.link), it.size))
                .chain([commit]),
        )
    }

    /// What the newest commit tells a writer that has only the public keys, if anything.
    pub fn handover(&self) -> Option<Handover> {
        let handover = Handover::parse(self.newest.file.payloads(kind::HANDOVER).next()?).ok()?;
        let is_its_own = handover.generation == self.number()
            && handover.run as u32 == self.newest.file.survey.header.id;
        is_its_own.then_some(handover)
    }

    /// The set that `frames` reads, if it reads one.
    pub fn of(frames: &FrameReader) -> Option<Arc<Self>> {
        let set: Arc<dyn Any + Send + Sync> = Arc::clone(frames.set()?) as _;
        set.downcast().ok()
    }

    /// The set as it is now, if it has a newer commit than when it was found. A prune may then have
    /// taken files that this one seems to have lost.
    fn successor(&self) -> Result<Option<Self>, Fault> {
        let files = self.files.anew()?;
        let newer = Newest::find(&files)?.filter(|it| it.number > self.newest.number);
        Ok(newer.map(|newest| Self::new(files, Arc::new(newest), None)))
    }

    fn after_prune(self) -> Result<Self, Fault> {
        match self.newest.damage.is_empty() {
            true => Ok(self),
            false => Ok(self.successor()?.unwrap_or(self)),
        }
    }

    /// What shows of the set without its tables.
    pub fn outline(&self) -> Layout {
        let mut layout = Layout::closed(self.newest.file.survey.header);
        self.complete(&mut layout);
        layout
    }

    fn complete(&self, layout: &mut Layout) {
        layout.damage.splice(..0, self.newest.damage.clone());
        let key_file = (self.key.as_ref().map(|key| &key.file)).or(self.newest.key_files.first());
        layout.envelope = (self.newest.file.is_encrypted()).then(|| Envelope::of_key(key_file));
    }

    /// Reads the parents of the newest commit, whose `table` is known, and lays all frames out.
    pub(super) fn read_chain(mut self, table: Table) -> Result<(Self, Layout), Fault> {
        let (id, mut damage) = (table.facts.id, Vec::new());
        if self.uses_cache && !self.files.store.is_local() {
            let folder = self.files.cache.as_deref();
            self.cache = folder.and_then(|folder| Cache::open(folder, id).map(Arc::new));
        }
        let (mut next, mut chain) = (table.parent, vec![Arc::new(table)]);
        // Guests cannot shorten the chain, so their commits do not count.
        let mut count = usize::from(!chain[0].is_guest);
        while let Some(link) = next.take() {
            if count == limits::CHAIN {
                damage.push("the chain of commits is too long".to_owned());
                break;
            }
            let table = match self.table(link) {
                Ok(table) => Some(table),
                Err(fault) => {
                    damage.push(in_words(fault)?);
                    self.stand_in_for(link, id)?
                }
            };
            next = table.as_ref().and_then(|table| table.parent);
            count += table.iter().filter(|table| !table.is_guest).count();
            chain.extend(table);
        }
        chain.reverse();
        for table in &chain {
            match !table.is_guest || self.state.admits_guest(table) {
                true => self.state.extend(table),
                false => damage.push(format!(
                    "{} was written with only the public keys, and would change earlier snapshots",
                    Name::commit(table.link.number)
                )),
            }
        }
        self.chain = chain;
        let header = Header {
            id: id as u32,
            ..self.newest.file.survey.header
        };
        let (mut layout, places) = match (self.state.lay_out(header), damage.first()) {
            (Err(Fault::Damaged(_)), Some(cause)) => {
                return Err(Fault::Unreadable(std::io::Error::other(cause.clone())));
            }
            (laid_out, _) => laid_out?,
        };
        layout.damage.splice(..0, damage);
        self.complete(&mut layout);
        let volumes = self.state.volumes.iter();
        let file = |volume| Arc::new(VolumeFile::new(&self.files, volume));
        (self.volumes, self.places) = (volumes.map(file).collect(), places);
        Ok((self, layout))
    }

    /// The table of the nearest commit before the `lost` one, in the set with this `id`.
    fn stand_in_for(&self, lost: Link, id: u64) -> Result<Option<Arc<Table>>, Fault> {
        for number in self.files.commits_below(lost.number) {
            let file = self.files.read_either(Name::commit(number));
            match file.and_then(|file| file.table(number, self.key.as_ref())) {
                Ok(table) if table.facts.id == id => return Ok(Some(Arc::new(table))),
                Err(fault) if !fault.is_damage() => return Err(fault),
                _ => {}
            }
        }
        Ok(None)
    }

    /// The table of the commit that `link` leads to. The fault of damage names the file.
    pub(super) fn table(&self, link: Link) -> Result<Arc<Table>, Fault> {
        let mut holders = lock(&self.holders);
        if let Some(known) = (self.chain.iter().chain(&*holders)).find(|it| it.link == link) {
            return Ok(Arc::clone(known));
        }
        let name = Name::commit(link.number);
        let table_in = |file: &SmallFile| match file.table(link.number, self.key.as_ref()) {
            Ok(table) if table.link == link => Ok(table),
            Ok(_) => Err(lost(name, &format!("damaged ({FOREIGN})"))),
            Err(fault) => Err(lost(name, &format!("damaged ({})", in_words(fault)?))),
        };
        // A cache must not hide that the server has lost a file.
        let cache = self.cache.as_ref().filter(|_| !self.files.lacks(name));
        let cached = cache.and_then(|cache| cache.read(Entry::commit(link)));
        let cached = cached.and_then(|bytes| table_in(&SmallFile::new(bytes, 0).ok()?).ok());
        let table = match cached {
            Some(table) => table,
            None => {
                let file = self.files.read_either(name)?;
                let table = table_in(&file)?;
                cache.inspect(|cache| cache.write(Entry::commit(link), &[&file.bytes]));
                table
            }
        };
        let held_len = |table: &Arc<Table>| -> u64 {
            let frames = table.snapshots.iter().flat_map(|it| &it.frames);
            let own = |it: &HeldFrame| it.payload.as_ref().map_or(0, |it| it.len());
            frames.map(|it| (size_of_val(it) + own(it)) as u64).sum()
        };
        while holders.len() >= KEPT_TABLES && holders.iter().map(held_len).sum::<u64>() > KEPT_LEN {
            holders.pop_front();
        }
        holders.push_back(Arc::new(table));
        Ok(Arc::clone(&holders[holders.len() - 1]))
    }

    /// Takes over the tables that an `earlier` state of the set has read.
    pub(super) fn inherit_tables(&mut self, earlier: &Self) {
        let mut tables = lock(&earlier.holders).clone();
        tables.extend(earlier.chain.iter().cloned());
        self.holders = Mutex::new(tables);
    }

    /// The commits and the volumes in `listing`, up to this `number`, that the state does not lead to.
    pub fn garbage(&self, listing: &Listing, number: u32) -> Vec<Name> {
        let commits = BTreeSet::from_iter(self.state.commits().into_iter().map(|it| it.number));
        let volumes = BTreeSet::from_iter(self.state.volumes.iter().map(|it| it.link));
        let is_garbage = |name: &Name| match name {
            Name::Commit { number: own, .. } => *own <= number && !commits.contains(own),
            Name::Volume(link) => link.number <= number && !volumes.contains(link),
            _ => false,
        };
        listing.files.keys().copied().filter(is_garbage).collect()
    }

    /// The payload of a `frame` of the snapshot with this `key`.
    pub(super) fn load(&self, key: u32, frame: &HeldFrame) -> Result<Arc<Vec<u8>>, Fault> {
        if let Some(payload) = &frame.payload {
            return Ok(Arc::clone(payload));
        }
        let payload = self.table(frame.holder)?.payload(key, frame.head);
        payload.ok_or(Fault::Damaged("its commit lacks it"))
    }

    /// The index among the state's volumes of the one that has the frame at `offset`, and the frame's in that.
    pub fn volume_at(&self, offset: u64) -> Option<(usize, usize)> {
        match Place::at(&self.places, offset)? {
            Place::Stored { volume, frame } => Some((volume, frame)),
            Place::Held { .. } => None,
        }
    }

    /// Whether the listing shows the volume with the frame at `offset`, at the size that it was written with.
    pub fn is_as_listed(&self, offset: u64) -> bool {
        let volume = self
            .volume_at(offset)
            .map(|(index, _)| &self.state.volumes[index]);
        let listed = volume.zip(self.files.listing.as_ref());
        listed.is_some_and(|(volume, listing)| {
            listing.files.get(&Name::Volume(volume.link)) == Some(&volume.size)
        })
    }

    /// The bytes that have to come from another machine to read the frame at `offset`.
    pub fn distance(&self, offset: u64) -> u64 {
        let is_far = |_: &(usize, usize)| !self.files.store.is_local();
        let Some((volume, frame)) = self.volume_at(offset).filter(is_far) else {
            return 0;
        };
        let volume = &self.state.volumes[volume];
        let entry = Entry::frame(volume.link, volume.frames[frame].offset);
        match self.cache.as_ref().is_some_and(|cache| cache.has(entry)) {
            true => 0,
            false => volume.frames[frame].len,
        }
    }

    /// The volumes that the state has and the listing lacks.
    pub fn missing_volumes(&self) -> impl Iterator<Item = Name> {
        let names = self.state.volumes.iter().map(|it| Name::Volume(it.link));
        names.filter(|&name| self.files.lacks(name))
    }
}

impl SetFrames for Set {
    fn size(&self) -> u64 {
        let add = u64::saturating_add;
        match &self.files.listing {
            Some(listing) => listing.files.values().copied().fold(0, add),
            None => (self.state.volumes.iter().map(|volume| volume.size))
                .fold(2 * self.newest.file.bytes.len() as u64, add),
        }
    }

    fn volumes(&self) -> u64 {
        self.volumes.len() as u64
    }

    fn key(&self) -> Option<&SetKey> {
        self.key.as_ref()
    }

    fn unlock(&self, keys: &Keys, memory: u64) -> Result<(Arc<dyn SetFrames>, Layout), Fault> {
        let (table, key) = self.newest.unlock(keys, memory)?;
        let (files, newest) = (Arc::clone(&self.files), Arc::clone(&self.newest));
        let with_key = |set: Self| Self {
            key: key.clone(),
            uses_cache: self.uses_cache,
            ..set
        };
        let mut read = with_key(Self::new(files, newest, None)).read_chain(table);
        if (read.as_ref()).map_or_else(Fault::is_damage, |(_, it)| !it.damage.is_empty())
            && let Some(newer) = self.successor()?
        {
            let table = (newer.newest.file).table(newer.newest.number, key.as_ref())?;
            read = with_key(newer).read_chain(table);
        }
        let (set, layout) = read?;
        Ok((Arc::new(set), layout))
    }

    fn payload(self: Arc<Self>, offset: u64) -> Box<dyn Source> {
        match Place::at(&self.places, offset) {
            None => Box::new(Vec::new()),
            Some(Place::Stored { volume, frame }) => Box::new(Fetcher::new(
                Arc::clone(&self.volumes[volume]),
                self.state.volumes[volume].frames[frame],
                (self.state.volumes[volume]
                    .key
                    .as_ref()
                    .map(SetKey::of_volume))
                .or_else(|| self.key.clone()),
                self.cache.clone(),
            )),
            Some(Place::Held { key, frame }) => Box::new(Held {
                frame: self.state.snapshots[&key].frames[frame].clone(),
                key,
                set: self,
                payload: OnceLock::new(),
            }),
        }
    }

    fn protection(&self) -> Option<Protection> {
        let volumes = self.state.volumes.iter();
        let bare = volumes.clone().filter(|volume| volume.protection.is_none());
        let mut all = (volumes.filter_map(|volume| volume.protection)).reduce(Protection::and)?;
        all.unprotected_bytes = bare.map(|it| it.size).fold(0, u64::saturating_add);
        Some(all)
    }

    fn repaired_file(&self) -> Option<String> {
        self.files.repaired_file().map(|name| name.to_string())
    }
}

/// The payload of a frame that a commit holds. That commit is fetched when the payload is first read.
struct Held {
    set: Arc<Set>,
    key: u32,
    frame: HeldFrame,
    payload: OnceLock<Arc<Vec<u8>>>,
}

impl Source for Held {
    fn size(&self) -> u64 {
        self.frame.head.payload_len.into()
    }

    fn fill_at(&self, buffer: &mut [u8], offset: u64) -> Result<(), Fault> {
        let payload = match self.payload.get() {
            Some(payload) => payload,
            None => {
                let loaded = self.set.load(self.key, &self.frame)?;
                self.payload.get_or_init(|| loaded)
            }
        };
        let range = offset as usize..offset as usize + buffer.len();
        buffer.copy_from_slice(payload.get(range).ok_or(Fault::Damaged(CUT))?);
        Ok(())
    }
}
