//! The archive's header, and the heads of frames and of stretches.

use xxhash_rust::xxh3::xxh3_64;

use super::Fault;
use crate::codec::Method;

/// How every archive begins. The odd bytes show a transfer that changed line ends or high bits.
pub const SIGNATURE: [u8; 8] = *b"\x89HOLZ\r\n\x1a";
/// How every frame begins.
pub const SYNC: [u8; 4] = *b"\xb7HZ\xf1";
/// The version of the format that this code writes and reads.
pub const VERSION: u16 = 1;
pub const HEADER_LEN: usize = 26;
pub const HEAD_LEN: usize = 30;
pub const STRETCH_HEAD_LEN: usize = 24;

/// The kinds of frame. Any other is required if it is below `SKIPPABLE`.
pub mod kind {
    pub const SLICE: u8 = 1;
    pub const BLOCK: u8 = 2;
    pub const END: u8 = 3;
    /// The kind of a key frame. With the encrypted and the closing frame, it is the only required kind that
    /// an encrypted archive shows.
    pub const KEY: u8 = 4;
    pub const ENCRYPTED: u8 = 5;
    pub const CLOSING: u8 = 6;
    /// The kind of frame that begins a snapshot after the first.
    pub const BEGIN: u8 = 8;
    pub const APPENDED_SLICE: u8 = 9;
    pub const EDITS: u8 = 10;
    pub const COMMIT: u8 = 11;
    /// The kind of frame that a commit of a volume set holds. Its pointer and its locks have the next two.
    pub const TABLE: u8 = 12;
    pub const POINTER: u8 = 13;
    pub const LOCK: u8 = 14;
    /// The kind of frame that names a transform before its first use. A reader that has the transform skips it.
    pub const ANNOUNCEMENT: u8 = 16;
    /// The kind of frame after which the next block has a higher address than the last one's end.
    pub const LEAP: u8 = 17;
    pub const SKIPPABLE: u8 = 0x80;
    pub const NOTE: u8 = 140;
    pub const CHUNKS: u8 = 141;
    pub const STAMPS: u8 = 142;
    pub const COVERAGE: u8 = 144;
    pub const EARLY_SLICE: u8 = 143;
    pub const INDEX: u8 = 145;
    /// The kind of frame that holds a copy of the first snapshot's slices.
    pub const SLICES: u8 = 146;
    /// The kind of frame that has the hashes of a snapshot. Its seal and its signature have the next two.
    pub const MANIFEST: u8 = 147;
    pub const SEAL: u8 = 148;
    pub const SIGNATURE: u8 = 149;
    /// The kind of frame by whose random bytes a writer knows its own snapshot again.
    pub const MARK: u8 = 150;
    /// The kind of frame, in the clear, that tells a writer with only the public keys how to go on.
    pub const HANDOVER: u8 = 151;

    /// Whether a frame of this `kind` makes the archive up to it complete.
    pub fn closes(kind: u8) -> bool {
        matches!(kind, END | COMMIT)
    }

    /// Whether frames of this `kind` are about the stored bytes, and so are never encrypted.
    pub fn is_parity(kind: u8) -> bool {
        (129..=139).contains(&kind)
    }
}

/// What an archive uses beyond the first format, one bit for each thing.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Features {
    /// The bits that a reader must know, or else refuse the archive.
    pub required: u32,
    pub optional: u32,
}

impl Features {
    /// The required feature of an archive whose frames are encrypted.
    pub const ENCRYPTION: u32 = 1;
    /// The required feature of an archive that may hold deflate pieces.
    pub const DEFLATE: u32 = 1 << 1;

    pub fn is_encrypted(self) -> bool {
        self.required & Self::ENCRYPTION != 0
    }

    /// The required feature of each file of a volume set.
    pub const SET: u32 = 1 << 31;

    pub fn is_set(self) -> bool {
        self.required & Self::SET != 0
    }

    /// The optional feature of a *stream*: an archive of one file, which is its blocks in order.
    pub const STREAM: u32 = 1 << 1;

    pub fn is_stream(self) -> bool {
        self.optional & Self::STREAM != 0
    }
}

/// What an archive says of itself before its first frame.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Header {
    pub features: Features,
    /// The archive's id, which every frame repeats.
    pub id: u32,
}

impl Header {
    pub fn to_bytes(self) -> Vec<u8> {
        let mut bytes = [&SIGNATURE[..], &VERSION.to_le_bytes()].concat();
        for number in [self.features.required, self.features.optional, self.id] {
            bytes.extend(number.to_le_bytes());
        }
        with_checksum(bytes)
    }

    /// The id in the header that `bytes` begin with, whatever its features, unless it is damaged.
    pub fn id_in(bytes: &[u8]) -> Option<u32> {
        let bytes = bytes.get(..HEADER_LEN)?;
        let is_sound = bytes.starts_with(&SIGNATURE) && has_checksum(bytes);
        is_sound.then(|| u32::from_le_bytes(field(bytes, 18)))
    }

    /// The header of a single file that `bytes` begin with, or nothing if it is damaged.
    pub fn parse(bytes: &[u8]) -> Result<Option<Self>, Fault> {
        match Self::parse_any(bytes)? {
            Some(header) if header.features.is_set() => Err(Fault::PartOfSet),
            header => Ok(header),
        }
    }

    /// The header of a volume set's file that `bytes` begin with, or nothing if it is damaged or another's.
    pub fn parse_in_set(bytes: &[u8]) -> Result<Option<Self>, Fault> {
        Ok(Self::parse_any(bytes)?.filter(|header| header.features.is_set()))
    }

