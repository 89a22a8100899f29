//! Tells whether two archives hold the same snapshots, with as little reading as leaves no doubt.
//!
//! Archives have no identity that outlasts a prune or a change of form, so their snapshots are compared.
//! One that `add` has made is *marked*: it has the second, the host and the stamps of that very run, and
//! vouches for all before it. Any other, as from `pack`, is the same only if all its data is.

use super::job::{Job, digest_of_bytes, end_before, unreadable};
use super::parts::{self, Part};
use crate::archive::Archive;
use crate::error::Result;
use crate::format::entry::Entry;
use crate::format::frame::{Frame, Head, STRETCH_HEAD_LEN};
use crate::format::handover::ArchiveId;
use crate::format::snapshot::name::SnapshotName;
use crate::history::Snapshot;
use crate::job::Control;

/// How many blocks up to a marked snapshot are compared by their first checksums. They tell two runs in one second apart.
const SAMPLES: usize = 4;

pub fn is_marked(snapshot: &Snapshot) -> bool {
    snapshot.time.is_some() && !snapshot.sources.is_empty()
}

/// The low half of the id of a set that is made of the single file `archive`, which stands for its first snapshot.
pub fn token_of(archive: &Archive) -> Option<u32> {
    let random_id = archive
        .frames
        .is_secret()
        .then_some(archive.layout.header.id);
    let digest = || digest_of_bytes(archive, end_before(archive, 1)).map(|it| it as u32);
    (archive.set().is_none().then(|| random_id.or_else(digest))).flatten()
}

/// Whether two snapshots are stored as the same frames, as far as their heads tell.
pub fn have_same_heads(a: &Part, b: &Part) -> bool {
    let heads = |part: &Part| Vec::from_iter(part.held().map(|(_, head)| Head { id: 0, ..head }));
    a.key == b.key && heads(a) == heads(b)
}

/// The source of a copy, and a destination that has snapshots.
pub struct Pair<'a> {
    pub job: &'a Job<'a>,
    pub to: &'a Archive,
}

