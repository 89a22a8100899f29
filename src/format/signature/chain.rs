//! Follows the seals from the newest trusted signature back, and holds the heads of all frames against them.

use std::collections::{BTreeMap, HashSet};

use super::parts::SignedPart;
use super::seal::{Place, Seal, outline};
use crate::format::Fault;
use crate::format::frame::{Head, kind};
use crate::format::hashes::{Hash, Role, hash};
use crate::format::layout::Layout;
use crate::format::reader::FrameReader;
use crate::format::snapshot::note::NOTE_LEN;

/// Who has made a signature, or else why it does not count: words that can follow "snapshot 3".
pub type Verdict = Result<String, String>;

/// A snapshot that a trusted signature vouches for.
#[derive(Debug)]
pub struct Sealed {
    pub part: SignedPart,
    pub seal: Seal,
    /// The hash of the snapshot's note, or of no bytes.
    pub(super) note: Hash,
    /// The key of the snapshot whose signature that is, and who has made it.
    pub signed_in: u32,
    pub signer: String,
}

/// Which snapshots of an archive are signed.
#[derive(Debug, Default)]
pub struct Chain {
    pub sealed: BTreeMap<u32, Sealed>,
    /// The keys of the other snapshots, each with why it does not count.
    pub unsigned: BTreeMap<u32, String>,
}

/// The fault that the snapshot with this `number` is `what` the words say.
pub(super) fn forged(number: u32, what: &str) -> Fault {
    Fault::Forged(format!("snapshot {number} {what}"))
}

pub(super) const CHANGED: &str = "has changed since it was signed";

impl Chain {
    /// Checks the seals in `layout`, which must have no damage. `judge` is given a statement and its signature.
    pub fn follow(
        frames: &FrameReader,
        layout: &Layout,
        judge: impl Fn(&[u8], &[u8]) -> Verdict,
    ) -> Result<Self, Fault> {
        let mut chain = Self::default();
        // The place of the snapshot after the current one, with its number and who vouches for it.
        let mut next: Option<(Place, u32, (u32, String))> = None;
        for (key, part) in SignedPart::all_of(layout).into_iter().rev() {
            let seal = part.seal(frames)?;
            let link = seal.as_ref().map(|seal| part.link(seal));
            let voucher = match next.take() {
                Some((Place::After(due), _, voucher)) if link == Some(due) => Some(voucher),
                Some((Place::Blind { link: due, .. }, ..)) if due.is_none() || link == due => None,
                Some((_, number, _)) => {
                    return Err(forged(
                        number,
                        "was signed after other snapshots than these",
                    ));
                }
                None => None,
            };
            let vouched = match (seal, voucher) {
                (Some(seal), Some(voucher)) => Ok((seal, voucher)),
                (seal, _) => judged(seal, part.signature(frames)?, &judge)
                    .map(|(seal, signer)| (seal, (key, signer))),
            };
            let (seal, voucher) = match vouched {
                Ok(vouched) => vouched,
                Err(reason) => {
                    chain.unsigned.insert(key, reason);
                    continue;
                }
            };
            let note = checked_note(frames, &part, &seal)?;
            next = Some((seal.place, seal.number, voucher.clone()));
            let (signed_in, signer) = voucher;
            let sealed = Sealed {
                part,
                seal,
                note,
                signed_in,
                signer,
            };
            chain.sealed.insert(key, sealed);
        }
        if let Some((Place::After(_) | Place::Blind { .. }, number, _)) = next {
            return Err(forged(number, "was signed after snapshots that are gone"));
        }
        chain.check_marks()?;
        chain.check_addresses()?;
        chain.check_blocks(layout)?;
        check_hints(layout).map(|()| chain)
    }

    /// Fails unless each snapshot that a writer has built on unseen is there, and signed.
    fn check_marks(&self) -> Result<(), Fault> {
        let mut marks = HashSet::from([0]);
        for Sealed { part, seal, .. } in self.sealed.values() {
            if matches!(seal.place, Place::Blind { mark, .. } if !marks.contains(&mark)) {
                return Err(forged(
                    seal.number,
                    "builds on a snapshot that is gone or not signed",
                ));
            }
            let own = part.covered.iter().filter(|it| it.1.kind == kind::MARK);
            marks.extend(own.map(|(_, head)| head.start));
        }
        Ok(())
    }

    /// Fails if two seals claim the same address. A guest signs at whatever address a handover has told it, and
    /// its data must not pass for that of another snapshot.
    fn check_addresses(&self) -> Result<(), Fault> {
        let seals = self.sealed.values().map(|sealed| &sealed.seal);
        let mut seals = Vec::from_iter(seals.filter(|seal| !seal.addresses.is_empty()));
        seals.sort_by_key(|seal| seal.addresses.start);
        let overlaps = |pair: &&[&Seal]| pair[1].addresses.start < pair[0].addresses.end;
        match seals.windows(2).find(overlaps) {
            Some(pair) => {
                let what = format!("was signed over the data of snapshot {}", pair[0].number);
                Err(forged(pair[1].number, &what))
            }
            None => Ok(()),
        }
    }

