//! An archive's snapshots: their names, their bases, and the skippable frames that describe each.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::error::{Error, Result, damage_in, from_fault};
use crate::format::frame::{Frame, HEAD_LEN, Head, kind};
use crate::format::layout::Layout;
use crate::format::reader::FrameReader;
use crate::format::signature::Checks;
use crate::format::snapshot::coverage::{self, Coverage};
use crate::format::snapshot::name::SnapshotName;
use crate::format::snapshot::note::{FIRST, NOTE_LEN, Note};
use crate::format::snapshot::{chunks, stamps};
use crate::format::{Fault, limits};

/// The frames of one snapshot.
#[derive(Debug, Default)]
pub struct SnapshotFrames {
    pub key: u32,
    /// The snapshot's number, time and label. What `pack` makes has no such note.
    pub note: Option<Note>,
    /// Where in the archive the snapshot begins.
    pub offset: u64,
    pub(super) catalog: Vec<Frame>,
    stamps: Option<(u64, Head)>,
    coverage: Option<(u64, Head)>,
}

impl SnapshotFrames {
    pub fn number(&self) -> u32 {
        self.note.as_ref().map_or(self.key, |note| note.number)
    }

    pub fn label(&self) -> Option<&str> {
        self.note.as_ref()?.label.as_deref()
    }

    /// The key of the snapshot that this one is stored as a difference from, if both have the same tree.
    pub fn repeats(&self) -> Option<u32> {
        self.note.as_ref().filter(|note| note.frames == 0)?.base
    }
}

/// All snapshots of an archive, with what it takes to read their frames.
#[derive(Debug)]
pub struct History {
    pub(super) frames: FrameReader,
    pub(super) layout: Arc<Layout>,
    /// The snapshots, the oldest first. There is at least one.
    pub snapshots: Vec<SnapshotFrames>,
    /// What is wrong with the snapshots' frames, in words.
    pub damage: Vec<String>,
    /// What holds the frames against their signatures, if that was asked for. Only signed snapshots are then listed.
    pub checks: Option<Arc<Checks>>,
}

impl History {
    pub fn read(
        frames: FrameReader,
        layout: Arc<Layout>,
        checks: Option<Arc<Checks>>,
    ) -> Result<Self> {
        let new = |key, offset| SnapshotFrames {
            key,
            offset,
            ..SnapshotFrames::default()
        };
        // A volume set keeps its snapshots' keys when the first is dropped.
        let has_first = layout.end.is_some() || !layout.header.features.is_set();
        let mut snapshots = BTreeMap::from_iter(has_first.then(|| (FIRST, new(FIRST, 0))));
        let mut damage = layout.damage.clone();
        for later in &layout.later_snapshots {
            let found = snapshots
                .entry(later.key)
                .or_insert(new(later.key, later.offset));
            found.catalog.clone_from(&later.catalog);
        }
        if let Some(checks) = &checks {
            snapshots.retain(|key, _| checks.chain.sealed.contains_key(key));
        }
        for &(offset, head) in &layout.skippable {
            let key = head.len;
            // A snapshot of which only the note is left is still known to be lost.
            if head.kind == kind::NOTE && key >= FIRST && !damage.is_empty() {
                let begin = offset - HEAD_LEN as u64;
                snapshots.entry(key).or_insert(new(key, begin));
            }
            let Some(found) = snapshots.get_mut(&key) else {
                continue;
            };
            match head.kind {
                kind::NOTE => {
                    let bytes = frames.read_skippable(offset, head, NOTE_LEN);
                    match bytes.and_then(|bytes| Note::parse(&bytes, key)) {
                        Ok(note) => found.note = Some(note),
                        Err(fault) => damage.push(format!(
                            "a snapshot's note is damaged ({})",
                            damage_in(fault)?
                        )),
                    }
                }
                kind::COVERAGE => found.coverage = Some((offset, head)),
                kind::STAMPS => found.stamps = Some((offset, head)),
                _ => {}
            }
        }
        let snapshots: Vec<SnapshotFrames> = snapshots.into_values().collect();
        if !snapshots.is_sorted_by(|a, b| a.number() < b.number()) {
            damage.push("the snapshots' numbers are out of order".to_owned());
        }
        Ok(Self {
            frames,
            layout,
            snapshots,
            damage,
            checks,
        })
    }

    pub fn newest(&self) -> usize {
        self.snapshots.len() - 1
    }

    /// The highest number that was ever given to a snapshot.
    pub fn reserved(&self) -> u32 {
        let reserved = |it: &SnapshotFrames| it.note.as_ref().map_or(it.key, |note| note.reserved);
        self.snapshots.iter().map(reserved).max().unwrap_or(FIRST)
    }