    fn parse_any(bytes: &[u8]) -> Result<Option<Self>, Fault> {
        let Some(id) = Self::id_in(bytes) else {
            return Ok(None);
        };
        let [required, optional] = [10, 14].map(|at| u32::from_le_bytes(field(bytes, at)));
        let features = Features { required, optional };
        let unknown = required & !(Features::ENCRYPTION | Features::SET | Features::DEFLATE);
        match u16::from_le_bytes(field(bytes, 8)) {
            0 => Ok(None),
            VERSION if unknown == 0 => Ok(Some(Self { features, id })),
            VERSION => Err(Fault::Newer(format!("required features {unknown:#x}"))),
            version => Err(Fault::Newer(format!("format version {version}"))),
        }
    }
}

/// A frame's fixed-size header: its kind, its archive, and where its contents belong.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Head {
    pub kind: u8,
    /// How the payload is coded.
    pub method: u8,
    /// The archive's id, which tells its frames from those of an archive that is stored inside it.
    pub id: u32,
    /// By the frame's kind: a block's address; the entries in earlier catalog frames; at the end, the
    /// length of all blocks; in a skippable frame, the payload's checksum.
    pub start: u64,
    /// The frame's decoded length; in the end frame, the number of entries.
    pub len: u32,
    pub payload_len: u32,
}

impl Head {
    /// The head of a frame that is not coded, and so has no method and no decoded length.
    pub fn plain(kind: u8, id: u32, start: u64, payload_len: u32) -> Self {
        Self {
            kind,
            method: 0,
            id,
            start,
            len: 0,
            payload_len,
        }
    }

    /// The head of the skippable frame of this `kind` and `payload`, in the snapshot with this `key`. Its id is 0.
    pub fn skippable(kind: u8, key: u32, payload: &[u8]) -> Self {
        let head = Self::plain(kind, 0, xxh3_64(payload), payload.len() as u32);
        Self { len: key, ..head }
    }

    pub fn to_bytes(self) -> Vec<u8> {
        let mut bytes = [&SYNC[..], &[self.kind, self.method], &self.id.to_le_bytes()].concat();
        bytes.extend(self.start.to_le_bytes());
        bytes.extend(self.len.to_le_bytes());
        bytes.extend(self.payload_len.to_le_bytes());
        with_checksum(bytes)
    }

    /// The head that `bytes` begin with, if its checksum is right.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let bytes = bytes.get(..HEAD_LEN)?;
        (bytes.starts_with(&SYNC) && has_checksum(bytes)).then(|| Self {
            kind: bytes[4],
            method: bytes[5],
            id: u32::from_le_bytes(field(bytes, 6)),
            start: u64::from_le_bytes(field(bytes, 10)),
            len: u32::from_le_bytes(field(bytes, 18)),
            payload_len: u32::from_le_bytes(field(bytes, 22)),
        })
    }

    /// The address past a block's last byte.
    pub fn end(self) -> u64 {
        self.start.saturating_add(self.len.into())
    }

    /// The key (1 for the first, else its number) of the snapshot that a begin, commit or catalog frame belongs to.
    pub fn key(self) -> u32 {
        match self.kind {
            kind::APPENDED_SLICE | kind::EDITS => (self.start >> 32) as u32,
            _ => self.len,
        }
    }

    /// The bytes that the whole frame takes.
    pub fn frame_len(self) -> u64 {
        HEAD_LEN as u64 + u64::from(self.payload_len)
    }
}

/// The head of a catalog frame or a block, and where its payload begins.
#[derive(Debug, Clone, Copy)]
pub struct Frame {
    pub head: Head,
    pub method: Method,
    pub offset: u64,
}

impl Frame {
    /// The frame with this `head` whose payload begins at `offset`. Fails if its method is not known.
    pub fn new(head: Head, offset: u64) -> Result<Self, Fault> {
        let newer = || Fault::Newer(format!("block method {}", head.method));
        let method = Method::from_id(head.method).ok_or_else(newer)?;
        Ok(Self {
            head,
            method,
            offset,
        })
    }
}

/// The lengths and checksums that stand before each stretch, a separately checked part of a frame.
#[derive(Debug, Clone, Copy)]
pub(super) struct StretchHead {
    pub len: u32,
    pub stored_len: u32,
    /// The checksum of the decoded bytes, seeded with their address.
    pub decoded_checksum: u64,
    /// The checksum of the stored bytes, seeded with that of the decoded ones.
    pub stored_checksum: u64,
}

impl StretchHead {
    pub fn to_bytes(self) -> [u8; STRETCH_HEAD_LEN] {
        let mut bytes = [0; STRETCH_HEAD_LEN];
        bytes[..4].copy_from_slice(&self.len.to_le_bytes());
        bytes[4..8].copy_from_slice(&self.stored_len.to_le_bytes());
        bytes[8..16].copy_from_slice(&self.decoded_checksum.to_le_bytes());
        bytes[16..].copy_from_slice(&self.stored_checksum.to_le_bytes());
        bytes
    }

    pub fn parse(bytes: &[u8; STRETCH_HEAD_LEN]) -> Self {
        Self {
            len: u32::from_le_bytes(field(bytes, 0)),
            stored_len: u32::from_le_bytes(field(bytes, 4)),
            decoded_checksum: u64::from_le_bytes(field(bytes, 8)),
            stored_checksum: u64::from_le_bytes(field(bytes, 16)),
        }
    }
}

pub(super) fn field<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    std::array::from_fn(|index| bytes[at + index])
}

fn with_checksum(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend((xxh3_64(&bytes) as u32).to_le_bytes());
    bytes
}

fn has_checksum(bytes: &[u8]) -> bool {
    let parts = bytes.split_last_chunk();
    parts.is_some_and(|(body, check)| xxh3_64(body) as u32 == u32::from_le_bytes(*check))
}
