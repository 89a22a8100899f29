//! Makes a tree from an earlier one and a difference.

use std::ops::Range;

use super::edits::{Action, Edit, Splice};
use crate::format::catalog::check_extents;
use crate::format::entry::{Body, Entry, Extent};
use crate::format::name::tree_order;

/// How a snapshot's tree differs from an earlier one's: the edits and the new entries in its catalog frames.
#[derive(Debug, Default)]
pub struct Difference {
    pub edits: Vec<Edit>,
    /// The entries that the snapshot's catalog lists in full.
    pub added: Vec<Entry>,
}

impl Difference {
    pub fn is_empty(&self) -> bool {
        self.edits.is_empty() && self.added.is_empty()
    }

    /// Changes `tree`, which is in tree order and stays so, and says whether all edits have fitted. A file
    /// whose new extents do not fit is left out. Entries whose new times do not fit keep their old ones.
    ///
    /// Unless the difference `is_whole`, only what it names is kept, since any other entry may be
    /// out of date.
    pub fn apply(mut self, tree: &mut Vec<Entry>, is_whole: bool) -> bool {
        if !self.is_in_order() {
            tree.clear();
            self.edits.clear();
            self.apply(tree, true);
            return false;
        }
        if is_whole && self.is_empty() {
            return true;
        }
        let mut fits = self.remove_and_patch(tree, is_whole);
        let count = self.added.len();
        self.added.retain(|entry| !entry.unfinished);
        self.added.sort_by(|a, b| tree_order(&a.path, &b.path));
        self.added.dedup_by(|a, b| a.path == b.path);
        fits &= self.added.len() == count;
        merge(tree, self.added);
        for edit in &self.edits {
            if let Action::Retime(times) = &edit.action {
                let range = range_of(edit, tree);
                fits &= range.len() == times.len();
                if range.len() == times.len() {
                    (tree[range].iter_mut().zip(times))
                        .for_each(|(entry, &time)| entry.modified = time);
                }
            }
        }
        fits
    }

    fn is_in_order(&self) -> bool {
        let mut lasts: [Option<&[u8]>; 3] = [None; 3];
        self.edits.iter().all(|edit| {
            let kind = match edit.action {
                Action::Remove => 0,
                Action::Retime(_) => 1,
                Action::Patch(..) => 2,
            };
            let last = lasts[kind].replace(&edit.last);
            last.is_none_or(|last| tree_order(last, &edit.first).is_lt())
        })
    }

    fn remove_and_patch(&self, tree: &mut Vec<Entry>, is_whole: bool) -> bool {
        let (mut stays, mut fits) = (vec![is_whole; tree.len()], true);
        for edit in &self.edits {
            let Action::Patch(time, figures, splices) = &edit.action else {
                continue;
            };
            let range = range_of(edit, tree);
            let patched = tree[range.clone()].first_mut().and_then(|file| {
                file.body = Body::File(splice(file, splices)?);
                (file.modified, file.figures) = (*time, *figures);
                Some(())
            });
            stays[range].fill(patched.is_some());
            fits &= patched.is_some();
        }
        for edit in &self.edits {
            if edit.action == Action::Remove {
                stays[range_of(edit, tree)].fill(false);
            }
        }
        let mut stays = stays.into_iter();
        tree.retain(|_| stays.next() == Some(true));
        fits
    }
}

fn range_of(edit: &Edit, tree: &[Entry]) -> Range<usize> {
    let start = tree.partition_point(|entry| tree_order(&entry.path, &edit.first).is_lt());
    start
        ..start + tree[start..].partition_point(|entry| tree_order(&entry.path, &edit.last).is_le())
}

/// The new extents of `file`, made of old ones and new as `splices` say, if those fit it.
fn splice(file: &Entry, splices: &[Splice]) -> Option<Box<[Extent]>> {
    let (Body::File(old), false) = (&file.body, file.unfinished) else {
        return None;
    };
    let (mut old, mut extents) = (&old[..], Vec::new());
    for &splice in splices {
        match splice {
            Splice::New(extent) => extents.push(extent),
            Splice::Keep { skip, count } => {
                old.split_off(..skip)?;
                extents.extend(old.split_off(..count)?);
            }
        }
    }
    check_extents(&extents).is_ok().then(|| extents.into())
}

/// Puts `added` into `tree`, each in the place of any entry with its path.
fn merge(tree: &mut Vec<Entry>, added: Vec<Entry>) {
    if tree.is_empty() {
        *tree = added;
    } else if !added.is_empty() {
        let room = Vec::with_capacity(tree.len() + added.len());
        let mut old = std::mem::replace(tree, room).into_iter();
        for entry in added {
            let rest = old.as_slice();
            let found = rest.binary_search_by(|other| tree_order(&other.path, &entry.path));
            let (Ok(before) | Err(before)) = found;
            tree.extend(old.by_ref().take(before));
            if found.is_ok() {
                old.next();
            }
            tree.push(entry);
        }
        tree.extend(old);
    }
}
