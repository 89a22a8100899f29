//! The master key of a volume set, in which each file is a run of encrypted frames by itself.

use std::sync::Arc;

use super::decrypt::{Decrypted, FORGED, Opened};
use super::encrypt::Encryptor;
use super::record::FrameRun;
use crate::format::frame::{Features, Head, Header};
use crate::format::source::Source;
use crate::format::{Fault, require};
use crate::keys::{Encryption, KeyFault, Keys, Secret};

/// A master key, with the age file that holds it.
#[derive(Clone)]
pub struct SetKey {
    pub(super) master: Arc<Secret>,
    pub file: Vec<u8>,
}

/// The frame inside an encrypted one of a set, whose head has proved authentic.
pub struct Inner {
    pub head: Head,
    /// The id of the file that the frame was written for, and the features in that file's header.
    pub file: u64,
    pub features: Features,
    pub payload: Decrypted,
}

impl SetKey {
    /// A new master key. Deriving a key may take so much `memory`.
    pub fn new(encryption: &Encryption, memory: u64) -> Result<Self, KeyFault> {
        let (master, file) = encryption.wrap_new_key(memory)?;
        let master = Arc::new(master);
        Ok(Self { master, file })
    }

    /// The master key in the age `file`. Deriving a key may take so much `memory`.
    pub fn unwrap(file: &[u8], keys: &Keys, memory: u64) -> Result<Self, KeyFault> {
        Ok(Self {
            master: Arc::new(keys.unwrap(file, memory)?),
            file: file.to_vec(),
        })
    }

    /// Has `keys` know this master key, so that they need not derive it again.
    pub fn teach(&self, keys: &mut Keys) {
        keys.learn(&self.file, &self.master);
    }

    /// What encrypts the frames of the file with this `header` and `id`. It writes no key frames.
    pub fn encryptor(&self, header: Header, id: u64) -> Encryptor {
        Encryptor {
            master: Arc::clone(&self.master),
            key_file: Vec::new(),
            header,
            number: 0,
            run: FrameRun::after(None, id),
            buffer: Vec::new(),
        }
    }

    /// What encrypts a new single file with these other `features`, under this key.
    pub fn encryptor_anew(&self, features: Features) -> Result<Encryptor, KeyFault> {
        Encryptor::under(Arc::clone(&self.master), self.file.clone(), features)
    }

    /// Authenticates the frame with the head `stored` and this `payload`.
    pub fn open(&self, stored: Head, payload: impl Source + 'static) -> Result<Inner, Fault> {
        let opened = Opened::new(&self.master, stored, &payload)?;
        let (preface, master) = (opened.preface, Arc::clone(&self.master));
        require(preface.run == FrameRun::after(None, preface.run.id), FORGED)?;
        Ok(Inner {
            head: preface.inner,
            file: preface.run.id,
            features: preface.features,
            payload: Decrypted::new(master, Arc::new(opened), Box::new(payload)),
        })
    }
}
