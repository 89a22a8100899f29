//! An encrypted archive under its master key.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::decrypt::{Decrypted, FORGED, Opened};
use super::encrypt::{Encryptor, new_run};
use super::envelope::{Envelope, KEYS_DIFFER};
use super::listed::{Listed, Unopened};
use super::order::{FOREIGN, GuestBounds, OUT_OF_BOUNDS, RunOrder, may_precede};
use super::record::GUEST;
use super::set_key::SetKey;
use crate::format::Fault;
use crate::format::frame::{Features, Head, Header, kind};
use crate::format::source::{Source, Subrange};
use crate::keys::{KeyError, KeyFault, Keys, Secret};

pub const HEADER_CHANGED: &str = "the header was changed";

/// The master key, and the frames that are authentic under it.
pub struct Unlocked {
    pub(super) key: SetKey,
    /// The key of the last guest that has an authentic frame.
    pub(super) last_guest: Option<SetKey>,
    /// The authentic frames, by the offset of the stored payload.
    pub(super) frames: BTreeMap<u64, Arc<Opened>>,
    /// The frames before those, for which an index vouches.
    pub(super) listed: BTreeMap<u64, Listed>,
}

impl Unlocked {
    /// Finds the master key, authenticates the encrypted frames of `envelope`, and adds to `damage`
    /// what is wrong with them. Deriving a key may take so much `memory`.
    pub fn new(
        envelope: &Envelope,
        source: &Arc<dyn Source>,
        keys: &Keys,
        memory: u64,
        damage: &mut Vec<String>,
    ) -> Result<Self, Fault> {
        let mut failure = Fault::Damaged("no key frame is left, so nothing can be decrypted");
        let is_in_doubt = envelope.key_files.len() > 1;
        for file in &envelope.key_files {
            failure = match SetKey::unwrap(file, keys, memory) {
                Ok(key) => {
                    let mut all = damage.clone();
                    let unlocked = Self::open(key, envelope, source, &mut all)?;
                    if !is_in_doubt || !unlocked.frames.is_empty() {
                        *damage = all;
                        return Ok(unlocked);
                    }
                    Fault::Damaged(KEYS_DIFFER)
                }
                Err(KeyFault::Key(KeyError::WrongPassphrase | KeyError::WrongKey(_)))
                    if is_in_doubt =>
                {
                    Fault::Damaged(KEYS_DIFFER)
                }
                Err(fault) => Fault::Key(fault),
            };
        }
        Err(failure)
    }

    /// Authenticates the encrypted frames of another `envelope` under this master key, and adds to
    /// `damage` what is wrong with them.
    pub fn open_anew(
        &self,
        envelope: &Envelope,
        source: &Arc<dyn Source>,
        damage: &mut Vec<String>,
    ) -> Result<Self, Fault> {
        Self::open(self.key.clone(), envelope, source, damage)
    }

    /// Authenticates an archive's encrypted frames under a master key, and adds to `damage` what is wrong with them.
    fn open(
        key: SetKey,
        envelope: &Envelope,
        source: &Arc<dyn Source>,
        damage: &mut Vec<String>,
    ) -> Result<Self, Fault> {
        let (mut frames, mut lost) = (BTreeMap::new(), Vec::new());
        let (mut last_guest, files) = (None, &envelope.guest_keys);
        let unwrapped = Vec::from_iter(files.iter().map(|_| OnceCell::new()));
        let guest = |index: usize| {
            let key = unwrapped
                .get(index)?
                .get_or_init(|| key.guest(&files[index].1));
            key.as_ref()
        };
        for &(offset, stored) in envelope.frames.iter().skip(envelope.listed.len()) {
            let payload = Subrange::of_frame(source, offset, stored);
            let mut opened = Err(Fault::Damaged("its guest's key is lost"));
            if stored.method != GUEST {
                opened = Opened::new(&key.master, stored, &payload);
            } else {
                // A guest's key frame is the nearest one before its frame, or else after it.
                let after = files.partition_point(|&(at, _)| at < offset);
                for guest in (after.saturating_sub(1)..=after).filter_map(guest) {
                    opened = Opened::new(&guest.master, stored, &payload);
                    last_guest = opened.as_ref().map_or(last_guest, |_| Some(guest));
                    if !opened.as_ref().is_err_and(Fault::is_damage) {
                        break;
                    }
                }
            }
            match opened {
                Ok(opened) => drop(frames.insert(offset, Arc::new(opened))),
                Err(fault @ Fault::Io(_)) => return Err(fault),
                // The archive is cut short, which is told anyway.
                Err(_) if payload.size() < payload.len => {}
                Err(Fault::Damaged(cause)) => lost.push((stored.start, cause.to_owned())),
                Err(Fault::Unreadable(error)) => lost.push((stored.start, error.to_string())),
                Err(_) => lost.push((stored.start, FORGED.to_owned())),
            }
        }
        let lost = lost.first().map(|(number, cause)| match lost.len() - 1 {
            0 => format!("encrypted frame {number} is damaged ({cause})"),
            more => format!("encrypted frame {number} and {more} more are damaged ({cause})"),
        });
        let unlocked = Self {
            last_guest: last_guest.cloned(),
            key,
            frames,
            listed: envelope.listed.clone(),
        };
        damage.extend(lost);
        Ok(unlocked
            .without_foreign_frames(damage)
            .within_bounds(damage))
    }