    /// Fails unless the blocks have as much data as each seal says, and no other unless a snapshot is not signed.
    fn check_blocks(&self, layout: &Layout) -> Result<(), Fault> {
        let mut count = 0;
        for Sealed { seal, .. } in self.sealed.values() {
            let [first, end] = [seal.addresses.start, seal.addresses.end]
                .map(|address| (layout.blocks).partition_point(|it| it.head.start < address));
            let blocks = layout.blocks.get(first..end).unwrap_or_default();
            if blocks.iter().map(|it| u64::from(it.head.len)).sum::<u64>() != seal.data_len {
                return Err(forged(seal.number, "has other blocks than were signed"));
            }
            count += blocks.len();
        }
        match count == layout.blocks.len() || !self.unsigned.is_empty() {
            true => Ok(()),
            false => Err(Fault::Forged("a block is not signed".to_owned())),
        }
    }
}

/// The `seal` and who has made its `signature`, or why that does not count.
fn judged(
    seal: Option<Seal>,
    signature: Option<Vec<u8>>,
    judge: impl Fn(&[u8], &[u8]) -> Verdict,
) -> Result<(Seal, String), String> {
    let (seal, signature) = seal.zip(signature).ok_or("is not signed")?;
    judge(seal.statement().as_bytes(), &signature).map(|signer| (seal, signer))
}

/// The hash of the note of a snapshot's `part`. Fails unless that and the heads are those of its `seal`.
fn checked_note(frames: &FrameReader, part: &SignedPart, seal: &Seal) -> Result<Hash, Fault> {
    let note = part.covered.iter().find(|it| it.1.kind == kind::NOTE);
    let read = |&(offset, head): &(u64, Head)| frames.read_skippable(offset, head, NOTE_LEN);
    let note = note.map(read).transpose()?.unwrap_or_default();
    let all = (part.covered.iter().copied()).chain(part.frame(kind::MANIFEST));
    let heads = Vec::from_iter(all.map(|(_, head)| head));
    match outline(&heads, &note) == seal.outline && part.is_regular() {
        true => Ok(hash(&[&note])),
        false => Err(forged(seal.number, CHANGED)),
    }
}

/// Fails if `layout` has a hint twice.
fn check_hints(layout: &Layout) -> Result<(), Fault> {
    let (heads, mut seen) = (layout.skippable.iter().map(|it| it.1), HashSet::new());
    let mut hints = heads.filter(|head| Role::of(head.kind) == Role::Hint);
    match hints.all(|head| seen.insert((head.kind, head.key(), head.start))) {
        true => Ok(()),
        false => Err(Fault::Forged("a frame is there twice".to_owned())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::hashes::{Hashes, Span};
    use crate::format::snapshot::note::FIRST;
    use crate::format::writer::FrameWriter;

    /// Follows the seals of a first snapshot and a guest's, which have signed 100 bytes at these `addresses`.
    /// The archive has blocks of that length at 0 and at 100.
    fn follow(addresses: [u64; 2]) -> Result<Chain, Fault> {
        let mut bytes = Vec::new();
        let mut writer = FrameWriter::new(&mut bytes, Default::default(), None);
        let guest = Place::Blind {
            link: None,
            mark: 0,
        };
        for ((key, place), address) in (FIRST..).zip([Place::First(None), guest]).zip(addresses) {
            if key > FIRST {
                writer.begin_snapshot(key).unwrap();
            }
            let mut hashes = Hashes::default();
            hashes.spans.push(Span::of(address, &[key as u8; 100]));
            let (seal, manifest) = Seal::new(hashes, key, key, place, Hash::default());
            writer.write_skippable(kind::MANIFEST, &manifest).unwrap();
            (writer.write_skippable(kind::SEAL, &seal.to_bytes())).unwrap();
            writer.write_skippable(kind::SIGNATURE, b"good").unwrap();
            writer.end_snapshot().unwrap();
        }
        let frames = FrameReader::new(std::sync::Arc::new(bytes));
        let mut layout = frames.layout().unwrap();
        layout.blocks.extend([0, 100].map(|address| {
            let head = Head::plain(kind::BLOCK, 0, address, 0);
            crate::format::frame::Frame::new(Head { len: 100, ..head }, 0).unwrap()
        }));
        Chain::follow(&frames, &layout, |_, _| Ok("ann".to_owned()))
    }

    #[test]
    fn two_seals_cannot_claim_the_same_addresses() {
        assert_eq!(follow([0, 100]).unwrap().sealed.len(), 2);
        let due = "snapshot 2 was signed over the data of snapshot 1";
        assert!(matches!(follow([0, 0]), Err(Fault::Forged(what)) if what == due));
    }
}
