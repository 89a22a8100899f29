//! Decrypts frames as they come. There is no salvage: the first that is amiss ends the archive.

use std::sync::Arc;

use super::decrypt::Opened;
use super::envelope::{DAMAGED_KEY, KEYS_DIFFER, read_key_file};
use super::order::{FOREIGN, Numbering, OUT_OF_ORDER, RunOrder};
use super::set_key::SetKey;
use super::unlocked::{HEADER_CHANGED, Unlocked};
use crate::format::frame::{Features, Head, kind};
use crate::format::source::{Source, Subrange};
use crate::format::{Fault, require};
use crate::keys::Keys;

/// Decrypts the frames of one archive as they come from a pipe.
#[derive(Default)]
pub struct ForwardDecryptor {
    keys: Keys,
    /// The memory that deriving a key may take.
    memory: u64,
    features: Features,
    /// The master key, once the first key frame has come.
    key: Option<SetKey>,
    numbering: Numbering,
    run_order: RunOrder,
    /// The frame that was opened last, as the offset of its payload, its head and what reads it.
    last: Option<(u64, Head, Arc<Unlocked>)>,
}

impl ForwardDecryptor {
    /// A decryptor for an archive whose header has these `features`.
    pub fn new(features: Features, keys: &Keys, memory: u64) -> Self {
        Self {
            keys: keys.clone(),
            memory,
            features,
            ..Self::default()
        }
    }

    /// Takes the next encrypted frame, whose payload lies at `offset`, and gives the head inside it if it has one.
    pub fn open(
        &mut self,
        source: &Arc<dyn Source>,
        offset: u64,
        stored: Head,
    ) -> Result<Option<Head>, Fault> {
        require(self.numbering.admits(stored), OUT_OF_ORDER)?;
        if stored.kind == kind::KEY {
            let file =
                read_key_file(&**source, offset, stored)?.ok_or(Fault::Damaged(DAMAGED_KEY))?;
            match &self.key {
                Some(first) => require(first.file == file, KEYS_DIFFER)?,
                None => {
                    let key = SetKey::unwrap(&file, &self.keys, self.memory);
                    self.key = Some(key.map_err(Fault::Key)?);
                }
            }
            return Ok(None);
        }
        let key = self.key.as_ref().ok_or(Fault::Damaged(OUT_OF_ORDER))?;
        let opened = Opened::new(
            &key.master,
            stored,
            &Subrange::of_frame(source, offset, stored),
        )?;
        let preface = opened.preface;
        require(preface.features == self.features, HEADER_CHANGED)?;
        require(self.run_order.admits(stored, preface.run), FOREIGN)?;
        let unlocked = Unlocked {
            listed: Default::default(),
            key: key.clone(),
            last_guest: None,
            frames: [(offset, Arc::new(opened))].into(),
        };
        self.last = Some((offset, stored, Arc::new(unlocked)));
        Ok(Some(preface.inner))
    }

    /// What decrypts the payload of the frame that was opened last.
    pub fn unlocked(&self) -> Option<Arc<Unlocked>> {
        Some(Arc::clone(&self.last.as_ref()?.2))
    }

    /// Checks the padding and the checksum of the frame that was opened last, while `source` still has it.
    pub fn leave_frame(&mut self, source: &Arc<dyn Source>) -> Result<(), Fault> {
        let Some((offset, stored, unlocked)) = self.last.take() else {
            return Ok(());
        };
        let payload = Subrange::of_frame(source, offset, stored);
        unlocked.check(offset, &payload, |_| true)
    }

    /// Whether the frames so far end with a closing one.
    pub fn is_closed(&self) -> bool {
        self.numbering.is_closed()
    }
}
