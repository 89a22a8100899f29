//! The key that an archive is written under. In a volume set each file is a run of encrypted frames by itself.

use std::io;
use std::sync::Arc;

use super::decrypt::{Decrypted, FORGED, Opened};
use super::encrypt::{Encryptor, new_run};
use super::record::{FrameRun, name_of_key, run_of_guest};
use crate::format::frame::{Features, Head, Header};
use crate::format::handover::{ArchiveId, Handover};
use crate::format::source::Source;
use crate::format::{Fault, require};
use crate::keys::{
    Encryption, KeyFault, Keys, KnownKey, Opener, Recipient, Roster, Secret, random, wrap_for,
};

/// A master key, or the key of a guest, with the payload of the key frame that holds it.
#[derive(Clone)]
pub struct SetKey {
    pub(super) master: Arc<Secret>,
    pub file: Vec<u8>,
    /// What has opened the key frame, and so opens those of guests.
    opener: Opener,
    /// Whether this is the key of a guest: a writer that has only the public keys.
    pub is_guest: bool,
}

impl From<KnownKey> for SetKey {
    fn from(known: KnownKey) -> Self {
        Self {
            master: known.master,
            file: known.file,
            opener: known.opener,
            is_guest: false,
        }
    }
}

impl Encryptor {
    /// An encryptor for a new archive with these other `features`, under a new master key. Deriving a key
    /// may take so much `memory`.
    pub fn new(encryption: &Encryption, features: Features, memory: u64) -> Result<Self, KeyFault> {
        SetKey::new(encryption, memory)?.encryptor_anew(features)
    }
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
        let master = Arc::new(Secret::random().map_err(KeyFault::Random)?);
        Ok(Self::from(KnownKey {
            file: encryption.wrap(&master, memory)?,
            master,
            opener: Opener::None,
        }))
    }

    /// A new key for a guest of the `archive` that has these `recipients`.
    pub fn new_guest(recipients: &[Recipient], archive: ArchiveId) -> Result<Self, KeyFault> {
        let secret = Secret::random().map_err(KeyFault::Random)?;
        Ok(Self::of_guest(
            &secret,
            wrap_for(recipients, &secret, None)?,
            archive,
        ))
    }

    /// The key of the guest whose age `file` holds `secret`. It depends on the `archive`, so that nobody can
    /// put the guest's frames behind a master key of their own, under which a prune would then write them.
    fn of_guest(secret: &Secret, file: Vec<u8>, archive: ArchiveId) -> Self {
        Self {
            master: Arc::new(secret.derive(&[b"guest", &archive])),
            file,
            opener: Opener::None,
            is_guest: true,
        }
    }

    /// The key of the guest that has left this age `file`, if what has opened the master key opens that too.
    pub fn guest(&self, file: &[u8]) -> Option<Self> {
        if self.is_guest {
            return (self.file == file).then(|| self.clone());
        }
        let secret = self.opener.open(file)?;
        Some(Self::of_guest(&secret, file.to_vec(), self.id()))
    }

    /// The key of a volume that a guest has written under `secret`.
    pub fn of_volume(secret: &Arc<Secret>) -> Self {
        Self::from(KnownKey {
            file: Vec::new(),
            master: Arc::clone(secret),
            opener: Opener::None,
        })
    }

    /// The key itself, if it is a guest's.
    pub fn guest_secret(&self) -> Option<Arc<Secret>> {
        self.is_guest.then(|| Arc::clone(&self.master))
    }

    /// The id that the run or the commit under this key must have, if it is a guest's.
    pub fn guest_run(&self) -> Option<u64> {
        self.is_guest.then(|| run_of_guest(&self.master))
    }

    /// The name of this master key, which stays when its holders change.
    pub fn id(&self) -> ArchiveId {
        name_of_key(&self.master)
    }

    /// The master key in the `payload` of a key frame. Deriving a key may take so much `memory`.
    pub fn unwrap(payload: &[u8], keys: &Keys, memory: u64) -> Result<Self, KeyFault> {
        keys.unwrap(payload, memory).map(Self::from)
    }

    /// This master key as [`Keys`] know it.
    pub fn known(&self) -> KnownKey {
        KnownKey {
            file: self.file.clone(),
            master: Arc::clone(&self.master),
            opener: self.opener.clone(),
        }
    }

    /// Has `keys` know this master key, so that they need not derive it again.
    pub fn teach(&self, keys: &mut Keys) {
        keys.learn(self.known());
    }

    /// The start of a handover, if the archive of this master key takes guests: it must record its
    /// recipients, and have no passphrase, for which a guest could wrap no key.
    pub fn handover(&self) -> Option<Handover> {
        Roster::of(&self.file).map(|_| Handover {
            archive: self.id(),
            ..Handover::default()
        })
    }

    /// What encrypts the frames of the file with this `header` and `id`. It writes no key frames.
    pub fn encryptor(&self, header: Header, id: u64) -> Encryptor {
        Encryptor {
            key_file: Vec::new(),
            handover: None,
            ..self.encryptor_from(header, 0, FrameRun::after(None, id))
        }
    }

    /// What encrypts a new single file with these other `features`, under this key.
    pub fn encryptor_anew(&self, mut features: Features) -> Result<Encryptor, KeyFault> {
        features.required |= Features::ENCRYPTION;
        let id = u32::from_le_bytes(random().map_err(KeyFault::Random)?);
        (self.encryptor_under(Header { features, id })).map_err(KeyFault::Random)
    }

    /// What encrypts a single file with this `header` from its start, under this key.
    pub fn encryptor_under(&self, header: Header) -> io::Result<Encryptor> {
        Ok(self.encryptor_from(header, 0, new_run(None)?))
    }

    /// What encrypts a guest's run under this key. It follows the frame with the head `closing` and its
    /// `handover`, in the single file with this `header`.
    pub fn encryptor_after(&self, header: Header, closing: Head, handover: &Handover) -> Encryptor {
        let run = FrameRun {
            generation: handover.generation.wrapping_add(1),
            id: run_of_guest(&self.master),
            parent: handover.run,
        };
        let number = closing.start.saturating_add(1);
        Encryptor {
            guest_from: Some(number),
            handover: Some(handover.clone()),
            ..self.encryptor_from(header, number, run)
        }
    }

    /// What encrypts the frames of a single file with this `header`, from this `number` in this `run` on.
    pub(super) fn encryptor_from(&self, header: Header, number: u64, run: FrameRun) -> Encryptor {
        Encryptor {
            key: Arc::clone(&self.master),
            guest_from: None,
            handover: self.handover().filter(|_| !header.features.is_stream()),
            key_file: self.file.clone(),
            header,
            number,
            run,
            buffer: Vec::new(),
        }
    }

    /// Authenticates the frame with the head `stored` and this `payload`.
    pub fn open(&self, stored: Head, payload: impl Source + 'static) -> Result<Inner, Fault> {
        let opened = Opened::new(&self.master, stored, &payload)?;
        let preface = opened.preface;
        require(preface.run == FrameRun::after(None, preface.run.id), FORGED)?;
        Ok(Inner {
            head: preface.inner,
            file: preface.run.id,
            features: preface.features,
            payload: Decrypted::new(Arc::new(opened), Box::new(payload)),
        })
    }
}
