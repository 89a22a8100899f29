//! Fills volumes with frames, and takes back the files that no commit comes to list.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::cache::{Cache, Entry};
use super::files::Files;
use super::listing::Listing;
use super::lock::{delete, new_id};
use super::upload::{USUAL_VOLUME_SIZE, Upload, most_finished, most_stored};
use crate::error::{Error, Result};
use crate::format::encryption::SetKey;
use crate::format::frame::{Head, kind};
use crate::format::recovery::{Protector, Recovery};
use crate::format::set::file::{FileWriter, Item, small_file};
use crate::format::set::name::{Link, Name};
use crate::format::set::state::State;
use crate::format::set::table::{StoredFrame, Volume};

/// A volume that is being filled.
struct Open {
    link: Link,
    file: FileWriter<Upload>,
    frames: Vec<StoredFrame>,
    /// The size of the file that an earlier job has left under this name, if that stands in for it.
    adopted: Option<u64>,
}

/// Writes the files that a commit needs before it.
pub struct Packer {
    pub(super) files: Arc<Files>,
    key: Option<SetKey>,
    /// Where frames are kept for later jobs, if anywhere.
    pub(super) cache: Option<Arc<Cache>>,
    /// Whether all parity is computed twice.
    pub verifies: bool,
    /// How many blanks the blocks to come have, by their addresses.
    pub blanks: BTreeMap<u64, u32>,
    /// A number that stands for the very frames that will be handed in. With one, the volumes get the same
    /// names in each run, stay after a failure, and are not sent again if they are there.
    pub resumable: Option<u64>,
    open: Option<Open>,
    finished: Vec<Volume>,
    /// The files that were begun since the last commit.
    created: Vec<Name>,
}

impl Packer {
    pub(super) fn new(files: Arc<Files>, key: Option<SetKey>) -> Self {
        Self {
            files,
            key,
            cache: None,
            verifies: false,
            blanks: BTreeMap::new(),
            resumable: None,
            open: None,
            finished: Vec::new(),
            created: Vec::new(),
        }
    }

    /// The size of the file with this `name`, if it was there when the job began.
    pub fn size_of(&self, name: Name) -> Option<u64> {
        self.files.listing.as_ref()?.files.get(&name).copied()
    }

    /// Keeps the frames to come out of the cache, so that reading them back asks the server.
    pub fn bypass_cache(&mut self) {
        self.cache = None;
    }

    fn failed(&self, link: Link) -> impl FnOnce(io::Error) -> Error + use<> {
        let store = self.files.store.clone();
        move |error| {
            let name = Name::Volume(link).to_string();
            error
                .downcast()
                .unwrap_or_else(store.failed("write", &name))
        }
    }

    /// Puts a frame into a volume for the commit `next`, which is to follow this `state`.
    pub(super) fn put(
        &mut self,
        head: Head,
        payload: &[u8],
        state: &State,
        next: Link,
    ) -> Result<()> {
        let has_room = |open: &Open| match state.facts.volume_size {
            Some(size) => {
                let len = open.file.size() + most_stored(head.frame_len());
                most_finished(len, state.facts.strength) <= size
            }
            None => {
                head.kind != kind::BLOCK || open.file.size() + head.frame_len() <= USUAL_VOLUME_SIZE
            }
        };
        if !self.open.as_ref().is_some_and(has_room) {
            self.close()?;
        }
        let mut open = (self.open.take()).map_or_else(|| self.begin(state, next), Ok)?;
        let cache = self.cache.as_ref().filter(|_| open.adopted.is_none());
        let written = open.file.write(head, payload, |offset, head, payload| {
            let entry = Entry::frame(open.link, offset);
            cache.inspect(|cache| cache.write(entry, &[&head.to_bytes(), payload]));
        });
        let range = written.map_err(self.failed(open.link))?;
        open.frames.push(StoredFrame {
            offset: range.start,
            len: range.end - range.start,
            head: Head { id: 0, ..head },
            blanks: match head.kind {
                kind::BLOCK => self.blanks.remove(&head.start).unwrap_or(0),
                _ => 0,
            },
        });
        self.open = Some(open);
        Ok(())
    }

