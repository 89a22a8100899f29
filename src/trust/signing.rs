//! Seals snapshots one after the other, and signs the last.

use std::io::Write;

use super::key::SigningKey;
use crate::error::{Error, Result};
use crate::format::frame::{Head, kind};
use crate::format::hashes::{Hash, Hashes};
use crate::format::signature::{Lineage, Place, Seal};
use crate::format::snapshot::note::{FIRST, Note};
use crate::format::writer::FrameWriter;
use crate::keys::random;
use crate::storage::output::failed_write;

/// A job's key, and how far its seals have come.
pub struct Signing<'a> {
    key: &'a SigningKey,
    /// The place of the next seal.
    place: Place,
    /// Whether the same input is to give the same seals.
    is_reproducible: bool,
    /// The archive's lineage, if this job has sealed its first snapshot.
    pub lineage: Option<Lineage>,
}

impl<'a> Signing<'a> {
    /// Starts to sign with `key`. The first seal has this `place`. Those of a job that `is_reproducible` have no salt.
    pub fn new(key: &'a SigningKey, place: Place, is_reproducible: bool) -> Self {
        Self {
            key,
            place,
            is_reproducible,
            lineage: None,
        }
    }

    /// What names the last seal.
    pub fn link(&self) -> Option<Hash> {
        match self.place {
            Place::After(link) => Some(link),
            _ => None,
        }
    }

    /// Seals the snapshot that `frames` has been [hashing](FrameWriter::hashing), of which only the index and the
    /// `note` are still to come. One that `is_last` is signed.
    pub fn close(
        &mut self,
        frames: &mut FrameWriter<impl Write>,
        note: Option<&Note>,
        is_last: bool,
    ) -> Result<()> {
        let mut hashes = frames.take_hashes();
        if let Some(bytes) = note.map(Note::to_bytes) {
            let head = Head::skippable(kind::NOTE, frames.position().key, &bytes);
            hashes.add(head, &[&bytes]);
        }
        let number = note.map_or(FIRST, |note| note.number);
        self.write(hashes, number, is_last, frames)
    }

    /// Writes the manifest and the seal of the snapshot with this `number` and these `hashes`, which `frames` is at.
    /// One that `is_last` is signed.
    pub fn write(
        &mut self,
        hashes: Hashes,
        number: u32,
        is_last: bool,
        frames: &mut FrameWriter<impl Write>,
    ) -> Result<()> {
        let key = frames.position().key;
        let salt = (!self.is_reproducible).then(random).transpose();
        let salt = salt.map_err(Error::io("cannot get random bytes"))?;
        let (seal, manifest) = Seal::new(hashes, key, number, self.place, salt.unwrap_or_default());
        let signature = is_last.then(|| self.key.key.sign(seal.statement().as_bytes()));
        let signature = signature.transpose().map_err(Error::io("cannot sign"))?;
        let head = (signature.as_ref()).map(|bytes| Head::skippable(kind::SIGNATURE, key, bytes));
        (self.place, self.lineage) = (
            Place::After(seal.link(head)),
            self.lineage.or(seal.lineage()),
        );
        [(kind::MANIFEST, manifest), (kind::SEAL, seal.to_bytes())]
            .into_iter()
            .chain(signature.map(|bytes| (kind::SIGNATURE, bytes)))
            .try_for_each(|(kind, payload)| frames.write_skippable(kind, &payload))
            .map_err(failed_write)
    }
}
