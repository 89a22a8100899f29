//! Carries over into a snapshot all of the last one that was not named.

use std::collections::{HashMap, HashSet};

use super::past::Past;
use super::unchanged::Survey;
use crate::error::Result;
use crate::format::entry::{Entry, Kind};
use crate::format::name::{is_within, tree_order};
use crate::format::snapshot::compare::pairs;
use crate::format::snapshot::coverage::Coverage;
use crate::format::snapshot::stamps::{BLANK, StampRun};
use crate::history::relink::{relink, restamp, run_of_each_file};
use crate::history::reuse::OldData;
use crate::job::Control;
use crate::warning::{Warning, WarningKind};

/// What was taken anew, and so which of the last snapshot's entries stay.
pub struct Update<'a> {
    past: &'a Past<'a>,
    /// The entries that were taken anew, in tree order.
    fresh: &'a [Entry],
    /// The paths at and below which nothing old stays.
    replaced: HashSet<&'a [u8]>,
}

impl<'a> Update<'a> {
    /// The update of `past` by the `fresh` entries. The `walked` folders were taken with all that they
    /// hold, and `left_out` has what could not be read.
    pub fn new(
        past: &'a Past<'a>,
        fresh: &'a [Entry],
        walked: &'a [Box<[u8]>],
        left_out: &'a Coverage,
    ) -> Self {
        let leaves = fresh.iter().filter(|entry| entry.kind() != Kind::Folder);
        let replaced = (leaves.map(Entry::path))
            .chain(walked.iter().map(|path| &path[..]))
            .chain(left_out.gaps.iter().map(|gap| &gap.path[..]))
            .collect();
        Self {
            past,
            fresh,
            replaced,
        }
    }

    fn replaces(&self, path: &[u8]) -> bool {
        let ends = memchr::memchr_iter(b'/', path).chain([path.len()]);
        let mut above = ends.map(|end| &path[..end]).chain([&b"."[..]]);
        above.any(|folder| self.replaced.contains(folder))
    }

    /// The last snapshot's entries that stay.
    fn rest(&self) -> Vec<&'a Entry> {
        let holds_fresh = |old: &Entry| {
            let next = (self.fresh).partition_point(|it| tree_order(&it.path, &old.path).is_lt());
            (self.fresh.get(next)).is_some_and(|it| is_within(&it.path, &old.path))
        };
        let unnamed = pairs(self.past.tree, self.fresh).filter(|(_, new)| new.is_none());
        (unnamed.filter_map(|(old, _)| old))
            .filter(|old| !self.replaces(&old.path))
            .filter(|old| old.kind() == Kind::Folder || !holds_fresh(old))
            .collect()
    }

    /// Checks the old `data` of the files that stay, and warns of each that is damaged.
    pub fn check_rest(&self, data: &OldData<'_>, control: &Control) -> Result<()> {
        let rest = self.rest();
        data.check_files(rest.iter().copied(), self.past.reserved)?;
        for file in rest.into_iter().filter(|file| !data.can_keep(file)) {
            let message =
                "is kept from the last snapshot, but is damaged; naming it stores it anew";
            control.warn(Warning::about(&file.path, WarningKind::Damaged, message));
        }
        Ok(())
    }

    /// The whole new tree. A fresh file stays a hard link to the rest only if the `survey` found its
    /// stamp to hold.
    pub fn tree(&self, survey: Option<&Survey<'_>>) -> Vec<Entry> {
        let rest = self.rest();
        let mut tree = Vec::from_iter(rest.iter().copied().cloned());
        relink(&mut tree);
        let leaders: HashMap<&[u8], &[u8]> = (rest
            .iter()
            .zip(&tree)
            .map(|(old, new)| (old.link_group(), new.link_group())))
        .collect();
        let stamped: HashSet<&[u8]> = survey.into_iter().flat_map(Survey::stamped).collect();
        let join = |(old, new): (Option<&Entry>, Option<&'a Entry>)| {
            let (old, new) = old.zip(new)?;
            let is_as_it_was = stamped.contains(new.path()) && old.body == new.body;
            let leader = *leaders.get(old.link_group()).filter(|_| is_as_it_was)?;
            Some((new.link_group(), Box::<[u8]>::from(leader)))
        };
        let joined: HashMap<_, _> = pairs(self.past.tree, self.fresh).filter_map(join).collect();
        tree.extend(self.fresh.iter().map(|entry| {
            Entry {
                link: joined
                    .get(entry.link_group())
                    .or(entry.link.as_ref())
                    .cloned(),
                ..entry.clone()
            }
        }));
        tree.sort_by(|a, b| tree_order(&a.path, &b.path));
        tree
    }

    /// The stamps of the new `tree`, given the `fresh_runs` of the files that were taken anew.
    pub fn stamps(&self, tree: &[Entry], fresh_runs: Option<Vec<StampRun>>) -> Vec<StampRun> {
        let mut old_runs = self.past.stamps.as_ref().map(|(_, runs)| runs.clone());
        if !self.past.was_written_back {
            (old_runs.iter_mut().flatten()).for_each(|run| run.digest = run.digest.min(BLANK));
        }
        let is_file = |entry: &&Entry| entry.kind() == Kind::File;
        let (mut runs, mut run_of) = (Vec::new(), HashMap::new());
        for (entries, own) in [(self.past.tree, old_runs), (self.fresh, fresh_runs)] {
            let files = entries.iter().filter(is_file);
            let own = own.unwrap_or(vec![StampRun {
                files: files.clone().count() as u32,
                digest: BLANK,
            }]);
            let indexes = run_of_each_file(&own).map(|index| runs.len() + index);
            run_of.extend(files.map(Entry::path).zip(indexes));
            runs.extend(own);
        }
        let files = tree.iter().filter(is_file);
        let files = files.filter_map(|file| run_of.get(file.path()).copied());
        restamp(&Vec::from_iter(files), &runs)
    }

    /// Adds to `coverage` the gaps and omissions that the last snapshot has in the rest, and its
    /// sources if any are recorded.
    pub fn carry_over(&self, coverage: &mut Coverage) {
        let mut old = self.past.coverage.clone();
        for gap in old.gaps {
            if !self.replaces(&gap.path) {
                coverage.add_gap(gap);
            }
        }
        if self.rest().is_empty() {
            return;
        }
        coverage.unnamed_gaps = coverage.unnamed_gaps.saturating_add(old.unnamed_gaps);
        (old.omissions.roots).retain(|root| !self.replaces(&root.path));
        coverage.omissions.absorb(old.omissions);
        if !coverage.sources.is_empty() {
            coverage.sources.extend(old.sources);
            coverage.sources.sort_by(|a, b| tree_order(a, b));
            (coverage.sources).dedup_by(|path, above| is_within(path, above));
        }
    }
}
