//! Codes the catalog of a later snapshot: as a difference from the snapshot before, or now and then in full.

use crate::archive::count_files;
use crate::error::Result;
use crate::format::Fault;
use crate::format::coded::{CodedFrame, Contents};
use crate::format::entry::Entry;
use crate::format::frame::kind;
use crate::format::snapshot::apply::Difference;
use crate::format::snapshot::compare::{difference, is_same};
use crate::format::snapshot::edits::{self, Edit};
use crate::format::snapshot::note::Note;
use crate::pack::plan::Plan;
use crate::pack::slices::{self, batches};

/// The most snapshots with changes that damage to one catalog can take. Fewer cost more full catalogs.
const LONGEST_CHAIN: usize = 16;
/// A tree whose entries take up to this much memory is cheap enough to write anew even if it has not changed.
const TINY_WEIGHT: usize = 4 << 10;

/// The snapshot that the next catalog may be a difference from.
#[derive(Debug, Clone, Copy)]
pub struct Base {
    pub key: u32,
    /// How many snapshots' catalogs must be read to build this one's tree, its own included.
    pub depth: usize,
}

/// Whether `tree` is so small that a snapshot which only repeats it still counts in a chain of differences.
/// After a larger tree, the next catalog skips such a snapshot and builds on the one that it repeats.
pub fn is_tiny(tree: &[Entry]) -> bool {
    let mut sums = tree.iter().scan(0, |sum, entry| {
        *sum += 32 + slices::weight(entry);
        Some(*sum)
    });
    sums.all(|sum| sum <= TINY_WEIGHT)
}

/// Fills in the counts of entries, files and bytes in a snapshot's `note`, from its `tree`.
pub fn count(note: &mut Note, tree: &[Entry]) {
    note.entries = tree.len() as u64;
    (note.files, note.size) = count_files(tree);
}

/// The catalog frames that make `tree` for the snapshot of `note`, which is filled in. Its own
/// data begins at `address`. Also gives the base for the next snapshot.
pub fn code(
    tree: &[Entry],
    base: Option<(Base, &[Entry])>,
    note: &mut Note,
    address: u64,
    plan: &Plan<'_>,
) -> Result<(Vec<CodedFrame>, Base)> {
    let found = base
        .map(|(base, old)| (base, old, difference(old, tree)))
        .filter(|(base, _, found)| {
            let is_idle = found.is_empty() && !is_tiny(tree);
            is_idle || base.depth < LONGEST_CHAIN && found.added.len() < tree.len()
        });
    let (base, old, Difference { edits, added }) = match found {
        Some((base, old, found)) => (Some(base), old, found),
        None => (None, &[][..], difference(&[], tree)),
    };
    let (key, mut frames, mut read) = (note.number, Vec::new(), Difference::default());
    let contents = |kind, index: usize| Contents::Appended {
        kind,
        key,
        index: index as u32,
    };
    for entries in batches(&slices::by_data(added), slices::weight) {
        let contents = contents(kind::APPENDED_SLICE, frames.len());
        let first = slices::first_address(entries);
        let frame = slices::slice(entries, first, contents, &mut read.added, plan)?;
        frames.push(frame);
    }
    for batch in batches(&edits, Edit::weight) {
        let (bytes, column_ends) = edits::encode(batch, address);
        read.edits
            .extend(edits::decode(&bytes).or_else(slices::refuse)?);
        let contents = contents(kind::EDITS, frames.len());
        let frame = slices::code(&bytes, &column_ends, contents, plan)?;
        frames.push(frame.naming(batch.iter().flat_map(Edit::transforms).collect()));
    }
    if !frames.is_empty() {
        check(read, old, tree).or_else(slices::refuse)?;
    }
    count(note, tree);
    (note.base, note.frames) = (base.map(|base| base.key), frames.len() as u32);
    let depth = 1 + base.map_or(0, |base| base.depth);
    let next = base.filter(|_| frames.is_empty() && !is_tiny(tree));
    Ok((frames, next.unwrap_or(Base { key, depth })))
}

/// Fails unless the difference that a reader has `read` turns the tree `old` into `tree`.
fn check(read: Difference, old: &[Entry], tree: &[Entry]) -> Result<(), Fault> {
    let mut made = old.to_vec();
    match read.apply(&mut made, true) && are_same(&made, tree) {
        true => Ok(()),
        false => Err(Fault::Damaged("the difference gives another tree")),
    }
}

fn are_same(a: &[Entry], b: &[Entry]) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_same(a, b))
}
