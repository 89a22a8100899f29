//! Reads the frames that lie in volumes.
//!
//! A table says where each one is, so a sound frame takes one range of one file. Its head is held against the
//! table before any byte is used. Only if that fails are the volume's records looked for, and then its head.

use std::io::ErrorKind;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use super::cache::{Cache, Entry};
use super::files::{Files, failed, lost};
use crate::format::encryption::{Envelope, SetKey};
use crate::format::frame::{HEAD_LEN, Head, kind};
use crate::format::probe::Probe;
use crate::format::recovery::Repairs;
use crate::format::set::file::check_payload;
use crate::format::set::name::{Link, Name};
use crate::format::set::table::{StoredFrame, Volume};
use crate::format::source::{Source, Subrange};
use crate::format::{Fault, require};
use crate::machine::lock;

/// An encrypted frame is read a record at a time, which may reach this far past the bytes that are wanted.
const RECORD_REACH: u64 = 65 << 10;

/// One volume's file.
pub struct VolumeFile {
    files: Arc<Files>,
    link: Link,
    source: Mutex<Arc<dyn Source>>,
    is_missing: AtomicBool,
}

impl VolumeFile {
    pub fn new(files: &Arc<Files>, volume: &Volume) -> Self {
        let name = Name::Volume(volume.link);
        let listed = files.listing.as_ref().and_then(|it| it.files.get(&name));
        let size = listed.copied().unwrap_or(volume.size);
        Self {
            source: Mutex::new(files.objects.of_size(&name.to_string(), size)),
            files: Arc::clone(files),
            link: volume.link,
            // A listing is not taken in one moment, so the file may be there all the same.
            is_missing: false.into(),
        }
    }

    fn name(&self) -> Name {
        Name::Volume(self.link)
    }

    fn source(&self) -> Arc<dyn Source> {
        Arc::clone(&lock(&self.source))
    }

    /// Asks for the file's size, since it has another than was expected.
    fn reopen(&self) -> Result<(), Fault> {
        *lock(&self.source) = self.files.objects.open(&self.name().to_string())?;
        Ok(())
    }

    /// The `fault` with the volume's name. That it is missing counts as damage.
    fn named(&self, fault: Fault) -> Fault {
        match fault {
            Fault::Io(error) if error.kind() == ErrorKind::NotFound => {
                self.is_missing.store(true, Relaxed);
                lost(self.name(), "missing")
            }
            Fault::Io(error) => failed(self.name(), error),
            other => other,
        }
    }
}

/// The payload of a frame in a volume, which is found when it is first read.
pub struct Fetcher {
    volume: Arc<VolumeFile>,
    frame: StoredFrame,
    key: Option<SetKey>,
    cache: Option<Arc<Cache>>,
    payload: OnceLock<Arc<dyn Source>>,
}

impl Fetcher {
    pub fn new(
        volume: Arc<VolumeFile>,
        frame: StoredFrame,
        key: Option<SetKey>,
        cache: Option<Arc<Cache>>,
    ) -> Self {
        Self {
            volume,
            frame,
            key,
            cache,
            payload: OnceLock::new(),
        }
    }

    fn entry(&self) -> Entry {
        Entry::frame(self.volume.link, self.frame.offset)
    }

    /// Whether a frame that is stored with this `head` may be the one that is wanted.
    fn may_be(&self, head: Head) -> bool {
        let is_like = match self.key {
            Some(_) => {
                (head.kind, head.method) == (kind::ENCRYPTED, 0) && Envelope::accepts(head, None)
            }
            None => Head { id: 0, ..head } == self.frame.head,
        };
        is_like && head.id == self.volume.link.id as u32 && head.frame_len() == self.frame.len
    }

    /// The payload of the frame, if that is what begins `at` this offset of `source`.
    fn open_at(&self, source: &Arc<dyn Source>, at: u64) -> Result<Box<dyn Source>, Fault> {
        const ELSEWHERE: &str = "it is not where it should be";
        let mut bytes = [0; HEAD_LEN];
        source.read_exact(&mut bytes, at)?;
        let head = Head::parse(&bytes).filter(|&head| self.may_be(head));
        let head = head.ok_or(Fault::Damaged(ELSEWHERE))?;
        let payload = Subrange::of_frame(source, at + HEAD_LEN as u64, head);
        let Some(key) = &self.key else {
            return Ok(Box::new(payload));
        };
        let inner = key.open(head, payload)?;
        let is_it = inner.file == self.volume.link.id
            && Head {
                id: 0,
                ..inner.head
            } == self.frame.head;
        require(is_it, ELSEWHERE)?;
        Ok(Box::new(inner.payload))
    }