    /// The index of the snapshot that has this `name`.
    pub fn find(&self, name: &SnapshotName) -> Result<usize> {
        let found = self.snapshots.iter().rposition(|snapshot| match name {
            SnapshotName::Number(number) => u64::from(snapshot.number()) == *number,
            SnapshotName::Label(label) => snapshot.label() == Some(label),
        });
        let made_by = |last: i64| {
            let time = |snapshot: &SnapshotFrames| snapshot.note.as_ref()?.time;
            (self.snapshots.iter()).rposition(|it| time(it).is_some_and(|time| time <= last))
        };
        let found = (found.or(name.is_latest().then(|| self.newest())))
            .or_else(|| made_by(name.last_second()?));
        found.ok_or_else(|| match self.damage.first() {
            Some(damage) => Error::Damaged(format!("no {name} is left: {damage}")),
            None => Error::NoSnapshot(name.clone()),
        })
    }

    pub fn index_of(&self, key: u32) -> Option<usize> {
        self.snapshots
            .binary_search_by_key(&key, |snapshot| snapshot.key)
            .ok()
    }

    /// The snapshot at `index` and those that it is built on, as far as they are there.
    pub fn chain(&self, index: usize) -> Vec<usize> {
        let base = |&index: &usize| self.index_of(self.snapshots[index].note.as_ref()?.base?);
        std::iter::successors(Some(index), base)
            .take(limits::CHAIN)
            .collect()
    }

    /// The number that names the unfinished snapshot which is left out, if there is one.
    pub fn tail_number(&self) -> Option<u64> {
        let tail = self.layout.tail.filter(|tail| tail.note.is_none());
        tail.map(|_| u64::from(self.reserved()) + 1)
    }

    /// Says that the [coverage](Self::coverage) of every snapshot will be read.
    pub fn will_read_coverages(&self) {
        let coverages = self.snapshots.iter().filter_map(|it| it.coverage);
        let places = coverages.map(|(offset, head)| self.frames.place_of(offset, head));
        self.frames.will_read(&Vec::from_iter(places));
    }

    /// Where the snapshot at `index` came from and what it lacks, if it says. A damaged record
    /// counts as that of an incomplete snapshot.
    pub fn coverage(&self, index: usize) -> Result<Option<Coverage>> {
        let read = |(offset, head)| {
            let bytes = self
                .frames
                .read_skippable(offset, head, coverage::FRAME_LEN);
            let parsed = bytes.and_then(|bytes| Coverage::parse(&bytes));
            parsed.or_else(|fault| damage_in(fault).map(|_| Coverage::unknown()))
        };
        self.snapshots[index].coverage.map(read).transpose()
    }

    /// The hashes of the files' inodes, sizes and times in the snapshot at `index`, if it has any.
    pub fn stamps(&self, index: usize) -> Result<Option<Stamps>> {
        if self.snapshots[index].stamps.is_none() {
            return Ok(None);
        }
        let read = || {
            let (mut payloads, mut next) = (Vec::new(), Some(index));
            while let Some(index) = next {
                let lost = || Fault::Damaged("stamps are lost");
                let (offset, head) = self.snapshots[index].stamps.ok_or_else(lost)?;
                let payload = self.frames.read_skippable(offset, head, u32::MAX)?;
                let earlier = |key| self.index_of(key).filter(|&base| base < index);
                let base = stamps::base_of(&payload)?;
                next = base.map(|key| earlier(key).ok_or_else(lost)).transpose()?;
                payloads.push(payload);
            }
            payloads
                .iter()
                .rev()
                .try_fold(Vec::new(), |old, payload| stamps::decode(payload, old))
        };
        unless_damaged(read()).map(Some)
    }

    /// The sound lists of chunks, the newest first, up to the `most` chunks.
    pub fn chunks(&self, most: usize) -> Result<Vec<chunks::Chunk>> {
        /// How many lists are asked for ahead, since each may lie in another volume.
        const AHEAD: usize = 32;
        let (frames, mut all) = (self.layout.skippable.iter().rev(), Vec::new());
        let lists = frames.filter(|(_, head)| head.kind == kind::CHUNKS);
        let mut unannounced = lists.clone();
        for (index, &(offset, head)) in lists.enumerate() {
            if all.len() == most {
                break;
            }
            for &(offset, head) in unannounced
                .by_ref()
                .take(if index == 0 { AHEAD } else { 1 })
            {
                let whole = 0..head.payload_len.into();
                self.frames.payload(offset, head).will_read(&[whole]);
            }
            let bytes = self.frames.read_skippable(offset, head, chunks::FRAME_LEN);
            let list = unless_damaged(bytes.and_then(|bytes| chunks::decode(&bytes)))?;
            all.extend(list.into_iter().flatten().take(most - all.len()));
        }
        Ok(all)
    }
}

/// A snapshot's hashes of its files' inodes, sizes and times, by runs of files, or nothing if they are damaged.
type Stamps = Option<Vec<stamps::StampRun>>;

/// What was `read` of a frame that one can do without, or nothing if that is damaged.
pub(super) fn unless_damaged<T>(read: Result<T, Fault>) -> Result<Option<T>> {
    crate::format::unless_damaged(read).map_err(from_fault)
}
