//! What differs between two snapshots.

use std::collections::HashMap;
use std::ops::Range;

use crate::archive::store::FileContent;
use crate::archive::{Archive, Contents};
use crate::error::{Error, Result};
use crate::format::entry::{Body, Entry, Kind};
use crate::format::name::{escape, is_within, tree_order};
use crate::job::{Control, Stage};
use crate::read::Selection;
use crate::read::select::stripped;
use crate::warning::{Warning, WarningKind};

/// How much of two files is compared at once.
const STEP: u64 = 1 << 20;

/// What to compare. Start from the default, which is everything, and set fields.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct DiffOptions {
    /// Compare only what one of these patterns matches, as in [`Selection::include`]. They see whole paths.
    pub include: Vec<String>,
    /// Drop so many leading components of the paths on both sides.
    pub strip_components: usize,
}

/// An entry, and the path by which it is compared.
#[derive(Clone, Copy)]
struct Named<'a> {
    path: &'a [u8],
    entry: &'a Entry,
}

/// A path at which two snapshots differ. See [`Archive::diff`].
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Change<'a> {
    /// The entry in the old snapshot, unless the path was added.
    pub old: Option<&'a Entry>,
    /// The entry in the new snapshot, unless the path was removed.
    pub new: Option<&'a Entry>,
    /// Whether both snapshots have the path, with another kind, content, target or device number.
    pub content: bool,
    /// Whether both snapshots have the path, with another modification time.
    pub time: bool,
    /// Whether both snapshots have the path, with another mode, owner, attribute or hard link.
    pub attributes: bool,
    /// Whether one snapshot lacks the path only because it could not be read at that time.
    pub unread: bool,
    path: &'a [u8],
}

impl<'a> Change<'a> {
    /// The path at which the snapshots differ, without the components that are stripped.
    pub fn path(&self) -> &'a [u8] {
        self.path
    }
}

impl Archive {
    /// What was added, removed and changed on the way from this snapshot to `new`, in the order of
    /// [`entries`](Self::entries). `new` may also be of another archive.
    ///
    /// Only files of equal size that are stored in different places are decoded. One that cannot be
    /// counts as changed, and gives a [`Warning`].
    pub fn diff<'a>(&'a self, new: &'a Self, control: &Control) -> Result<Vec<Change<'a>>> {
        self.diff_with(new, &DiffOptions::default(), control)
    }

    /// The [`diff`](Self::diff) of those paths that the `options` choose, under the names that they give.
    pub fn diff_with<'a>(
        &'a self,
        new: &'a Self,
        options: &DiffOptions,
        control: &Control,
    ) -> Result<Vec<Change<'a>>> {
        self.begin([], control)?;
        let others = new
            .warnings
            .iter()
            .filter(|warning| !self.warnings.contains(warning));
        others.for_each(|warning| control.warn(warning.clone()));
        let is_one_store = self.shares_data_with(new);
        let coverages = [self.coverage()?, new.coverage()?];
        self.tell_of_gaps(&coverages[0], |_| true, control);
        if !is_one_store || self.shown != new.shown {
            new.tell_of_gaps(&coverages[1], |_| true, control);
        }
        let sides = match (self.side(options, control)?, new.side(options, control)?) {
            (None, None) => return Err(Error::NoMatch(options.include.clone())),
            (old, new) => [old, new].map(Option::unwrap_or_default),
        };
        let leaders = sides.each_ref().map(|side| leaders(side));
        let (mut changes, mut doubtful) = (Vec::new(), Vec::new());
        for (path, [old_entry, new_entry]) in pairs(&sides[0], &sides[1]) {
            let lacks = |side: usize| {
                let mut gaps = coverages[side].gaps.iter();
                gaps.any(|gap| {
                    stripped(&gap.path, options.strip_components)
                        .is_none_or(|gap| gap == b"." || is_within(path, gap))
                })
            };
            let mut change = Change {
                path,
                old: old_entry,
                new: new_entry,
                content: false,
                time: false,
                attributes: false,
                unread: match (old_entry, new_entry) {
                    (None, Some(_)) => lacks(0),
                    (Some(_), None) => lacks(1),
                    _ => false,
                },
            };
            if let Some((a, b)) = old_entry.zip(new_entry) {
                change.time = a.modified != b.modified;
                change.attributes = a.access != b.access
                    || leader(&leaders[0], a).unwrap_or(path)
                        != leader(&leaders[1], b).unwrap_or(path);
                match (&a.body, &b.body) {
                    (Body::File(_), Body::File(_)) if a.size() != b.size() => change.content = true,
                    (Body::File(_), Body::File(_)) if a.body != b.body || !is_one_store => {
                        doubtful.push((changes.len(), a, b));
                    }
                    _ => change.content = a.body != b.body,
                }
            }
            changes.push(change);
        }
        let sizes = doubtful.iter().map(|(_, old, _)| old.size());
        self.allow(sizes.fold(0, u64::saturating_add))?;
        doubtful.sort_by_cached_key(|(_, old, _)| old.addresses().next().map(|range| range.start));
        let own = self.store.with_limits(self.store.limits());

        if is_one_store {
            let reads = |&(_, a, b): &(usize, &Entry, &Entry)| {
                let (ranges, mut reads) = (ranges_in_doubt(a, b, true), Vec::new());
                for content in [a, b].map(FileContent::new) {
                    reads
                        .extend((ranges.iter()).flat_map(|range| content.addresses(range.clone())));
                }
                reads
            };
            own.expect(|| doubtful.iter().flat_map(reads).collect());
        }
        let own = self
            .members
            .as_ref()
            .map_or(&own as &dyn Contents, |_| self.contents());
        let stores = [own, if is_one_store { own } else { new.contents() }];
        for (index, a, b) in doubtful {
            changes[index].content = match have_same_bytes([a, b], stores, control) {
                Err(Error::Damaged(damage)) => {
                    control.warn(Warning::damaged(damage));
                    true
                }
                same => !same?,
            };
        }
        changes.retain(|it| {
            it.old.is_none() || it.new.is_none() || it.content || it.time || it.attributes
        });
        self.tell_of_repairs(control);
        if !is_one_store {
            new.tell_of_repairs(control);
        }
        control.tracker().enter(Stage::Done);
        Ok(changes)
    }

    /// The entries to compare, in the order of their stripped paths, unless no pattern matches any.
    fn side(&self, options: &DiffOptions, control: &Control) -> Result<Option<Vec<Named<'_>>>> {
        let selection = Selection {
            include: options.include.clone(),
            ..Selection::default()
        };
        let entries = match self.select(&selection) {
            Err(Error::NoMatch(_)) => return Ok(None),
            entries => entries?,
        };
        let mut side = Vec::new();
        for entry in entries {
            match stripped(&entry.path, options.strip_components) {
                Some(path) => side.push(Named { path, entry }),
                None if entry.kind() == Kind::Folder => {}
                None => {
                    let notice = "not compared, since stripping leaves it no name";
                    control.warn(Warning::about(&entry.path, WarningKind::Notice, notice));
                }
            }
        }
        side.sort_by(|a, b| tree_order(a.path, b.path));
        side.dedup_by(|a, b| {
            a.path == b.path && [a, b].map(|it| it.entry.kind()) == [Kind::Folder; 2]
        });
        match side.windows(2).find(|two| two[0].path == two[1].path) {
            Some(two) => Err(Error::Invalid(format!(
                "stripping gives {} and {} one name",
                escape(&two[0].entry.path),
                escape(&two[1].entry.path)
            ))),
            None => Ok(Some(side)),
        }
    }
}

