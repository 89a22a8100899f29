//! The archive's header, and the head of each frame.

use xxhash_rust::xxh3::xxh3_64;

use super::Fault;

/// How every archive begins. The odd bytes show a transfer that changed line ends or high bits.
pub const SIGNATURE: [u8; 8] = *b"\x89HOLZ\r\n\x1a";
/// How every frame begins.
pub const SYNC: [u8; 4] = *b"\xb7HZ\xf1";
/// The version of the format that this code writes and reads.
pub const VERSION: u16 = 1;
pub const HEADER_LEN: usize = 26;
pub const HEAD_LEN: usize = 30;

/// The kinds of frame. Any other is required if it is below `SKIPPABLE`.
pub mod kind {
    pub const SLICE: u8 = 1;
    pub const BLOCK: u8 = 2;
    pub const END: u8 = 3;
    pub const SKIPPABLE: u8 = 0x80;
}

/// The header of the archive whose frames carry `id`.
pub fn header(id: u32) -> Vec<u8> {
    let features = [0; 8];
    sealed(
        [
            &SIGNATURE[..],
            &VERSION.to_le_bytes(),
            &features,
            &id.to_le_bytes(),
        ]
        .concat(),
    )
}

/// The id in a header, or nothing if the header is damaged.
pub fn parse_header(bytes: &[u8; HEADER_LEN]) -> Result<Option<u32>, Fault> {
    if !bytes.starts_with(&SIGNATURE) || !is_sealed(bytes) {
        return Ok(None);
    }
    match (
        u16::from_le_bytes(field(bytes, 8)),
        u32::from_le_bytes(field(bytes, 10)),
    ) {
        (0, _) => Ok(None),
        (VERSION, 0) => Ok(Some(u32::from_le_bytes(field(bytes, 18)))),
        (VERSION, required) => Err(Fault::Newer(format!("required features {required:#x}"))),
        (version, _) => Err(Fault::Newer(format!("format version {version}"))),
    }
}

/// What a frame says of itself.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Head {
    pub kind: u8,
    /// How the payload is coded.
    pub method: u8,
    /// Tells this archive's frames from those of one that is stored inside it.
    pub id: u32,
    /// A block's address; the entries before a slice; at the end, the length of all blocks; in a
    /// skippable frame, the payload's checksum.
    pub start: u64,
    /// The decoded length; at the end, the number of entries.
    pub len: u32,
    pub payload_len: u32,
}

impl Head {
    pub fn to_bytes(self) -> Vec<u8> {
        let mut bytes = [&SYNC[..], &[self.kind, self.method], &self.id.to_le_bytes()].concat();
        bytes.extend(self.start.to_le_bytes());
        bytes.extend(self.len.to_le_bytes());
        bytes.extend(self.payload_len.to_le_bytes());
        sealed(bytes)
    }

    /// The head that `bytes` begin with, if its checksum is right.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let bytes = bytes.get(..HEAD_LEN)?;
        (bytes.starts_with(&SYNC) && is_sealed(bytes)).then(|| Self {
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
}

pub(super) fn field<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    std::array::from_fn(|index| bytes[at + index])
}

fn sealed(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend((xxh3_64(&bytes) as u32).to_le_bytes());
    bytes
}

fn is_sealed(bytes: &[u8]) -> bool {
    let sealed = bytes.split_last_chunk();
    sealed.is_some_and(|(body, check)| xxh3_64(body) as u32 == u32::from_le_bytes(*check))
}
