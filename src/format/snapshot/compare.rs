//! Finds the difference between two trees.

use std::cmp::Ordering;
use std::collections::HashMap;

use super::apply::Difference;
use super::edits::{Action, Edit, Splice};
use crate::format::entry::{Entry, Extent, Kind};
use crate::format::name::tree_order;

/// An edit of entries' times goes on over so many that need none, since two more paths would cost more.
const LONGEST_GAP: usize = 16;
/// The most entries in one edit of times, which keeps it within a frame.
const LONGEST_RETIMING: usize = 1 << 16;

/// The entries of two trees side by side, each path once and in order.
pub fn pairs<'a>(
    mut old: &'a [Entry],
    mut new: &'a [Entry],
) -> impl Iterator<Item = (Option<&'a Entry>, Option<&'a Entry>)> {
    std::iter::from_fn(move || {
        let order = match (old.first(), new.first()) {
            (None, None) => return None,
            (Some(a), Some(b)) => tree_order(&a.path, &b.path),
            (Some(_), None) => Ordering::Less,
            (None, Some(_)) => Ordering::Greater,
        };
        let a = order.is_le().then(|| old.split_off_first()).flatten();
        let b = order.is_ge().then(|| new.split_off_first()).flatten();
        Some((a, b))
    })
}

/// Whether two entries are equal in all but their entropy and coded size.
pub fn is_same(a: &Entry, b: &Entry) -> bool {
    a.path == b.path && a.modified == b.modified && a.body == b.body && has_same_rights(a, b)
}

fn has_same_rights(a: &Entry, b: &Entry) -> bool {
    a.access == b.access && a.link == b.link
}

/// The edits and the entries that turn the tree `old` into `new`. Entries whose contents are equal keep
/// their old entropy and coded size.
pub fn difference(old: &[Entry], new: &[Entry]) -> Difference {
    let mut found = Difference::default();
    let (mut retimed, mut index, mut is_removing) = (Vec::new(), 0, false);
    for pair in pairs(old, new) {
        match pair {
            (Some(old), None) => match found.edits.last_mut().filter(|_| is_removing) {
                Some(removal) => removal.last = old.path.clone(),
                None => found.edits.push(edit(old, old, Action::Remove)),
            },
            (Some(old), Some(new)) if has_same_rights(old, new) && old.body == new.body => {
                retimed.extend((old.modified != new.modified).then_some(index));
            }
            (Some(old), Some(new))
                if has_same_rights(old, new) && [old.kind(), new.kind()] == [Kind::File; 2] =>
            {
                let patch = Action::Patch(
                    new.modified,
                    new.figures,
                    splices(old.extents(), new.extents()),
                );
                found.edits.push(edit(new, new, patch));
            }
            (_, new) => found.added.extend(new.cloned()),
        }
        is_removing = pair.1.is_none() || is_removing && pair.0.is_none();
        index += usize::from(pair.1.is_some());
    }
    for run in retimed.chunk_by(|a, b| b - a <= LONGEST_GAP) {
        for entries in new[run[0]..=run[run.len() - 1]].chunks(LONGEST_RETIMING) {
            let times = entries.iter().map(Entry::modified).collect();
            let (first, last) = (&entries[0], &entries[entries.len() - 1]);
            found.edits.push(edit(first, last, Action::Retime(times)));
        }
    }
    found
}

fn edit(first: &Entry, last: &Entry, action: Action) -> Edit {
    Edit {
        first: first.path.clone(),
        last: last.path.clone(),
        action,
    }
}

fn splices(old: &[Extent], new: &[Extent]) -> Vec<Splice> {
    let mut places: HashMap<Extent, Vec<usize>> = HashMap::new();
    (old.iter().zip(0..)).for_each(|(&extent, at)| places.entry(extent).or_default().push(at));
    let (mut splices, mut next, mut rest) = (Vec::new(), 0, new);
    while let Some(&extent) = rest.first() {
        let places = places.get(&extent).map_or(&[][..], Vec::as_slice);
        let found = places.get(places.partition_point(|&at| at < next));
        let run = found.map(|&at| {
            let pairs = old[at..].iter().zip(rest);
            (at, pairs.take_while(|(a, b)| a == b).count())
        });
        // What is skipped cannot be kept later, so a short run far ahead is not worth it.
        match run.filter(|&(at, count)| at - next <= 16 * count * count) {
            Some((at, count)) => {
                splices.push(Splice::Keep {
                    skip: at - next,
                    count,
                });
                (next, rest) = (at + count, &rest[count..]);
            }
            None => {
                splices.push(Splice::New(extent));
                rest = &rest[1..];
            }
        }
    }
    splices
}