/// Each path of two sides once and in order, with the old and the new entry that has it.
fn pairs<'a, 's>(
    mut old: &'s [Named<'a>],
    mut new: &'s [Named<'a>],
) -> impl Iterator<Item = (&'a [u8], [Option<&'a Entry>; 2])> {
    std::iter::from_fn(move || {
        let firsts = old.first().into_iter().chain(new.first());
        let path = firsts.map(|it| it.path).min_by(|a, b| tree_order(a, b))?;
        let entries = [&mut old, &mut new].map(|side| {
            side.first().filter(|it| it.path == path)?;
            side.split_off_first().map(|it| it.entry)
        });
        Some((path, entries))
    })
}

/// Whether two `files` of one size have the same bytes. Each is read from its one of the `stores`.
fn have_same_bytes(
    files: [&Entry; 2],
    stores: [&dyn Contents; 2],
    control: &Control,
) -> Result<bool> {
    let contents = files.map(FileContent::new);
    for range in ranges_in_doubt(files[0], files[1], std::ptr::addr_eq(stores[0], stores[1])) {
        for start in range.clone().step_by(STEP as usize) {
            control.proceed()?;
            let mut both = [Vec::new(), Vec::new()];
            for ((bytes, content), mut store) in both.iter_mut().zip(&contents).zip(stores) {
                content.read(start..range.end.min(start + STEP), &mut store, &mut |run| {
                    run.append_to(bytes);
                    Ok(())
                })?;
            }
            if both[0] != both[1] {
                return Ok(false);
            }
        }
    }
    Ok(true)
}

/// The parts of two files of one size that their extents do not show to be equal.
fn ranges_in_doubt(a: &Entry, b: &Entry, is_one_store: bool) -> Vec<Range<u64>> {
    use crate::format::entry::Backing::{Data, Hole, Zeros};
    let (mut ranges, mut at) = (Vec::<Range<u64>>::new(), 0);
    let (mut a, mut b) = (a.placed_extents().peekable(), b.placed_extents().peekable());
    while let (Some(&(a_start, x)), Some(&(b_start, y))) = (a.peek(), b.peek()) {
        let end = (a_start + x.len).min(b_start + y.len);
        let is_equal = match (x.backing, y.backing) {
            (Hole | Zeros, Hole | Zeros) => true,
            (Data(x), Data(y)) => is_one_store && x + (at - a_start) == y + (at - b_start),
            _ => false,
        };
        match ranges.last_mut() {
            _ if is_equal => {}
            Some(last) if last.end == at => last.end = end,
            _ => ranges.push(at..end),
        }
        a.next_if(|(start, extent)| start + extent.len == end);
        b.next_if(|(start, extent)| start + extent.len == end);
        at = end;
    }
    ranges
}

/// For each path that hard links name, the first of all the file's names on this `side`. Which of them a link
/// names depends on the order in which they were read.
fn leaders<'a>(side: &[Named<'a>]) -> HashMap<&'a [u8], Option<&'a [u8]>> {
    let targets = side.iter().filter_map(|it| it.entry.hard_link_target());
    let mut leaders: HashMap<_, _> = targets.map(|target| (target, None)).collect();
    for Named { path, entry } in side {
        if let Some(first) = leaders.get_mut(entry.link_group()) {
            first.get_or_insert(*path);
        }
    }
    leaders
}

/// The first name of the file that `entry` is, if hard links name that.
fn leader<'a>(leaders: &HashMap<&[u8], Option<&'a [u8]>>, entry: &Entry) -> Option<&'a [u8]> {
    *leaders.get(entry.link_group())?
}
