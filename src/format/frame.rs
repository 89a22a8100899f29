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
    /// A part of the first snapshot's catalog.
    pub const SLICE: u8 = 1;
    pub const BLOCK: u8 = 2;
    /// The frame that completes the first snapshot, or a file of a volume set.
    pub const END: u8 = 3;
    /// The frame that has an encrypted archive's master key, or a guest's, wrapped by age.
    pub const KEY: u8 = 4;
    /// The frame around an inner one that completes no snapshot.
    pub const ENCRYPTED: u8 = 5;
    /// The encrypted frame around an end or a commit.
    pub const CLOSING: u8 = 6;
    /// The frame that begins a snapshot after the first.
    pub const BEGIN: u8 = 8;
    /// A catalog frame with entries, of a snapshot after the first.
    pub const APPENDED_SLICE: u8 = 9;
    /// A catalog frame with changes to the tree of an earlier snapshot.
    pub const EDITS: u8 = 10;
    /// The frame that completes a snapshot after the first.
    pub const COMMIT: u8 = 11;
    /// The frame in a volume set's commit, which lists volumes and snapshots.
    pub const TABLE: u8 = 12;
    /// The frame that names a volume set's newest commit, for readers that cannot list.
    pub const POINTER: u8 = 13;
    /// The frame that tells who has locked a volume set.
    pub const LOCK: u8 = 14;
    /// The frame that names a transform before its first use. A reader that has the transform skips it.
    pub const ANNOUNCEMENT: u8 = 16;
    /// The frame after which the next block has a higher address than the last one's end.
    pub const LEAP: u8 = 17;
    /// The lowest kind of frame that a reader may pass over without knowing it.
    pub const SKIPPABLE: u8 = 0x80;
    /// The frame with a snapshot's number, time and label.
    pub const NOTE: u8 = 140;
    /// A list of the hashes and addresses of stored chunks.
    pub const CHUNKS: u8 = 141;
    /// The frame by which a writer tells that files are unchanged.
    pub const STAMPS: u8 = 142;
    /// The frame that names a snapshot's new files ahead of their blocks.
    pub const EARLY_SLICE: u8 = 143;
    /// The frame that tells where a snapshot came from and what it lacks.
    pub const COVERAGE: u8 = 144;
    /// The frame that lists a single file's earlier frames.
    pub const INDEX: u8 = 145;
    /// The frame that holds a copy of the first snapshot's slices.
    pub const SLICES: u8 = 146;
    /// The frame with the hashes of a signed snapshot's frames and data.
    pub const MANIFEST: u8 = 147;
    /// The frame that stands for a signed snapshot and all before it.
    pub const SEAL: u8 = 148;
    /// The frame with the SSH signature of a seal.
    pub const SIGNATURE: u8 = 149;
    /// The frame by whose random bytes a writer knows its own snapshot again.
    pub const MARK: u8 = 150;
    /// The frame, in the clear, that tells a writer with only the public keys how to go on.
    pub const HANDOVER: u8 = 151;

    /// Whether the payload of a frame of this `kind` is a series of stretches.
    pub fn has_stretches(kind: u8) -> bool {
        matches!(kind, SLICE | BLOCK | APPENDED_SLICE | EDITS)
    }

    /// Whether a frame of this `kind` makes the archive up to it complete.
    pub fn closes(kind: u8) -> bool {
        matches!(kind, END | COMMIT)
    }

    /// The kind of the encrypted frame that holds one of the kind `inner`.
    pub fn around(inner: u8) -> u8 {
        if closes(inner) { CLOSING } else { ENCRYPTED }
    }

    /// Whether frames of this `kind` are about the stored bytes, and so are never encrypted.
    pub fn is_parity(kind: u8) -> bool {
        (129..=139).contains(&kind)
    }
}

/// What an archive uses beyond plain frames, one bit for each thing.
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
    /// The required feature of each file of a volume set.
    pub const SET: u32 = 1 << 31;
    /// The optional feature of a *stream*: an archive of one file, which is its blocks in order.
    pub const STREAM: u32 = 1 << 1;

    pub fn is_encrypted(self) -> bool {
        self.required & Self::ENCRYPTION != 0
    }

    pub fn is_set(self) -> bool {
        self.required & Self::SET != 0
    }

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

    /// The head of a frame of this `kind` whose start is the checksum of its `payload`, as a skippable one's is. Its
    /// length is the `key` of its snapshot, or 0, and its id is 0. The payload must have less than 4 GiB.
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

/// The `payload` of the frame with this `head`, cut as an encryptor takes it: of a block or a catalog frame, into each
/// stretch's head and its stored bytes.
pub(super) fn portions(head: Head, mut payload: &[u8]) -> Vec<&[u8]> {
    let mut portions = Vec::new();
    while kind::has_stretches(head.kind)
        && let Some((head, after)) = payload.split_first_chunk()
        && let Some((stored, after)) =
            after.split_at_checked(StretchHead::parse(head).stored_len as usize)
    {
        portions.extend([head, stored]);
        payload = after;
    }
    portions.extend((!payload.is_empty()).then_some(payload));
    portions
}

/// The `N` bytes `at` this offset, which must lie within `bytes`.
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
