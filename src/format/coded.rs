//! A slice or a block on its way out: the codec's stretches, each with lengths and checksums.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::frame::{Head, STRETCH_HEAD_LEN, StretchHead, kind};
use super::hashes::Span;
use super::{Fault, require};
use crate::codec::{Decoder, Method, Stretch};
use crate::transform::Transforms;

/// What a frame's decoded bytes are.
#[derive(Debug, Clone, Copy)]
pub enum Contents {
    /// A part of the first snapshot's catalog with so many `entries`, after so many in earlier parts.
    Slice { before: u64, entries: u64 },
    /// The catalog frame with this `index` and `kind` in the appended snapshot whose number is `key`.
    Appended { kind: u8, key: u32, index: u32 },
    /// A block with the data from this `address` on.
    Block { address: u64 },
}

/// A compressed block or catalog frame, ready to be written to any archive. Any thread can make one.
pub struct CodedFrame {
    pub(super) contents: Contents,
    /// The frame's head, in which the archive's id is not set yet.
    pub(super) head: Head,
    /// The transforms that a catalog frame names.
    pub(super) transforms: Transforms,
    /// The hash of each stretch of a block that is to be signed.
    pub(super) spans: Option<Vec<Span>>,
    method: Method,
    stretches: Vec<([u8; STRETCH_HEAD_LEN], Stretch)>,
}

impl CodedFrame {
    /// Makes a frame of `stretches`, the compressed parts of `plain`, and gives each its checksums.
    pub fn new(contents: Contents, plain: &[u8], method: Method, stretches: Vec<Stretch>) -> Self {
        let (kind, start) = match contents {
            Contents::Slice { before, .. } => (kind::SLICE, before),
            Contents::Appended { kind, key, index } => {
                (kind, u64::from(key) << 32 | u64::from(index))
            }
            Contents::Block { address } => (kind::BLOCK, address),
        };
        let (mut len, mut payload_len) = (0, 0);
        let mut framed = Vec::with_capacity(stretches.len());
        for stretch in stretches {
            let decoded_checksum =
                xxh3_64_with_seed(&plain[len..][..stretch.len], start + len as u64);
            let head = StretchHead {
                len: stretch.len as u32,
                stored_len: stretch.stored.len() as u32,
                decoded_checksum,
                stored_checksum: xxh3_64_with_seed(&stretch.stored, decoded_checksum),
            };
            len += stretch.len;
            payload_len += STRETCH_HEAD_LEN as u32 + head.stored_len;
            framed.push((head.to_bytes(), stretch));
        }
        let head = Head {
            kind,
            method: method.id(),
            id: 0,
            start,
            len: len as u32,
            payload_len,
        };
        Self {
            contents,
            head,
            method,
            transforms: Transforms::default(),
            spans: None,
            stretches: framed,
        }
    }

    /// Says that this catalog frame names these `transforms`, so that the writer announces them before it.
    pub fn naming(self, transforms: Transforms) -> Self {
        Self { transforms, ..self }
    }

    /// Has this block, whose bytes are `plain`, carry their hashes if it `is_signed`.
    pub fn hashed(self, mut plain: &[u8], is_signed: bool) -> Self {
        let span = |(_, stretch): &(_, Stretch)| {
            let address = self.head.end() - plain.len() as u64;
            Span::of(address, plain.split_off(..stretch.len).unwrap_or_default())
        };
        let spans = is_signed.then(|| self.stretches.iter().map(span).collect());
        Self { spans, ..self }
    }

    /// The bytes that the whole frame takes.
    pub fn frame_len(&self) -> u64 {
        self.head.frame_len()
    }

    /// Decodes the frame, and fails unless that gives `plain`. `go_on` may end the check between its parts.
    pub fn verify(&self, mut plain: &[u8], go_on: impl Fn() -> bool) -> Result<(), Fault> {
        let mut decoder = Decoder::new(self.method, plain.len())?;
        for (_, stretch) in self.stretches.iter().take_while(|_| go_on()) {
            let decoded = decoder.next_stretch(&stretch.stored, stretch.len)?;
            plain = plain
                .strip_prefix(decoded)
                .ok_or(Fault::Damaged("it decodes to other bytes"))?;
        }
        require(plain.is_empty(), "it decodes to fewer bytes")
    }

    /// Folds the frame's checksums into `seed`.
    pub(super) fn digest(&self, seed: u64) -> u64 {
        self.stretches
            .iter()
            .fold(seed, |seed, (head, _)| xxh3_64_with_seed(head, seed))
    }

    /// The frame's payload as byte slices: for each checksummed part its head, then its stored bytes.
    pub(super) fn payload(&self) -> Vec<&[u8]> {
        let stretches = self.stretches.iter();
        stretches
            .flat_map(|(head, stretch)| [head, &stretch.stored[..]])
            .collect()
    }
}
