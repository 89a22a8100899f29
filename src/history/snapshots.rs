//! What an open archive tells of its snapshots.

use super::Snapshot;
use crate::archive::{Archive, count_files};
use crate::error::Result;
use crate::format::snapshot::note::Note;

impl Archive {
    /// All the archive's snapshots, the oldest first. What [`pack`](crate::pack) makes has one.
    pub fn snapshots(&self) -> Result<Vec<Snapshot>> {
        (0..self.history.parts.len())
            .map(|index| self.describe(index))
            .collect()
    }

    fn describe(&self, index: usize) -> Result<Snapshot> {
        let (parts, part) = (&self.history.parts, &self.history.parts[index]);
        let note = match &part.note {
            Some(note) => note.clone(),
            None => {
                let (files, size) = match index == self.shown {
                    true => count_files(&self.entries),
                    false => count_files(&self.history.catalog(index, self.budget)?.entries),
                };
                Note {
                    number: part.number(),
                    files,
                    size,
                    ..Note::default()
                }
            }
        };
        let end = parts
            .get(index + 1)
            .map_or(self.layout.used_len, |next| next.offset);
        let coverage = self.history.coverage(index)?.unwrap_or_default();
        Ok(Snapshot::new(
            note,
            coverage,
            end.saturating_sub(part.offset),
        ))
    }

    pub(crate) fn shares_data_with(&self, other: &Self) -> bool {
        std::sync::Arc::ptr_eq(&self.history, &other.history)
    }
}
