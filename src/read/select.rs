//! Chooses entries, and the names that they come out under.

use std::collections::HashMap;

use crate::archive::Archive;
use crate::error::{Error, Result};
use crate::format::entry::{Entry, Kind};
use crate::format::name::{self, tree_order};
use crate::fs::names::{Candidate, candidates};
use crate::fs::patterns::Patterns;
use crate::job::Control;
use crate::warning::{Warning, WarningKind};

/// A choice of an archive's entries. The default is all. A folder stands for everything below it.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Selection {
    /// Literal paths. Each must be in the archive.
    pub paths: Vec<Vec<u8>>,
    /// Shell patterns, matched against the end of a path. If there are any, only what one of them
    /// matches is kept, and that must be something.
    pub include: Vec<String>,
    /// Patterns for what to leave out.
    pub exclude: Vec<String>,
}

impl Selection {
    /// Whether the selection names nothing to keep, and so is of all that it does not exclude.
    pub(crate) fn is_all(&self) -> bool {
        self.paths.is_empty() && self.include.is_empty()
    }
}

/// An entry that is to be unpacked, and its new path.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Target<'a> {
    pub entry: &'a Entry,
    /// The [confined](name::is_confined) path that the entry gets.
    pub path: &'a [u8],
    /// Whether the entry is a folder that is wanted only for what lies below it.
    pub is_implied: bool,
}

impl Archive {
    /// The entries that `selection` is about, in the order of [`entries`](Self::entries).
    pub fn select(&self, selection: &Selection) -> Result<Vec<&Entry>> {
        let chosen = self.entries.iter().zip(self.choose(selection)?);
        Ok(chosen
            .filter_map(|(entry, is_chosen)| is_chosen.then_some(entry))
            .collect())
    }

    fn choose(&self, selection: &Selection) -> Result<Vec<bool>> {
        let [include, exclude] = [&selection.include, &selection.exclude]
            .map(|list| Patterns::new(list).map_err(Error::Invalid));
        let (include, exclude) = (include?, exclude?);
        let mut chosen = vec![selection.paths.is_empty(); self.entries.len()];
        for path in &selection.paths {
            let tidy = name::tidy(path);
            let tidy: &[u8] = if tidy.is_empty() && path.starts_with(b".") {
                b"."
            } else {
                &tidy
            };
            let mut found = [path, tidy]
                .into_iter()
                .filter(|path| !path.is_empty())
                .map(|path| self.subtree(path));
            chosen[found
                .find(|found| !found.is_empty())
                .ok_or_else(|| Error::NotFound(path.clone()))?]
            .fill(true);
        }
        let mut is_any_included = selection.include.is_empty();
        // An archive of `.` has no packed folder: its top is that folder.
        let has_packed_folders = self.position(b".").is_err();
        for (entry, is_chosen) in self
            .entries
            .iter()
            .zip(&mut chosen)
            .filter(|(_, is_chosen)| **is_chosen)
        {
            let is_folder = entry.kind() == Kind::Folder;
            let covers = |patterns: &Patterns| {
                let top = name::components(&entry.path).next().unwrap_or_default();
                let is_packed = || has_packed_folders && self.position(top).is_ok();
                !patterns.is_empty() && patterns.covers(&entry.path, is_folder, is_packed())
            };
            let is_included = selection.include.is_empty() || covers(&include);
            is_any_included |= is_included;
            *is_chosen = is_included && !covers(&exclude);
        }
        if is_any_included {
            Ok(chosen)
        } else {
            Err(Error::NoMatch(selection.include.clone()))
        }
    }

