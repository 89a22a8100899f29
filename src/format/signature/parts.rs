//! An archive's frames by snapshot, as signatures see them.

use std::collections::BTreeMap;

use super::seal::{SEAL_LEN, Seal};
use crate::format::Fault;
use crate::format::frame::{Head, kind};
use crate::format::hashes::{Hash, Role, rank};
use crate::format::layout::Layout;
use crate::format::reader::FrameReader;
use crate::format::snapshot::note::FIRST;

/// The most bytes in a signature, which may hold a certificate.
const SIGNATURE_LEN: u32 = 64 << 10;

/// The frames of one snapshot that a signature covers or consists of, each with the offset of its payload.
#[derive(Debug, Default)]
pub struct SignedPart {
    /// The covered frames, in the manifest's order.
    pub covered: Vec<(u64, Head)>,
    signing: Vec<(u64, Head)>,
    /// Whether the archive has a snapshot with these frames' key.
    is_snapshot: bool,
}

impl SignedPart {
    /// The part of each key that any frame of `layout` has.
    pub fn all_of(layout: &Layout) -> BTreeMap<u32, Self> {
        let first = layout.end.map(|_| FIRST);
        let keys = layout.later_snapshots.iter().map(|later| later.key);
        let new = || Self {
            is_snapshot: true,
            ..Self::default()
        };
        let mut parts = BTreeMap::from_iter(keys.chain(first).map(|key| (key, new())));
        let catalogs = layout.catalogs().map(|frame| (frame.offset, frame.head));
        for frame @ (_, head) in catalogs.chain(layout.skippable.iter().copied()) {
            let key = if head.kind == kind::SLICE {
                FIRST
            } else {
                head.key()
            };
            match Role::of(head.kind) {
                Role::Covered => parts.entry(key).or_default().covered.push(frame),
                Role::Signing => parts.entry(key).or_default().signing.push(frame),
                Role::Hint | Role::Free => {}
            }
        }
        (parts.values_mut()).for_each(|part| part.covered.sort_by_key(|&(_, head)| rank(head)));
        parts
    }

    /// The snapshot's frame of this `kind`, which is that of a manifest, a seal or a signature.
    pub fn frame(&self, kind: u8) -> Option<(u64, Head)> {
        let mut all = self.signing.iter().copied();
        all.find(|(_, head)| head.kind == kind)
    }

    /// Whether the frames are of a snapshot that is there, and has at most one manifest, seal and signature.
    pub(super) fn is_regular(&self) -> bool {
        let is_only = |&frame: &(u64, Head)| self.frame(frame.1.kind) == Some(frame);
        self.is_snapshot && self.signing.iter().all(is_only)
    }

    /// The snapshot's seal, if it has one. It is not checked.
    pub fn seal(&self, frames: &FrameReader) -> Result<Option<Seal>, Fault> {
        let read = |(offset, head)| Seal::parse(&frames.read_skippable(offset, head, SEAL_LEN)?);
        self.frame(kind::SEAL).map(read).transpose()
    }

    /// The signature of the snapshot's seal, if it has one. It is not checked.
    pub fn signature(&self, frames: &FrameReader) -> Result<Option<Vec<u8>>, Fault> {
        let read = |(offset, head)| frames.read_skippable(offset, head, SIGNATURE_LEN);
        self.frame(kind::SIGNATURE).map(read).transpose()
    }

    /// What the next seal names the snapshot's `seal` by.
    pub fn link(&self, seal: &Seal) -> Hash {
        seal.link(self.frame(kind::SIGNATURE).map(|(_, head)| head))
    }
}