    fn begin(&mut self, state: &State, next: Link) -> Result<Open> {
        let (facts, key) = (state.facts, self.key.as_ref());
        let id = match self.resumable {
            None => new_id()?,
            Some(seed) => {
                let (index, key) = (self.created.len(), key.map(|key| &key.file));
                let settings = (next.number, index, facts.volume_size, facts.strength, key);
                xxh3_64_with_seed(format!("{settings:?}").as_bytes(), seed)
            }
        };
        let (link, listing) = (Link { id, ..next }, self.files.listing.as_ref());
        let adopted = listing.and_then(|it| it.files.get(&Name::Volume(link)).copied());
        self.created.push(Name::Volume(link));
        let upload = match adopted {
            Some(_) => Upload::nowhere(),
            None => Upload::start(&self.files.store, Name::Volume(link))?,
        };
        let earlier = state.volumes.iter().chain(&self.finished);
        let best = (earlier.filter_map(|volume| volume.protection)).max_by_key(|it| it.burst_bytes);
        let protector = match best {
            Some(_) => Protector::append(0, facts.strength, best),
            None => Protector::thorough(facts.strength),
        };
        let file = FileWriter::new(upload, id, key, protector.verifying(self.verifies));
        Ok(Open {
            link,
            file: file.map_err(self.failed(link))?,
            frames: Vec::new(),
            adopted,
        })
    }

    fn close(&mut self) -> Result<()> {
        let Some(Open {
            link,
            file,
            frames,
            adopted,
        }) = self.open.take()
        else {
            return Ok(());
        };
        let finished = file.finish().map_err(self.failed(link))?;
        finished.out.finish()?;
        if adopted.is_some_and(|size| size != finished.size) {
            delete(&self.files.store, Name::Volume(link))?;
            let cause =
                "a volume that an earlier run had left did not fit, and is removed: try again";
            return Err(Error::Damaged(cause.to_owned()));
        }
        self.finished.push(Volume {
            link,
            size: finished.size,
            protection: finished.protection,
            frames,
            key: self.key.as_ref().and_then(SetKey::guest_secret),
            listed_in: link.number,
        });
        Ok(())
    }

    /// Finishes the last volume, and gives all that were written since the last time.
    pub(super) fn finish(&mut self) -> Result<Vec<Volume>> {
        self.close().map(|()| std::mem::take(&mut self.finished))
    }

    /// Writes both files of a new `key`, with records of this `strength`.
    pub(super) fn write_key(&mut self, key: &SetKey, strength: Recovery) -> Result<()> {
        let (store, id, kind, payload) = (&self.files.store, new_id()?, kind::KEY, &key.file);
        let protector = Protector::thorough(strength).verifying(true);
        let bytes = small_file(id, &[Item { kind, payload }], None, protector);
        let bytes = bytes.map_err(store.failed("write", ""))?;
        for name in Name::key(id).with_twin() {
            self.created.push(name);
            let name = name.to_string();
            (store.create(&name, &bytes)).map_err(store.failed("write", &name))?;
        }
        Ok(())
    }

    /// Whether the `listing` has every file that was written since the last commit.
    pub(super) fn are_all_in(&self, listing: &Listing) -> bool {
        self.created.iter().all(|&name| listing.has(name))
    }

    /// Lets the files so far stay, whatever happens. Gives the id of the key among them, if there is one.
    pub(super) fn keep(&mut self) -> Option<u64> {
        let mut created = std::mem::take(&mut self.created).into_iter();
        created.find_map(|name| match name {
            Name::Key { id, .. } => Some(id),
            _ => None,
        })
    }
}

impl Drop for Packer {
    fn drop(&mut self) {
        self.open = None;
        if self.resumable.is_none() {
            // The next commit takes away what stays.
            let _ = (self.created.iter()).try_for_each(|&name| delete(&self.files.store, name));
        }
    }
}