    /// Starts a job on what `selection` is about, with `strip` leading components removed. The
    /// targets are in tree order, and no two have one path.
    pub(crate) fn begin_on(
        &self,
        selection: &Selection,
        strip: usize,
        control: &Control,
    ) -> Result<Vec<Target<'_>>> {
        // This comes first, since it may be why a path is not found.
        let paths = Vec::from_iter(selection.paths.iter().map(|path| name::tidy(path)));
        let is_wanted = |gap: &[u8]| {
            let meets = |path: &Vec<u8>| {
                path.is_empty() || name::is_within(gap, path) || name::is_within(path, gap)
            };
            paths.is_empty() || paths.iter().any(meets)
        };
        self.tell_of_gaps(&self.coverage()?, is_wanted, control);
        let chosen = self.choose(selection)?;
        self.begin(
            self.entries
                .iter()
                .zip(&chosen)
                .filter(|(_, is_chosen)| **is_chosen)
                .map(|(entry, _)| entry),
            control,
        )?;
        let mut targets = self.targets(chosen, strip, control)?;
        if strip > 0 {
            keep_first_of_each_path(&mut targets, control);
        }
        Ok(targets)
    }

    /// The names that some destination cannot hold, once `strip` leading components are removed. All entries count,
    /// so that no choice among them lets one take the place of another.
    pub(crate) fn awkward_names(&self, strip: usize) -> Vec<Candidate<'_>> {
        let paths = self.entries.iter().map(Entry::path);
        let paths = paths.filter(|&path| name::is_confined(path) && path != b".");
        let mut paths = Vec::from_iter(paths.filter_map(|path| stripped(path, strip)));
        if strip > 0 {
            paths.sort_by(|a, b| tree_order(a, b));
        }
        candidates(&paths)
    }

    /// The `chosen` entries that may come out, and the folders above them.
    fn targets(
        &self,
        chosen: Vec<bool>,
        strip: usize,
        control: &Control,
    ) -> Result<Vec<Target<'_>>> {
        let (mut targets, mut too_short) = (Vec::new(), 0);
        let mut next_chosen: &[u8] = &[];
        for (entry, is_chosen) in self.entries.iter().zip(chosen).rev() {
            let is_folder = entry.kind() == Kind::Folder;
            if is_chosen {
                next_chosen = &entry.path;
            } else if !is_folder || !name::is_within(next_chosen, &entry.path) {
                continue;
            }
            if !name::is_confined(&entry.path) || &*entry.path == b"." && !is_folder {
                control.warn(Warning::about(
                    &entry.path,
                    WarningKind::Skipped,
                    "left out: the name could lead outside the destination",
                ));
            } else if let Some(path) = stripped(&entry.path, strip) {
                targets.push(Target {
                    entry,
                    path,
                    is_implied: !is_chosen,
                });
            } else {
                too_short += u64::from(!is_folder);
            }
        }
        if too_short > 0 {
            let what = format!("stripping leaves no name for {too_short} of the files");
            if targets.is_empty() {
                return Err(Error::Invalid(what));
            }
            control.warn(Warning::notice(what + "; left out"));
        }
        targets.reverse();
        Ok(targets)
    }
}

/// What is left of `path` without its first `strip` components, if it has more.
pub(crate) fn stripped(path: &[u8], strip: usize) -> Option<&[u8]> {
    path.splitn(strip.saturating_add(1), |&byte| byte == b'/')
        .nth(strip)
}

/// Sorts targets whose paths were stripped, and drops those whose path an earlier one has.
fn keep_first_of_each_path(targets: &mut Vec<Target<'_>>, control: &Control) {
    targets.sort_by(|a, b| tree_order(a.path, b.path));
    targets.dedup_by(|later, earlier| {
        let is_same = later.path == earlier.path;
        if is_same && [later.entry.kind(), earlier.entry.kind()] != [Kind::Folder; 2] {
            let message = format!(
                "left out: {} gets the same name",
                name::escape(&earlier.entry.path)
            );
            control.warn(Warning::about(
                &later.entry.path,
                WarningKind::Exists,
                message,
            ));
        }
        is_same
    });
}

/// For each target that is a further name of an earlier one, the index of that one.
pub(crate) fn first_names(targets: &[Target<'_>]) -> Vec<Option<u32>> {
    let links = targets
        .iter()
        .filter_map(|target| target.entry.hard_link_target());
    let mut groups: HashMap<&[u8], Option<u32>> = links.map(|path| (path, None)).collect();
    let first_name = |(index, target): (u32, &Target<'_>)| {
        let entry = target.entry;
        let group = groups
            .get_mut(entry.link_group())
            .filter(|_| entry.kind() != Kind::Folder)?;
        let first = *group.get_or_insert(index);
        // Each name has the content that its own entry says, whatever the link claims.
        (first != index && targets[first as usize].entry.body == entry.body).then_some(first)
    };
    (0..).zip(targets).map(first_name).collect()
}
