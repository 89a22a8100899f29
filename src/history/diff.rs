//! What differs between two snapshots.

use std::collections::HashMap;
use std::ops::Range;

use crate::archive::Archive;
use crate::archive::store::{BlockStore, FileContent, FileRun};
use crate::error::{Error, Result};
use crate::format::entry::{Body, Entry};
use crate::format::name::tree_order;
use crate::format::snapshot::compare::pairs;
use crate::job::{Control, Stage};
use crate::warning::{Warning, WarningKind};

/// How much of two files is compared at once.
const STEP: u64 = 1 << 20;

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
}

impl<'a> Change<'a> {
    /// The path at which the snapshots differ.
    pub fn path(&self) -> &'a [u8] {
        self.new.or(self.old).map_or(&[], Entry::path)
    }
}

impl Archive {
    /// What was added, removed and changed on the way from this snapshot to `new`, in the order of
    /// [`entries`](Self::entries). `new` may also be of another archive.
    ///
    /// Only files of equal size that are stored in different places are decoded. One that cannot be
    /// counts as changed, and gives a [`Warning`].
    pub fn diff<'a>(&'a self, new: &'a Self, control: &Control) -> Result<Vec<Change<'a>>> {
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
        let leaders = [self, new].map(|archive| leaders(&archive.entries));
        let (mut changes, mut doubtful) = (Vec::new(), Vec::new());
        for (old_entry, new_entry) in pairs(&self.entries, &new.entries) {
            let mut change = Change {
                old: old_entry,
                new: new_entry,
                content: false,
                time: false,
                attributes: false,
                unread: match (old_entry, new_entry) {
                    (None, Some(entry)) => coverages[0].lacks(&entry.path),
                    (Some(entry), None) => coverages[1].lacks(&entry.path),
                    _ => false,
                },
            };
            if let Some((a, b)) = old_entry.zip(new_entry) {
                change.time = a.modified != b.modified;
                change.attributes =
                    a.access != b.access || leader(&leaders[0], a) != leader(&leaders[1], b);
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
        let stores = [&own, if is_one_store { &own } else { &new.store }];
        for (index, a, b) in doubtful {
            changes[index].content = match have_same_bytes([a, b], stores, control) {
                Err(Error::Damaged(damage)) => {
                    control.warn(Warning::general(WarningKind::Damaged, damage));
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
}

/// Whether two `files` of one size have the same bytes. Each is read from its one of the `stores`.
fn have_same_bytes(
    files: [&Entry; 2],
    stores: [&BlockStore; 2],
    control: &Control,
) -> Result<bool> {
    let contents = files.map(FileContent::new);
    for range in ranges_in_doubt(files[0], files[1], std::ptr::eq(stores[0], stores[1])) {
        for start in range.clone().step_by(STEP as usize) {
            control.proceed()?;
            let mut both = [Vec::new(), Vec::new()];
            for ((bytes, content), mut store) in both.iter_mut().zip(&contents).zip(stores) {
                content.read(start..range.end.min(start + STEP), &mut store, &mut |run| {
                    match run {
                        FileRun::Bytes(more) => bytes.extend_from_slice(more),
                        FileRun::Zeros(len) | FileRun::Hole(len) => {
                            bytes.resize(bytes.len() + len as usize, 0)
                        }
                    }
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

/// For each path that hard links name, the first of all the file's names. Which of them a link names
/// depends on the order in which they were read.
fn leaders(entries: &[Entry]) -> HashMap<&[u8], &[u8]> {
    let mut leaders = HashMap::new();
    for (entry, target) in entries
        .iter()
        .filter_map(|entry| Some((entry, entry.hard_link_target()?)))
    {
        let first = std::cmp::min_by(entry.path(), target, |a, b| tree_order(a, b));
        leaders.entry(target).or_insert(first);
    }
    leaders
}

fn leader<'a>(leaders: &HashMap<&[u8], &'a [u8]>, entry: &'a Entry) -> &'a [u8] {
    let named = entry.hard_link_target().unwrap_or(entry.path());
    leaders.get(named).copied().unwrap_or(named)
}
