//! The parts of a stored frame's payload, and the keys that it is under.

use crate::format::frame::{Features, HEAD_LEN, Head, field};
use crate::format::handover::ArchiveId;
use crate::format::source::Source;
use crate::format::{Fault, require};
use crate::keys::{Cipher, KeyError, Secret, TAG_LEN};

/// The method of the outer frames of a *guest*: a writer that has only the public keys, and so a key of its own.
pub const GUEST: u8 = 1;
pub const SALT_LEN: usize = 16;
/// The most data in a record, the unit of encryption. More would save a little room, and make a reader wait for more.
pub const RECORD_LEN: usize = 1 << 16;
/// What encrypting adds to a record's data: the length of the next one's, and an authentication tag.
pub const RECORD_OVERHEAD: usize = 4 + TAG_LEN;
/// The length of the data in an encrypted frame's first record, which describes the frame inside.
const PREFACE_LEN: usize = HEAD_LEN + 32;
/// The stored length of an encrypted frame's salt and first record.
pub const FRONT_LEN: usize = SALT_LEN + PREFACE_LEN + RECORD_OVERHEAD;
pub const CHECKSUM_LEN: usize = 8;

/// Names the encrypted frames of one write, up to and including a closing one. Its id is random, so that frames
/// of an appended snapshot that was torn, or made to a copy of the archive, do not pass for this one's.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct FrameRun {
    /// How many runs of encrypted frames, one for each write to the archive, come before this one.
    pub generation: u32,
    pub id: u64,
    /// The id of the previous write's run of encrypted frames, or 0.
    pub parent: u64,
}

impl FrameRun {
    /// The run of encrypted frames with this `id`, for the write that follows the run `last`.
    pub fn after(last: Option<Self>, id: u64) -> Self {
        Self {
            generation: last.map_or(0, |last| last.generation.wrapping_add(1)),
            id,
            parent: last.map_or(0, |last| last.id),
        }
    }
}

/// The name of a master `key`, which tells nothing of it, and is that of all archives under it.
pub fn name_of_key(key: &Secret) -> ArchiveId {
    key.name(b"id")
}

/// The id of the run that is under a guest's `key`. It follows from the key, so that no other guest can
/// write a frame of that run, or put a run in its place.
pub fn run_of_guest(key: &Secret) -> u64 {
    u64::from_le_bytes(key.name(b"run"))
}

/// What an encrypted frame's first record says: the head of the frame inside, and which write it is from.
#[derive(Debug, Clone, Copy)]
pub struct Preface {
    pub inner: Head,
    pub run: FrameRun,
    pub padding: u32,
    /// The header's features, which say how to read the archive and so must be authentic too.
    pub features: Features,
}

impl Preface {
    pub fn to_bytes(self) -> Vec<u8> {
        let mut bytes = self.inner.to_bytes();
        bytes.extend(self.run.generation.to_le_bytes());
        bytes.extend(self.run.id.to_le_bytes());
        bytes.extend(self.run.parent.to_le_bytes());
        for number in [self.padding, self.features.required, self.features.optional] {
            bytes.extend(number.to_le_bytes());
        }
        bytes
    }

    /// Reads the decrypted data of an encrypted frame's first record.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        Some(Self {
            inner: Head::parse(bytes.get(..PREFACE_LEN)?)?,
            run: FrameRun {
                generation: u32::from_le_bytes(field(bytes, HEAD_LEN)),
                id: u64::from_le_bytes(field(bytes, HEAD_LEN + 4)),
                parent: u64::from_le_bytes(field(bytes, HEAD_LEN + 12)),
            },
            padding: u32::from_le_bytes(field(bytes, HEAD_LEN + 20)),
            features: Features {
                required: u32::from_le_bytes(field(bytes, HEAD_LEN + 24)),
                optional: u32::from_le_bytes(field(bytes, HEAD_LEN + 28)),
            },
        })
    }
}

/// What a frame's key and padding depend on, beside the master key.
#[derive(Debug, Clone, Copy)]
pub struct Context {
    pub stored: Head,
    pub salt: [u8; SALT_LEN],
}

impl Context {
    pub fn cipher(&self, master: &Secret) -> Result<Cipher, KeyError> {
        Cipher::new(&master.derive(&[b"key", &self.stored.to_bytes(), &self.salt]))
    }

    /// A function that fills each buffer with the next bytes of the frame's padding.
    pub fn padding(&self, master: &Secret) -> impl FnMut(&mut [u8]) + use<> {
        let mut output = master.expand(&[b"padding", &self.stored.to_bytes(), &self.salt]);
        move |buffer| output.fill(buffer)
    }
}

/// Fails unless the `payload` of the frame with the head `stored` ends in the checksum that is `due`.
pub fn check_checksum(stored: Head, payload: &dyn Source, due: u64) -> Result<(), Fault> {
    let mut checksum = [0; CHECKSUM_LEN];
    let offset = u64::from(stored.payload_len) - CHECKSUM_LEN as u64;
    payload.read_exact(&mut checksum, offset)?;
    require(u64::from_le_bytes(checksum) == due, "checksum mismatch")
}

/// `len`, which is not 0, rounded up by Padmé (Nikitin and others, "Reducing Metadata Leakage from
/// Encrypted Files and Communication with PURBs"). That adds at most 3.2% from 64 KiB on.
pub fn padded(len: u64) -> u64 {
    let exponent = len.ilog2();
    len.next_multiple_of(1 << (exponent - (u32::BITS - exponent.leading_zeros())))
}
