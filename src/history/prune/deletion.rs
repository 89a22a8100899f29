//! Takes paths out of the snapshots that are written anew: out of their trees, and of all that speaks of those.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashSet};

use crate::archive::Archive;
use crate::error::{Error, Result};
use crate::format::entry::{Entry, Extent, Kind};
use crate::format::name::{components, is_within, split, tidy, tree_order};
use crate::format::snapshot::coverage::Coverage;
use crate::format::snapshot::stamps::StampRun;
use crate::history::relink::{relink, restamp, run_of_each_file};
use crate::job::Control;
use crate::warning::{Warning, WarningKind};

/// The most files that are named for having a deleted file's content.
const SHOWN_COPIES: usize = 20;

/// The paths that go, each with all that is below it.
#[derive(Default)]
pub struct Deletion {
    paths: HashSet<Vec<u8>>,
    /// The path of each entry that goes, in tree order.
    pub entries: Vec<Vec<u8>>,
    /// The extents of the files that go.
    contents: HashSet<Box<[Extent]>>,
}

impl Deletion {
    /// Plans deleting `paths` from the `kept` snapshots. Fails if none has a path, or if no entry would be left.
    pub fn find(
        paths: &[Vec<u8>],
        archive: &Archive,
        kept: &[usize],
        control: &Control,
    ) -> Result<Self> {
        let mut deletion = Self::default();
        if paths.is_empty() {
            return Ok(deletion);
        }
        // An archive from elsewhere may have a name that is not tidy.
        let spellings = |path: &Vec<u8>| [path.clone(), tidy(path)];
        if paths.iter().any(|path| tidy(path).is_empty()) {
            let cause = "a path to delete must name something below the archive's top";
            return Err(Error::Invalid(cause.to_owned()));
        }
        deletion.paths = paths.iter().flat_map(spellings).collect();
        let (mut entries, mut met, mut stays) = (HashSet::new(), HashSet::new(), false);
        let (history, mut contents) = (&archive.history, HashSet::new());
        history.for_each(kept.iter().copied(), archive.budget, |index, catalog| {
            for entry in &catalog.entries {
                if !deletion.covers(&entry.path) {
                    stays = true;
                    continue;
                }
                entries.insert(entry.path.to_vec());
                met.extend(deletion.named_above(&entry.path));
                if entry.stored_len() > 0 {
                    contents.insert(entry.extents().into());
                }
            }
            for gap in history.coverage(index)?.unwrap_or_default().gaps {
                met.extend(deletion.named_above(&gap.path));
            }
            stays |= !catalog.is_whole();
            control.proceed()
        })?;
        let is_absent = |path: &&Vec<u8>| !spellings(path).iter().any(|it| met.contains(it));
        for path in paths.iter().filter(is_absent) {
            if archive.layout.tail.is_none() {
                return Err(Error::NotFound(path.clone()));
            }
            let notice = "is in no whole snapshot, but may be in the unfinished one";
            control.warn(Warning::about(path, WarningKind::Notice, notice));
        }
        if !stays {
            let cause = "that would leave nothing in any snapshot: remove the archive instead";
            return Err(Error::Invalid(cause.to_owned()));
        }
        (deletion.entries, deletion.contents) = (entries.into_iter().collect(), contents);
        deletion.entries.sort_by(|a, b| tree_order(a, b));
        Ok(deletion)
    }

    /// Whether no path was named.
    pub fn is_empty(&self) -> bool {
        self.paths.is_empty()
    }

