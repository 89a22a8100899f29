//! What an add takes over from the snapshots that are there.

use std::ops::Range;
use std::sync::Arc;

use super::recall::Recall;
use crate::archive::Archive;
use crate::archive::store::{BlockStore, Limits};
use crate::error::{Error, Result};
use crate::format::entry::{Entry, Kind};
use crate::format::handover::Handover;
use crate::format::reader::FrameReader;
use crate::format::snapshot::chunks::Chunk;
use crate::format::snapshot::coverage::Coverage;
use crate::format::snapshot::stamps::{DOUBTFUL, StampRun};
use crate::history::difference::{Base, is_tiny};
use crate::history::reuse::Finder;
use crate::job::resources::Budget;

/// Decoding earlier snapshots' data may take one part in this many of the free memory.
const DECODING_SHARE: u64 = 4;
/// The hashes of an add with only public keys may take one part in this many of the memory.
const FINGERPRINTS_SHARE: u64 = 8;
/// The fewest bytes of cache for earlier snapshots' decoded data, unless a method decodes more than that at a time.
const LEAST_CACHE: u64 = 2 << 20;

/// How an add knows the snapshots that are there.
#[derive(Clone, Copy)]
pub enum Earlier<'a> {
    /// There are none, and nothing is kept for the next add.
    None,
    /// The archive is open.
    Read(&'a Archive),
    /// The add has only public keys, and goes by this machine's cache.
    Recalled(&'a Recall),
}

/// What an add needs to know of an archive's earlier snapshots. The default is for a new archive.
#[derive(Default)]
pub struct Past<'a> {
    /// The newest snapshot's tree, as far as it can be read.
    pub tree: &'a [Entry],
    /// The snapshot that the new catalog may be a difference from. Absent if the newest tree is not whole.
    pub base: Option<Base>,
    /// The newest snapshot's hashes of files' inodes, sizes and times, with its key unless they are made up.
    pub stamps: Option<(Option<u32>, Vec<StampRun>)>,
    /// Whether the files' dirty pages were written out before their times were recorded. Otherwise a
    /// write through a shared map may have changed a file and not its times.
    pub was_written_back: bool,
    /// Where the newest snapshot came from, and what it lacks.
    pub coverage: Coverage,
    /// The addresses of the data for which the archive lists no chunk hashes.
    pub unlisted: Option<Range<u64>>,
    /// The highest number that a snapshot of the archive has had.
    pub reserved: u32,
    /// The opened archive, or else what stands in for that.
    pub archive: Option<&'a Archive>,
    pub recall: Option<&'a Recall>,
}

impl<'a> Past<'a> {
    pub fn of(earlier: Earlier<'a>) -> Result<Self> {
        match earlier {
            Earlier::None => Ok(Self::default()),
            Earlier::Read(archive) => Self::read(archive),
            Earlier::Recalled(recall) => Ok(Self::recalled(recall)),
        }
    }

    fn recalled(recall: &'a Recall) -> Self {
        let memo = &recall.memo;
        Self {
            tree: &memo.tree,
            base: memo.base,
            stamps: (memo.stamps.clone())
                .map(|runs| (recall.is_exact.then_some(memo.number), runs)),
            was_written_back: true,
            coverage: memo.coverage.clone(),
            unlisted: (recall.reserved > 0 && !memo.is_indexed).then_some(0..0),
            reserved: recall.reserved,
            archive: None,
            recall: Some(recall),
        }
    }

