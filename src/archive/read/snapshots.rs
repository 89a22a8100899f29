//! What an open archive tells of its snapshots, and how a test covers them all.

use std::collections::{BTreeMap, HashSet};

use super::Archive;
use super::summary::count_files;
use crate::archive::store::FileContent;
use crate::archive::{Control, Error, Result, Snapshot};
use crate::format::entry::{Entry, Extent};
use crate::format::snapshot::coverage::Coverage;
use crate::format::snapshot::note::Note;
use crate::tree::warning::{Warning, WarningKind};

/// The most gaps of a snapshot that a job names.
const SHOWN_GAPS: usize = 20;

impl Archive {
    /// All its snapshots, the oldest first. What [`pack`](crate::pack) makes has one.
    pub fn snapshots(&self) -> Result<Vec<Snapshot>> {
        (0..self.history.parts.len())
            .map(|index| self.describe(index))
            .collect()
    }

    /// The number of the snapshot that it shows: the newest, unless
    /// [`ReadOptions::snapshot`](crate::ReadOptions::snapshot) names another.
    pub fn snapshot_number(&self) -> u64 {
        self.history.parts[self.shown].number().into()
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

    /// Where the snapshot that it shows came from, and what that lacks.
    pub(super) fn coverage(&self) -> Result<Coverage> {
        Ok(self.history.coverage(self.shown)?.unwrap_or_default())
    }

    /// Gives notices for those gaps in the shown snapshot's `coverage` whose path `is_wanted`.
    pub(super) fn tell_of_gaps(
        &self,
        coverage: &Coverage,
        is_wanted: impl Fn(&[u8]) -> bool,
        control: &Control,
    ) {
        let number = self.snapshot_number();
        let mut gaps = coverage.gaps.iter().filter(|gap| is_wanted(&gap.path));
        for gap in gaps.by_ref().take(SHOWN_GAPS) {
            let cause = gap.cause.replace(char::is_control, " ");
            let notice = format!("snapshot {number} was made without it ({cause})");
            control.warn(Warning::about(&gap.path, WarningKind::Notice, notice));
        }
        if gaps.next().is_some() || coverage.unnamed_gaps > 0 {
            let notice = format!("snapshot {number} lacks further paths that could not be read");
            control.warn(Warning::general(WarningKind::Notice, notice));
        }
    }

    pub(super) fn shares_data_with(&self, other: &Self) -> bool {
        std::sync::Arc::ptr_eq(&self.history, &other.history)
    }

    /// Checks the snapshots that are not shown, once all blocks have been decoded. Gives the number of
    /// paths that damage has cost in them.
    pub(super) fn test_other_snapshots(&self, control: &Control) -> Result<u64> {
        let mut lost: BTreeMap<Box<[u8]>, Vec<usize>> = BTreeMap::new();
        let mut told: Vec<Warning> = self.warnings.clone();
        let recompressed = self.entries.iter().filter(|entry| entry.is_recompressed());
        let mut recreated: HashSet<Box<[Extent]>> =
            recompressed.map(|entry| entry.extents().into()).collect();
        let others = (0..self.history.parts.len()).filter(|&index| index != self.shown);
        self.history
            .for_each(others, self.budget, |index, catalog| {
                control.proceed()?;
                for warning in catalog.warnings.iter().filter(|warning| warning.is_loss()) {
                    if !told.contains(warning) {
                        control.warn(told.push_mut(warning.clone()).clone());
                    }
                }
                if !catalog.is_whole() {
                    let number = self.history.parts[index].number();
                    let damage = format!("snapshot {number} lacks some of its entries");
                    control.warn(Warning::general(WarningKind::Damaged, damage));
                }
                for file in &catalog.entries {
                    let is_stored = file
                        .addresses()
                        .all(|addresses| self.store.seems_sound(addresses));
                    if !is_stored
                        || file.is_recompressed()
                            && !self.can_recreate(file, &mut recreated, control)?
                    {
                        lost.entry(file.path.clone()).or_default().push(index);
                    }
                }
                Ok(())
            })?;
        for (path, indexes) in &lost {
            let number = |index: &usize| self.history.parts[*index].number();
            let runs = indexes.chunk_by(|a, b| a + 1 == *b).map(|run| match run {
                [first, .., last] => format!("{} to {}", number(first), number(last)),
                _ => number(&run[0]).to_string(),
            });
            let (plural, runs) = (
                if indexes.len() > 1 { "s" } else { "" },
                Vec::from_iter(runs).join(", "),
            );
            let message = format!("its data is damaged or missing in snapshot{plural} {runs}");
            control.warn(Warning::about(path, WarningKind::Damaged, message));
        }
        Ok(lost.len() as u64)
    }

    /// Whether the pieces of `file` decode. Those in `recreated` are known to.
    fn can_recreate(
        &self,
        file: &Entry,
        recreated: &mut HashSet<Box<[Extent]>>,
        control: &Control,
    ) -> Result<bool> {
        if recreated.contains(file.extents()) {
            return Ok(true);
        }
        self.allow(file.size())?;
        match FileContent::new(file).read(0..u64::MAX, &mut &self.store, &mut |_| control.proceed())
        {
            Err(Error::Damaged(_)) => Ok(false),
            read => read.map(|()| recreated.insert(file.extents().into())),
        }
    }
}
