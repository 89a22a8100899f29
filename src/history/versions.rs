//! Finds files in all snapshots at once.

use std::collections::HashMap;

use crate::archive::Archive;
use crate::error::{Error, Result};
use crate::format::entry::{Entry, Kind};
use crate::format::name::{is_within, tidy, tree_order};
use crate::fs::patterns::Patterns;
use crate::job::{Control, Stage};

/// One content that a path has had. See [`Archive::versions`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Version {
    /// The entry in the first snapshot that holds the version. Others may have another time or mode.
    pub entry: Entry,
    /// The numbers of the snapshots that hold the version, rising.
    pub snapshots: Vec<u64>,
}

impl Archive {
    /// Each version of the files that one of `patterns` matches, in all snapshots: by path, and then the
    /// oldest first. Patterns are those of [`Selection::include`](crate::Selection::include). Folders
    /// are given only if no file matches.
    ///
    /// No block is decoded, so equal content that is stored twice counts as two versions. A damaged
    /// catalog gives a [`Warning`](crate::Warning), and is searched as far as it can be read.
    pub fn versions(&self, patterns: &[String], control: &Control) -> Result<Vec<Version>> {
        let wanted = Patterns::new(patterns).map_err(Error::Invalid)?;
        self.begin([], control)?;
        let (history, mut told) = (&self.history, self.warnings.clone());
        // For other entries and for folders: the place in `found` of each path that was met, if it matches.
        let mut places: [HashMap<Box<[u8]>, Option<usize>>; 2] = Default::default();
        let mut found: Vec<Vec<Version>> = Vec::new();
        history.for_each(0..history.snapshots.len(), self.budget, |index, catalog| {
            for loss in catalog.warnings.iter().filter(|it| it.is_loss()) {
                if !told.contains(loss) {
                    control.warn(told.push_mut(loss.clone()).clone());
                }
            }
            let number = history.snapshots[index].number().into();
            // Another format has its one tree, and no catalog in frames.
            let entries = (self.members.as_ref()).map_or(&catalog.entries, |_| &self.entries);
            let has_packed_folders = !entries.iter().any(|it| &*it.path == b".");
            for entry in entries {
                let is_folder = entry.kind() == Kind::Folder;
                let places = &mut places[usize::from(is_folder)];
                let place = places.get(&entry.path).copied().unwrap_or_else(|| {
                    let is_match = wanted.covers(&entry.path, is_folder, has_packed_folders);
                    let place = is_match.then_some(found.len());
                    found.extend(is_match.then(Vec::new));
                    places.insert(entry.path.clone(), place);
                    place
                });
                let Some(versions) = place.map(|place| &mut found[place]) else {
                    continue;
                };
                match versions.iter_mut().rfind(|it| it.entry.body == entry.body) {
                    Some(version) => version.snapshots.push(number),
                    None => versions.push(Version {
                        entry: entry.clone(),
                        snapshots: vec![number],
                    }),
                }
            }
            control.proceed()
        })?;
        let mut found = Vec::from_iter(found.into_iter().flatten());
        if found.is_empty() {
            return Err(Error::NoMatch(patterns.to_vec()));
        }
        if found.iter().any(|it| it.entry.kind() != Kind::Folder) {
            found.retain(|it| it.entry.kind() != Kind::Folder);
        }
        found.sort_by(|a, b| tree_order(&a.entry.path, &b.entry.path));
        self.tell_of_repairs(control);
        control.tracker().enter(Stage::Done);
        Ok(found)
    }

    /// Turns [`Error::NotFound`] into [`Error::Elsewhere`] if other snapshots have the path, which takes
    /// reading all catalogs. Any other `error` is given back.
    pub fn explain(&self, error: Error) -> Error {
        let Error::NotFound(path) = &error else {
            return error;
        };
        let (history, folder, mut snapshots) = (&self.history, tidy(path), Vec::new());
        let others = (0..history.snapshots.len()).filter(|&index| index != self.shown);
        let searched = history.for_each(others, self.budget, |index, catalog| {
            let tree = &catalog.entries;
            let next = tree.partition_point(|entry| tree_order(&entry.path, &folder).is_lt());
            if tree
                .get(next)
                .is_some_and(|it| is_within(&it.path, &folder))
            {
                snapshots.push(history.snapshots[index].number().into());
            }
            Ok(())
        });
        match searched.is_ok() && !snapshots.is_empty() {
            true => Error::Elsewhere {
                path: path.clone(),
                snapshots,
            },
            false => error,
        }
    }
}
