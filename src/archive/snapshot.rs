//! What is known of a snapshot without its tree.

use super::{Archive, count_files};
use crate::error::Result;
use crate::format::entry::Time;
use crate::format::snapshot::coverage::Coverage;
use crate::format::snapshot::note::Note;

/// One state of a tree in an archive. See [`add`](crate::add).
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Snapshot {
    /// The snapshot's number, from 1. It never changes, and is never given again.
    pub number: u64,
    /// When the snapshot was made. [`pack`](crate::pack) does not record that.
    pub time: Option<Time>,
    /// The snapshot's label. Show it through [`escape`](crate::escape).
    pub label: Option<String>,
    /// The number of regular files in the snapshot, each hard link counted.
    pub files: u64,
    /// The sum of the sizes of the snapshot's files.
    pub size: u64,
    /// The bytes that the snapshot has added to the archive.
    pub added_bytes: u64,
    /// The machine that made the snapshot. Neither [`pack`](crate::pack) nor a reproducible add records it.
    pub host: Option<String>,
    /// Where the snapshot's inputs were: absolute paths, `stream:` with a stream's name, or `tar:`.
    pub sources: Vec<Vec<u8>>,
    /// Whether the snapshot lacks something that could not be read when it was made, or damage hides whether it does.
    pub incomplete: bool,
    /// The paths that could not be read when the snapshot was made, up to 1,000 of them.
    pub unread: Vec<Vec<u8>>,
}

impl Snapshot {
    /// The public description of a snapshot, from its stored `note` and `coverage`. It has added `added_bytes`.
    pub(crate) fn new(note: Note, coverage: Coverage, added_bytes: u64) -> Self {
        let host = String::from_utf8_lossy(&coverage.host).into_owned();
        Self {
            number: note.number.into(),
            time: note.time.map(Time::whole),
            label: note.label,
            files: note.files,
            size: note.size,
            added_bytes,
            host: Some(host).filter(|host| !host.is_empty()),
            incomplete: !coverage.is_whole(),
            sources: coverage.sources,
            unread: coverage.gaps.into_iter().map(|gap| gap.path).collect(),
        }
    }
}

impl Archive {
    /// All the archive's snapshots, the oldest first. What [`pack`](crate::pack) makes has one.
    pub fn snapshots(&self) -> Result<Vec<Snapshot>> {
        self.history.will_read_coverages();
        (0..self.history.snapshots.len())
            .map(|index| self.describe(index))
            .collect()
    }

    fn describe(&self, index: usize) -> Result<Snapshot> {
        let (snapshots, snapshot) = (&self.history.snapshots, &self.history.snapshots[index]);
        let mut is_counted_whole = true;
        let note = match &snapshot.note {
            Some(note) => note.clone(),
            None => {
                let (files, size) = match index == self.shown {
                    true => count_files(&self.entries),
                    false => {
                        let catalog = self.history.catalog(index, self.budget)?;
                        is_counted_whole = catalog.is_whole();
                        count_files(&catalog.entries)
                    }
                };
                Note {
                    number: snapshot.number(),
                    files,
                    size,
                    ..Note::default()
                }
            }
        };
        let end = snapshots
            .get(index + 1)
            .map_or(self.layout.used_len, |next| next.offset);
        let coverage = self.history.coverage(index)?.unwrap_or_default();
        let added_bytes = end.saturating_sub(snapshot.offset);
        let mut described = Snapshot::new(note, coverage, added_bytes);
        // No warning tells of damage to a tree that is not shown, and its counts are too low.
        described.incomplete |= !is_counted_whole;
        Ok(described)
    }

    pub(crate) fn shares_data_with(&self, other: &Self) -> bool {
        std::sync::Arc::ptr_eq(&self.history, &other.history)
    }
}