    /// The named paths that are or hold `path`.
    fn named_above<'a>(&'a self, path: &[u8]) -> impl Iterator<Item = &'a Vec<u8>> {
        let ends = memchr::memchr_iter(b'/', path).chain([path.len()]);
        ends.filter_map(|end| self.paths.get(&path[..end]))
    }

    fn covers(&self, path: &[u8]) -> bool {
        self.named_above(path).next().is_some()
    }

    /// What stays of `tree`.
    pub fn rest_of<'a>(&self, tree: &'a [Entry]) -> Cow<'a, [Entry]> {
        if self.is_empty() {
            return tree.into();
        }
        let rest = tree.iter().filter(|entry| !self.covers(&entry.path));
        let mut rest = Vec::from_iter(rest.cloned());
        relink(&mut rest);
        rest.into()
    }

    /// The stamps of the files that stay of `tree`, whose own are `runs`.
    pub fn stamps(&self, tree: &[Entry], runs: &[StampRun]) -> Vec<StampRun> {
        let files = tree.iter().filter(|entry| entry.kind() == Kind::File);
        if runs.iter().map(|run| run.files as usize).sum::<usize>() != files.clone().count() {
            return Vec::new();
        }
        let rest = (files.zip(run_of_each_file(runs))).filter(|(file, _)| !self.covers(&file.path));
        restamp(&Vec::from_iter(rest.map(|(_, run)| run)), runs)
    }

    /// Takes the deleted names out of the `coverage` of `tree`.
    pub fn strike_from(&self, coverage: &mut Coverage, tree: &[Entry]) {
        if self.is_empty() {
            return;
        }
        let (gone, rest): (Vec<&[u8]>, Vec<&[u8]>) = (tree.iter().map(Entry::path))
            .chain(coverage.gaps.iter().map(|gap| &gap.path[..]))
            .partition(|path| self.covers(path));
        let has_name = |paths: &[&[u8]], name: &[u8]| {
            (paths.iter()).any(|path| components(path).any(|part| part == name))
        };
        // An input may be stored under another path, but keeps its last name.
        coverage.sources.retain(|source| {
            let start = match source.starts_with(b"/") {
                true => 0,
                false => memchr::memchr(b':', source).map_or(0, |colon| colon + 1),
            };
            let path = tidy(&source[start..]);
            let name = split(&path).1;
            let is_named = self.covers(&path) || self.covers(name);
            !is_named && (!has_name(&gone, name) || has_name(&rest, name))
        });
        let has_lost_paths = !gone.is_empty();
        coverage.gaps.retain(|gap| !self.covers(&gap.path));

        let (omissions, before) = (&mut coverage.omissions.clone(), &mut coverage.omissions);
        omissions.roots.retain(|root| !self.covers(&root.path));
        for path in &self.paths {
            let name = split(path).1;
            omissions.markers.retain(|marker| marker != name);
            omissions.patterns.retain(|pattern| {
                let pattern = tidy(pattern.as_bytes());
                split(&pattern).1 != name && !is_within(&pattern, path)
            });
        }
        (self.paths.iter().chain(&self.entries)).for_each(|path| omissions.forget(path));
        // Restoring in place must not take the deleted files on disk for extra ones.
        omissions.is_cut_short |= has_lost_paths || omissions != before;
        std::mem::swap(omissions, before);
    }

    /// Adds to `copies` the files among the `rest` of a tree that have all the content of a deleted one.
    pub fn find_copies(&self, rest: &[Entry], copies: &mut BTreeSet<Box<[u8]>>) {
        let is_copy = |file: &&Entry| self.contents.contains(file.extents());
        copies.extend(rest.iter().filter(is_copy).map(|file| file.path.clone()));
    }
}

/// Gives notices for the files that stay, though they are `copies` of deleted ones.
pub fn tell_of_copies(copies: &BTreeSet<Box<[u8]>>, control: &Control) {
    for path in copies.iter().take(SHOWN_COPIES) {
        let notice = "has the content of a deleted file, and stays";
        control.warn(Warning::about(path, WarningKind::Notice, notice));
    }
    if let Some(more @ 1..) = copies.len().checked_sub(SHOWN_COPIES) {
        let notice = format!("{more} more files have the content of a deleted one, and stay");
        control.warn(Warning::notice(notice));
    }
}