impl Pair<'_> {
    /// Whether both are copies of one volume set, in which an address never changes its meaning.
    pub fn are_one_set(&self) -> bool {
        let ids = [self.job.from, self.to].map(|it| it.set().map(|set| set.state.facts.id));
        ids[0].is_some() && ids[0] == ids[1] && self.key_ids()[0] == self.key_ids()[1]
    }

    /// Whether both are encrypted under one master key, which is drawn anew for each archive.
    pub fn share_a_key(&self) -> bool {
        matches!(self.key_ids(), [Some(ours), Some(theirs)] if ours == theirs)
    }

    fn key_ids(&self) -> [Option<ArchiveId>; 2] {
        [self.job.from, self.to].map(|it| it.frames.set_key().map(|key| key.id()))
    }

    /// Whether the catalog frames of the source's part `ours` have the bytes of the destination's part `theirs`.
    pub fn have_same_frames(&self, ours: &Part, theirs: &Part) -> Result<bool> {
        if !have_same_heads(ours, theirs) {
            return Ok(false);
        }
        for (&ours, &theirs) in ours.catalog.iter().zip(&theirs.catalog) {
            let theirs = self.to.frames.payload(theirs.0, theirs.1);
            let mut bytes = vec![0; ours.1.payload_len as usize];
            match theirs.read_exact(&mut bytes, 0) {
                Err(fault) if fault.is_damage() => return Ok(false),
                read => read.map_err(crate::error::from_fault)?,
            }
            if *parts::read(self.job.from, ours)?.payload != bytes {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether both begin with the same frames of these `snapshots`, over the same data at the same addresses.
    pub fn begin_alike(&self, snapshots: &[Snapshot]) -> Result<bool> {
        let (from, to, count) = (self.job.from, self.to, snapshots.len());
        let digests = [from, to].map(|it| digest_of_bytes(it, end_before(it, count)));
        if digests[0].is_some() && digests[0] == digests[1] {
            return Ok(true);
        }
        let (ours, theirs) = (Part::all_of(from), Part::all_of(to));
        if !(0..count).all(|index| have_same_heads(&ours[index], &theirs[index])) {
            return Ok(false);
        }
        let is_made_of_it = to
            .set()
            .is_some_and(|set| token_of(from) == Some(set.state.facts.id as u32));
        let marked = snapshots
            .iter()
            .rposition(is_marked)
            .or(is_made_of_it.then_some(0));
        for index in marked.unwrap_or(0)..count {
            if !self.have_same_frames(&ours[index], &theirs[index])? {
                return Ok(false);
            }
        }
        // Up to here the data is sampled, and from there on it is compared in full.
        let mut vouched = 0;
        let end = from.layout.data_len().min(to.layout.data_len());
        if let Some(index) = marked {
            vouched = end;
            if index + 1 < count {
                let tree = from.history.catalog(index, from.budget)?.entries;
                vouched = tree.iter().map(Entry::data_end).max().unwrap_or(0);
            }
        }
        let blocks = Vec::from_iter(from.layout.blocks.iter().filter(|it| it.head.start < end));
        let sampled = blocks.partition_point(|block| block.head.start < vouched);
        for (index, &&block) in blocks
            .iter()
            .enumerate()
            .skip(sampled.saturating_sub(SAMPLES))
        {
            if !self.lie_in_one_volume(block) && !self.has_block(block, index >= sampled)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether both are sets that have the volume with the source's `block`.
    fn lie_in_one_volume(&self, block: Frame) -> bool {
        let Some((ours, theirs)) = self.job.from.set().zip(self.to.set()) else {
            return false;
        };
        let id = (ours.volume_at(block.offset)).map(|(index, _)| ours.state.volumes[index].link.id);
        (theirs.state.volumes.iter()).any(|volume| Some(volume.link.id) == id)
    }

    /// Whether the destination has the data of the source's `block`: all of it if that is asked `in_full`, else its start.
    fn has_block(&self, block: Frame, in_full: bool) -> Result<bool> {
        let (from, to, head) = (self.job.from, self.to, block.head);
        self.job.control.proceed()?;
        let blocks = &to.layout.blocks;
        let twin = blocks.get(blocks.partition_point(|it| it.head.start < head.start));
        if let Some(twin) = twin.filter(|twin| {
            twin.head
                == Head {
                    id: twin.head.id,
                    ..head
                }
        }) {
            let len = if in_full {
                head.payload_len as usize
            } else {
                STRETCH_HEAD_LEN
            };
            let start = |archive: &Archive, frame: &Frame| {
                let (payload, mut bytes) = (
                    archive.frames.payload(frame.offset, frame.head),
                    vec![0; len],
                );
                payload.will_read(std::slice::from_ref(&(0..len as u64)));
                payload.read_exact(&mut bytes, 0).map(|()| bytes)
            };
            match (start(from, &block), start(to, twin)) {
                (Ok(ours), Ok(theirs)) if ours == theirs => return Ok(true),
                (Err(fault), _) | (_, Err(fault)) if !fault.is_damage() => {
                    return Err(unreadable("a block")(fault));
                }
                _ => {}
            }
        }
        // The code differs, or is damaged where the records may repair it.
        let end = if in_full {
            head.end()
        } else {
            head.end().min(head.start + 4096)
        };
        let digest = |archive: &Archive| {
            let mut hasher = xxhash_rust::xxh3::Xxh3Default::new();
            let read = archive.store.read(head.start..end, &mut |bytes| {
                hasher.update(bytes);
                self.job.control.proceed()
            });
            read.map(|()| hasher.digest128())
        };
        Ok(to.store.seems_sound(head.start..end) && digest(from)? == digest(to)?)
    }

    /// Whether both have the same tree in their `snapshot`, however it is stored.
    pub fn have_same_tree(&self, snapshot: &Snapshot) -> Result<bool> {
        let name = SnapshotName::Number(snapshot.number);
        let (ours, theirs) = (self.job.from.at(&name)?, self.to.at(&name)?);
        let is_alike = |(a, b): (&Entry, &Entry)| {
            (&a.path, a.kind(), a.size(), a.modified) == (&b.path, b.kind(), b.size(), b.modified)
                && (&a.access, &a.link, a.symlink_target())
                    == (&b.access, &b.link, b.symlink_target())
        };
        Ok(ours.entries.len() == theirs.entries.len()
            && ours.entries.iter().zip(&theirs.entries).all(is_alike)
            && (is_marked(snapshot) || ours.diff(&theirs, &Control::new())?.is_empty()))
    }
}