    /// What the last writer has left, if the snapshot goes into an archive that cannot be read.
    pub fn handover(&self) -> Option<&'a Handover> {
        self.recall?.handover.as_ref()
    }

    /// Whether the snapshot goes into an archive that cannot be read.
    pub fn is_guest(&self) -> bool {
        self.handover().is_some()
    }

    fn read(archive: &'a Archive) -> Result<Self> {
        let (history, tree) = (&archive.history, archive.entries());
        let (index, newest) = (history.newest(), &history.snapshots[history.newest()]);
        let depth = history.chain(index).len();
        let (key, depth) = match newest.repeats().filter(|_| !is_tiny(tree)) {
            Some(key) => (key, depth - 1),
            None => (newest.key, depth),
        };
        let files = tree
            .iter()
            .filter(|entry| entry.kind() == Kind::File)
            .count();
        let covers =
            |runs: &[StampRun]| runs.iter().map(|run| run.files as usize).sum::<usize>() == files;
        let stamps = history.stamps(index)?.map(|runs| match runs {
            Some(runs) if archive.is_whole && covers(&runs) => (Some(newest.key), runs),
            _ => (
                None,
                vec![StampRun {
                    files: files as u32,
                    digest: DOUBTFUL,
                }],
            ),
        });
        let is_indexed = newest.note.as_ref().is_some_and(|note| note.is_indexed);
        let coverage = history.coverage(index)?;
        Ok(Self {
            tree,
            was_written_back: coverage.is_some(),
            coverage: coverage.unwrap_or_default(),
            base: archive.is_whole.then_some(Base { key, depth }),
            stamps,
            unlisted: archive
                .layout
                .end
                .filter(|_| !is_indexed)
                .map(|end| 0..end.start),
            reserved: history.reserved(),
            archive: Some(archive),
            recall: None,
        })
    }

    /// A reader and cache for the data of earlier snapshots, and the part of `budget` that is left for packing.
    pub fn store(&self, budget: Budget) -> (BlockStore, Budget) {
        let Some(archive) = self.archive else {
            let nothing = FrameReader::new(Arc::new(Vec::new()));
            let fit = |it: &Recall| {
                it.fingerprints
                    .borrow_mut()
                    .fit(budget.memory / FINGERPRINTS_SHARE)
            };
            let memory = budget.memory - self.recall.map_or(0, fit);
            return (
                BlockStore::new(nothing, [].into(), Limits::within(budget, 0, &[])),
                Budget { memory, ..budget },
            );
        };
        let (blocks, decoder) = (archive.store.blocks(), self.decoder_memory());
        let free = budget.memory.saturating_sub(self.memory());
        let share = Budget {
            memory: Budget::least(0, decoder) + free / DECODING_SHARE,
            ..budget
        };
        let limits = Limits::within(share, 0, blocks);
        let data_len = archive.store.decoded_len();
        let taken = (limits.decoders as u64 - 1) * decoder + limits.memory.min(data_len);
        let memory = free.saturating_sub(taken.saturating_sub(LEAST_CACHE));
        (
            archive.store.with_limits(limits),
            Budget { memory, ..budget },
        )
    }

    /// Restates an `error` of too little memory for packing as what the whole job needs, earlier snapshots included.
    pub fn in_whole(&self, error: Error, budget: Budget) -> Error {
        match error {
            Error::Memory { needed, allowed }
                if allowed < budget.memory && (self.archive.is_some() || self.recall.is_some()) =>
            {
                Error::Memory {
                    needed: self.memory() + needed.div_ceil(DECODING_SHARE - 1) * DECODING_SHARE,
                    allowed: budget.memory,
                }
            }
            other => other,
        }
    }

    /// The least memory that the earlier snapshots take. The tree is held twice more, to compare and to check.
    fn memory(&self) -> u64 {
        let data_len = self.archive.map_or(0, |old| old.store.decoded_len());
        let listed = (data_len >> 15).min(Finder::MOST_CHUNKS as u64);
        let tree = self.archive.map_or(0, |archive| archive.memory);
        2 * tree
            + Finder::memory(self.tree)
            + listed * size_of::<Chunk>() as u64
            + self.decoder_memory()
            + LEAST_CACHE
    }

    fn decoder_memory(&self) -> u64 {
        self.archive.map_or(0, |old| old.store.decoder_memory())
    }
}
