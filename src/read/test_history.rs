//! Has a test cover the snapshots that are not shown.

use std::collections::{BTreeMap, HashSet};

use crate::archive::Archive;
use crate::archive::store::FileContent;
use crate::error::{Error, Result};
use crate::format::entry::{Entry, Extent};
use crate::job::Control;
use crate::warning::{Warning, WarningKind};

impl Archive {
    /// Checks the snapshots that are not shown, once all blocks have been decoded. Gives the number of
    /// paths that damage has cost in them.
    pub(crate) fn test_other_snapshots(&self, control: &Control) -> Result<u64> {
        let mut lost: BTreeMap<Box<[u8]>, Vec<usize>> = BTreeMap::new();
        let mut told: Vec<Warning> = self.warnings.clone();
        let recompressed = self.entries.iter().filter(|entry| entry.is_recompressed());
        let mut recreated: HashSet<Box<[Extent]>> =
            recompressed.map(|entry| entry.extents().into()).collect();
        let others = (0..self.history.snapshots.len()).filter(|&index| index != self.shown);
        self.history
            .for_each(others, self.budget, |index, catalog| {
                control.proceed()?;
                for warning in catalog.warnings.iter().filter(|warning| warning.is_loss()) {
                    if !told.contains(warning) {
                        control.warn(told.push_mut(warning.clone()).clone());
                    }
                }
                if !catalog.is_whole() {
                    let number = self.history.snapshots[index].number();
                    let damage = format!("snapshot {number} lacks some of its entries");
                    control.warn(Warning::damaged(damage));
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
            let number = |index: &usize| self.history.snapshots[*index].number();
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

    /// Whether the recompressed parts of `file` can be recreated. Those of files whose extents are in `recreated` can.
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
