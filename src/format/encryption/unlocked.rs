//! An encrypted archive under its master key.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::decrypt::{Decrypted, FORGED, Opened};
use super::encrypt::{Encryptor, new_run};
use super::envelope::{Envelope, KEYS_DIFFER};
use super::listed::{Listed, Unopened};
use super::order::{FOREIGN, Lineage, may_precede};
use super::set_key::SetKey;
use crate::format::Fault;
use crate::format::frame::{Features, Head, Header, kind};
use crate::format::source::{Source, Subrange};
use crate::keys::{KeyError, KeyFault, Keys, Secret};

pub const HEADER_CHANGED: &str = "the header was changed";

/// The master key, and the frames that are authentic under it.
pub struct Unlocked {
    pub(super) master: Arc<Secret>,
    pub(super) key_file: Vec<u8>,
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
            failure = match keys.unwrap(file, memory) {
                Ok(master) => {
                    let (master, mut all) = (Arc::new(master), damage.clone());
                    let unlocked = Self::open(master, file, envelope, source, &mut all)?;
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
        let master = Arc::clone(&self.master);
        Self::open(master, &self.key_file, envelope, source, damage)
    }

    /// Authenticates an archive's encrypted frames under a master key, and adds to `damage` what is wrong with them.
    fn open(
        master: Arc<Secret>,
        key_file: &[u8],
        envelope: &Envelope,
        source: &Arc<dyn Source>,
        damage: &mut Vec<String>,
    ) -> Result<Self, Fault> {
        let (mut frames, mut lost) = (BTreeMap::new(), Vec::new());
        for &(offset, stored) in envelope.frames.iter().skip(envelope.listed.len()) {
            let payload = Subrange::of_frame(source, offset, stored);
            match Opened::new(&master, stored, &payload) {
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
            master,
            key_file: key_file.to_vec(),
            frames,
            listed: envelope.listed.clone(),
        };
        damage.extend(lost);
        Ok(unlocked.without_foreign_frames(damage))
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
        let mut lineage = first.map_or_else(Lineage::default, |it| Lineage::within(it.preface.run));
        let is_next =
            |opened: &Arc<Opened>| lineage.admits(opened.context.stored, opened.preface.run);
        if !foreign.is_empty() || damage.is_empty() && !self.frames.values().all(is_next) {
            damage.push(FOREIGN.to_owned());
        }
        for offset in foreign {
            self.frames.remove(&offset);
        }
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
        &self.master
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
                &self.master,
                listed,
                source,
                offset,
            )));
        }
        let opened = Arc::clone(self.frames.get(&offset)?);
        let stored = Box::new(Subrange::of_frame(source, offset, opened.context.stored));
        Some(Box::new(Decrypted::new(
            Arc::clone(&self.master),
            opened,
            stored,
        )))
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
        opened.check_padding(&self.master, payload, |_| {})
    }

    /// The master key with its age file, under which another archive can be written.
    pub fn set_key(&self) -> SetKey {
        SetKey {
            master: Arc::clone(&self.master),
            file: self.key_file.clone(),
        }
    }

    /// What encrypts the frames that are to follow the last one before the offset `end`.
    pub fn encryptor_at(&self, end: u64) -> io::Result<Encryptor> {
        let last = self.frames.range(..end).next_back();
        let Opened {
            context, preface, ..
        } = &**last.ok_or(io::ErrorKind::InvalidData)?.1;
        Ok(Encryptor {
            master: Arc::clone(&self.master),
            key_file: self.key_file.clone(),
            header: Header {
                features: preface.features,
                id: context.stored.id,
            },
            number: context.stored.start.saturating_add(1),
            run: match context.stored.kind {
                kind::CLOSING => new_run(Some(preface.run))?,
                _ => preface.run,
            },
            buffer: Vec::new(),
        })
    }
}
