//! The hashes of a signed snapshot's frames and data: as a writer gathers them, and as its *manifest* has them.

use std::ops::Range;

use super::column::{ColumnReader, ColumnWriter};
use super::frame::{Head, kind};
use super::{Fault, limits, require};

/// A BLAKE3 hash.
pub type Hash = [u8; 32];

/// The hash of `portions`, laid end to end.
pub fn hash(portions: &[&[u8]]) -> Hash {
    let mut hasher = blake3::Hasher::new();
    for portion in portions {
        hasher.update(portion);
    }
    hasher.finalize().into()
}

/// What names a seal whose payload has the hash `seal`, and whose signature has this `head`.
pub fn signed_link(seal: Hash, head: Head) -> Hash {
    hash(&[&seal, &head.start.to_le_bytes()])
}

/// How a signature deals with a kind of frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// The frame must be there, as it was signed.
    Covered,
    /// A copy may lack the frame. If it is there, it must be as it was signed.
    Hint,
    /// The frame is a manifest, a seal or a signature.
    Signing,
    /// The frame is a block, whose data is signed, or else only belongs to one form of the archive.
    Free,
}

impl Role {
    pub fn of(kind: u8) -> Self {
        match kind {
            kind::SLICE | kind::APPENDED_SLICE | kind::EDITS => Self::Covered,
            kind::CHUNKS | kind::EARLY_SLICE => Self::Hint,
            kind::MANIFEST | kind::SEAL | kind::SIGNATURE => Self::Signing,
            ..kind::SKIPPABLE | kind::INDEX | kind::SLICES | kind::HANDOVER => Self::Free,
            other if kind::is_parity(other) => Self::Free,
            _ => Self::Covered,
        }
    }
}

/// Some data at consecutive addresses, and its hash.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Span {
    pub address: u64,
    pub len: u32,
    pub hash: Hash,
}

impl Span {
    /// The span of `bytes`, which lie at this `address`.
    pub fn of(address: u64, bytes: &[u8]) -> Self {
        Self {
            address,
            len: bytes.len() as u32,
            hash: hash(&[bytes]),
        }
    }

    pub fn end(&self) -> u64 {
        self.address + u64::from(self.len)
    }
}

/// What a writer has gathered for one snapshot's manifest, in any order.
#[derive(Debug, Default)]
pub struct Hashes {
    frames: Vec<(Head, Hash)>,
    hints: Vec<(u64, Hash)>,
    pub spans: Vec<Span>,
    note: Vec<u8>,
}

impl Hashes {
    /// Takes in the frame with this `head` and `payload`, if a signature is to cover that.
    pub fn add(&mut self, head: Head, payload: &[&[u8]]) {
        if head.kind == kind::NOTE {
            self.note = payload.concat();
        }
        if matches!(Role::of(head.kind), Role::Covered | Role::Hint) {
            self.add_hashed(head, hash(payload));
        }
    }

    /// Takes in a covered frame or a hint whose payload has this `hash`. It must be no note.
    pub fn add_hashed(&mut self, head: Head, hash: Hash) {
        match Role::of(head.kind) {
            Role::Hint => self.hints.push((head.start, hash)),
            _ => self.frames.push((head, hash)),
        }
    }

    /// Takes in the hints and the spans of `other`.
    pub fn merge(&mut self, other: Self) {
        self.hints.extend(other.hints);
        self.spans.extend(other.spans);
    }

    /// The manifest, the heads of the frames that it covers, and the payload of the note among those.
    pub(super) fn finish(mut self) -> (Manifest, Vec<Head>, Vec<u8>) {
        self.frames.sort_by_key(|&(head, _)| rank(head));
        self.hints.sort_unstable();
        self.spans.sort_unstable_by_key(|span| span.address);
        let (heads, frames) = self.frames.into_iter().unzip();
        let manifest = Manifest {
            frames,
            hints: self.hints,
            spans: self.spans,
        };
        (manifest, heads, self.note)
    }
}

/// Where a covered frame stands among those of its snapshot in a manifest, whatever its place in the archive.
pub(super) fn rank(head: Head) -> (u8, u64) {
    (head.kind, head.start)
}

#[derive(Debug, PartialEq, Eq)]
pub struct Manifest {
    /// The hashes of the covered frames' payloads, by their [`rank`].
    pub frames: Vec<Hash>,
    /// The checksum and the hash of each hint's payload, sorted.
    pub hints: Vec<(u64, Hash)>,
    /// The data that the snapshot has brought, by rising address.
    pub spans: Vec<Span>,
}

impl Manifest {
    /// The spans that have any of these `addresses`.
    pub fn spans_over(&self, addresses: &Range<u64>) -> &[Span] {
        let first = (self.spans).partition_point(|span| span.end() <= addresses.start);
        let rest = &self.spans[first..];
        &rest[..rest.partition_point(|span| span.address < addresses.end)]
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = ColumnWriter::default();
        out.number(self.frames.len() as u64);
        out.0.extend(self.frames.as_flattened());
        out.number(self.hints.len() as u64);
        for (checksum, hash) in &self.hints {
            out.0.extend(checksum.to_le_bytes().iter().chain(hash));
        }
        let mut end = 0;
        for span in &self.spans {
            out.number(span.address - end);
            out.number(span.len.into());
            out.0.extend(span.hash);
            end = span.end();
        }
        out.0
    }

    pub fn parse(bytes: &[u8]) -> Result<Self, Fault> {
        let (mut input, mut end) = (ColumnReader(bytes), 0_u64);
        let (mut frames, mut hints, mut spans) = (Vec::new(), Vec::new(), Vec::new());
        for _ in 0..input.count()? {
            frames.push(input.array()?);
        }
        for _ in 0..input.count()? {
            hints.push((input.fixed()?, input.array()?));
        }
        while !input.0.is_empty() {
            let span = Span {
                address: end.saturating_add(input.number()?),
                len: input.number()?,
                hash: input.array()?,
            };
            let is_possible = span.len > 0 && span.address <= limits::DATA_LEN;
            require(is_possible, "a manifest is malformed")?;
            end = spans.push_mut(span).end();
        }
        Ok(Self {
            frames,
            hints,
            spans,
        })
    }
}