    fn open(&self) -> Result<Box<dyn Source>, Fault> {
        if self.volume.is_missing.load(Relaxed) {
            return Err(lost(self.volume.name(), "missing"));
        }
        if let Some(payload) = self.open_cached()? {
            return Ok(payload);
        }
        match self.open_in_volume() {
            Err(Fault::Io(error)) if error.kind() == ErrorKind::StaleNetworkFileHandle => {
                self.volume.reopen()?;
                self.open_in_volume()
            }
            opened => opened,
        }
    }

    /// The payload from the cache, into which the frame is fetched whole if it is not there yet.
    fn open_cached(&self) -> Result<Option<Box<dyn Source>>, Fault> {
        let Some(cache) = &self.cache else {
            return Ok(None);
        };
        let (entry, StoredFrame { offset, len, .. }) = (self.entry(), self.frame);
        if self.volume.files.lacks(self.volume.name()) {
            return Ok(None);
        }
        if !cache.has(entry) {
            cache.fetch(entry, &*self.volume.source(), offset..offset + len);
        }
        // What is damaged in the cache is read from the volume, which has the records.
        let sound = cache.open_entry(entry).and_then(|source| {
            let payload = self.open_at(&source, 0).ok()?;
            check_payload(self.frame.head, payload).ok()?;
            self.open_at(&source, 0).ok()
        });
        if sound.is_none() {
            cache.remove(entry);
        }
        Ok(sound)
    }

    fn open_in_volume(&self) -> Result<Box<dyn Source>, Fault> {
        let repairs = Arc::new(Repairs::new(self.volume.source(), self.volume.files.memory));
        let plain: Arc<dyn Source> = Arc::clone(&repairs) as _;
        match self.open_at(&plain, self.frame.offset) {
            Err(fault) if fault.is_damage() => {}
            opened => return opened,
        }
        let mut sources = vec![plain];
        if let Some(repaired) = repairs.repaired()? {
            repaired.lay_out()?;
            sources.insert(0, Arc::clone(repaired) as _);
        }
        for source in &sources {
            let mut at = Some(self.frame.offset);
            let (probe, mut from) = (Probe::new(&**source), 0);
            while let Some(offset) = at {
                match self.open_at(source, offset) {
                    Err(fault) if fault.is_damage() => {}
                    opened => {
                        self.volume.files.note_repaired(self.volume.name());
                        return opened;
                    }
                }
                let found = probe.search(from, u64::MAX, |head| self.may_be(head))?;
                at = found.map(|(at, _)| at);
                from = at.map_or(0, |at| at + 1);
            }
        }
        Err(lost(self.volume.name(), "damaged or cut short there"))
    }
}

impl Source for Fetcher {
    fn size(&self) -> u64 {
        self.frame.head.payload_len.into()
    }

    fn fill_at(&self, buffer: &mut [u8], offset: u64) -> Result<(), Fault> {
        let payload = match self.payload.get() {
            Some(payload) => payload,
            None => {
                let opened = self.open().map_err(|fault| self.volume.named(fault))?;
                self.payload.get_or_init(|| opened.into())
            }
        };
        (payload.read_exact(buffer, offset)).map_err(|fault| self.volume.named(fault))
    }

    fn repair(&self, offset: u64) -> Result<bool, Fault> {
        let payload = self.payload.get();
        let Some(payload) = payload.filter(|_| !self.volume.is_missing.load(Relaxed)) else {
            return Ok(false);
        };
        match payload.repair(offset).map_err(|it| self.volume.named(it)) {
            Ok(true) => {
                self.volume.files.note_repaired(self.volume.name());
                Ok(true)
            }
            Err(fault) if fault.is_damage() => Ok(false),
            other => other,
        }
    }

    fn will_read(&self, ranges: &[Range<u64>]) {
        let StoredFrame {
            offset, len, head, ..
        } = self.frame;
        let is_cached = (self.cache.as_ref()).is_some_and(|cache| cache.has(self.entry()));
        if is_cached || self.volume.is_missing.load(Relaxed) {
            return;
        }
        // Encryption spreads its own bytes among the payload's.
        let added = len - u64::from(head.payload_len);
        let reach = RECORD_REACH * u64::from(self.key.is_some());
        let stored = |range: &Range<u64>| {
            let end = range
                .end
                .saturating_add(added.min(HEAD_LEN as u64 + range.end / 1024 + reach));
            let end = if range.end >= self.size() {
                len
            } else {
                end + reach
            };
            offset + range.start.min(len)..offset + end.min(len)
        };
        let ranges = Vec::from_iter(ranges.iter().map(stored));
        self.volume.source().will_read(&ranges);
    }
}