    /// Drops the frames of writes that the last frame does not descend from, and adds to `damage` if there were any.
    fn without_foreign_frames(mut self, damage: &mut Vec<String>) -> Self {
        let (mut later, mut foreign) = (None, Vec::new());
        for (&offset, opened) in self.frames.iter().rev() {
            match later.is_none_or(|later| may_precede(opened.preface.run, later)) {
                true => later = Some(opened.preface.run),
                false => foreign.push(offset),
            }
        }
        let first = self
            .frames
            .values()
            .next()
            .filter(|_| !self.listed.is_empty());
        let mut run_order =
            first.map_or_else(RunOrder::default, |it| RunOrder::within(it.preface.run));
        let is_next =
            |opened: &Arc<Opened>| run_order.admits(opened.context.stored, opened.preface.run);
        if !foreign.is_empty() || damage.is_empty() && !self.frames.values().all(is_next) {
            damage.push(FOREIGN.to_owned());
        }
        for offset in foreign {
            self.frames.remove(&offset);
        }
        self
    }

    /// Drops the frames that a guest has written for another snapshot than its own, and adds to `damage` if there were any.
    fn within_bounds(mut self, damage: &mut Vec<String>) -> Self {
        let (mut bounds, count) = (GuestBounds::default(), self.frames.len());
        for listed in self.listed.values() {
            bounds.admits(listed.inner, None);
        }
        self.frames.retain(|_, it| {
            let is_guests = it.context.stored.method == GUEST;
            bounds.admits(it.preface.inner, is_guests.then_some(it.preface.run.id))
        });
        damage.extend((self.frames.len() < count).then(|| OUT_OF_BOUNDS.to_owned()));
        self
    }

    /// The damage in words, unless all frames were written under a header with these `features`.
    pub fn fault_in_header(&self, features: Features) -> Option<String> {
        let is_other = |opened: &Arc<Opened>| opened.preface.features != features;
        self.frames
            .values()
            .any(is_other)
            .then(|| HEADER_CHANGED.to_owned())
    }

    /// The decrypted frames' heads in order, each with the offset of the encrypted payload that holds it.
    pub fn heads(&self) -> impl Iterator<Item = (u64, Head)> {
        let listed = self.listed.iter().map(|(&offset, it)| (offset, it.inner));
        listed.chain((self.frames.iter()).map(|(&offset, it)| (offset, it.preface.inner)))
    }

    pub fn master(&self) -> &Arc<Secret> {
        &self.key.master
    }

    /// What an index says, or would say, of the frame whose encrypted payload lies at `offset`.
    pub fn listed_at(&self, offset: u64) -> Option<Listed> {
        let opened = self.frames.get(&offset).map(|opened| Listed {
            stored: opened.context.stored,
            inner: opened.preface.inner,
            run: opened.preface.run.id,
        });
        opened.or_else(|| self.listed.get(&offset).copied())
    }

    /// The decrypted payload of the frame whose encrypted one lies at `offset` in `source`, if there is one.
    pub fn payload(&self, source: &Arc<dyn Source>, offset: u64) -> Option<Box<dyn Source>> {
        if let Some(&listed) = self.listed.get(&offset) {
            return Some(Box::new(Unopened::new(
                self.master(),
                listed,
                source,
                offset,
            )));
        }
        let opened = Arc::clone(self.frames.get(&offset)?);
        let stored = Box::new(Subrange::of_frame(source, offset, opened.context.stored));
        Some(Box::new(Decrypted::new(opened, stored)))
    }

    /// Checks the padding and the checksum of the stored `payload` at `offset`, unless a reader has
    /// done so since the last time. A frame that did not open is known to be damaged already.
    pub fn check(
        &self,
        offset: u64,
        payload: &dyn Source,
        go_on: impl FnMut(usize) -> bool,
    ) -> Result<(), Fault> {
        let unchecked = |opened: &&Arc<Opened>| !opened.has_passed.swap(false, Relaxed);
        let Some(opened) = self.frames.get(&offset).filter(unchecked) else {
            return Ok(());
        };
        Envelope::check_stored(opened.context.stored, payload, go_on)?;
        opened.check_padding(payload, |_| {})
    }

    /// The master key with its age file, under which another archive can be written.
    pub fn set_key(&self) -> SetKey {
        self.key.clone()
    }

    /// What encrypts the frames that are to follow the last one before the offset `end`.
    pub fn encryptor_at(&self, end: u64) -> io::Result<Encryptor> {
        let last = self.frames.range(..end).next_back();
        let Opened {
            context, preface, ..
        } = &**last.ok_or(io::ErrorKind::InvalidData)?.1;
        let header = Header {
            features: preface.features,
            id: context.stored.id,
        };
        let run = match context.stored.kind {
            kind::CLOSING => new_run(Some(preface.run))?,
            _ => preface.run,
        };
        let number = context.stored.start.saturating_add(1);
        let mut encryptor = self.key.encryptor_from(header, number, run);
        // Only its own key can close a guest's run.
        if (context.stored.kind, context.stored.method) == (kind::ENCRYPTED, GUEST) {
            let guest = self.last_guest.as_ref().ok_or(io::ErrorKind::InvalidData)?;
            (encryptor.key, encryptor.key_file) = (Arc::clone(&guest.master), guest.file.clone());
            encryptor.guest_from = Some(0);
        }
        Ok(encryptor)
    }
}
