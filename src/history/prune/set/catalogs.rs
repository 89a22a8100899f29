//! Takes snapshots out of a set's state, and writes the catalogs anew that cannot stay as they are.

use std::collections::HashMap;

use crate::error::Result;
use crate::format::entry::Entry;
use crate::format::frame::kind;
use crate::format::snapshot::note::{FIRST, Note};
use crate::history::difference::{self, Base};
use crate::history::prune::rewrite::{Rewrite, still_whole};
use crate::storage::output::failed_write;
use crate::storage::set::SetWriter;

/// Writes the catalogs of all snapshots that stay anew, so that no earlier commit is needed any more.
pub fn write_all(job: &Rewrite<'_>, writer: &mut SetWriter) -> Result<()> {
    let (history, old) = (
        &job.archive.history,
        std::mem::take(&mut writer.state.snapshots),
    );
    // The end of a first snapshot tells an add how far the data reaches whose chunks may not be listed.
    let unlisted = job.archive.layout.end.map_or(0, |end| end.start);
    let mut frames = writer.frames(FIRST, unlisted);
    job.write(&mut frames)?;
    frames.end_snapshot().map_err(failed_write)?;
    for (snapshot, &index) in writer.state.snapshots.values_mut().zip(job.kept) {
        snapshot.added = old[&history.snapshots[index].key].added;
    }
    Ok(())
}

/// Drops the snapshots that do not stay. Of the others only those are written anew whose base goes.
pub fn drop_from(job: &Rewrite<'_>, writer: &mut SetWriter) -> Result<()> {
    let (history, link) = (&job.archive.history, writer.link);
    let stays = |index: &usize| job.kept.binary_search(index).is_ok();
    let key_of = |index: usize| history.snapshots[index].key;
    (writer.state.snapshots).retain(|&key, _| history.index_of(key).is_some_and(|it| stays(&it)));

    // For a snapshot that goes, one that stays and has the same tree.
    let mut twins = HashMap::new();
    let mut notes = HashMap::new();
    for &index in job.kept {
        let chain = history.chain(index);
        let Some(&lost) = chain.get(1).filter(|base| !stays(base)) else {
            continue;
        };
        // No chain grows, since the new base is as near its chain's start as the old one was.
        let heir = |link: &usize| Some(*link).filter(stays).or(twins.get(link).copied());
        let note = rebase(job, index, chain[1..].iter().find_map(heir), writer)?;
        notes.insert(index, note);
        if history.snapshots[index].repeats().is_some() {
            twins.entry(lost).or_insert(index);
        }
    }

    let Some(&newest) = job.kept.last() else {
        return Ok(());
    };
    let root = history.chain(newest).last().copied().unwrap_or(newest);
    // Each snapshot's stamps are a difference from those of the one just before it.
    if !(root..newest).all(|index| stays(&index)) {
        for snapshot in writer.state.snapshots.values_mut() {
            snapshot.frames.retain(|it| it.head.kind != kind::STAMPS);
        }
        let tree = history.catalog(newest, job.archive.budget)?.entries;
        job.write_stamps(newest, &tree, &mut writer.frames(key_of(newest), 0))?;
    }
    if newest != history.newest() && !notes.contains_key(&newest) {
        let mut note = history.snapshots[newest].note.clone().unwrap_or_default();
        difference::count(
            &mut note,
            &history.catalog(newest, job.archive.budget)?.entries,
        );
        notes.insert(newest, note);
    }
    for (index, mut note) in notes {
        (note.number, note.reserved) = (history.snapshots[index].number(), history.reserved());
        let frames = &mut writer.state.edit(key_of(index), link).frames;
        frames.retain(|frame| frame.head.kind != kind::NOTE);
        (writer.frames(key_of(index), 0))
            .write_skippable(kind::NOTE, &note.to_bytes())
            .map_err(failed_write)?;
    }
    Ok(())
}

/// Writes the catalog of the snapshot at `index` as a difference from that at `base`, or in full. Gives its new note.
fn rebase(
    job: &Rewrite<'_>,
    index: usize,
    base: Option<usize>,
    writer: &mut SetWriter,
) -> Result<Note> {
    let history = &job.archive.history;
    let tree_of = |index: usize| -> Result<Vec<Entry>> {
        let catalog = history.catalog(index, job.archive.budget)?;
        still_whole(&catalog.warnings).map(|()| catalog.entries)
    };
    let (snapshot, tree, old) = (
        &history.snapshots[index],
        tree_of(index)?,
        base.map(tree_of).transpose()?,
    );
    let base = base.zip(old.as_deref()).map(|(base, old)| {
        let key = history.snapshots[base].key;
        (Base { key, depth: 1 }, old)
    });
    let address = old.iter().flatten().map(Entry::data_end).max();
    let mut note = snapshot.note.clone().unwrap_or_default();
    let (catalog, _) = difference::code(&tree, base, &mut note, address.unwrap_or(0), job.plan)?;
    let frames = &mut writer.state.edit(snapshot.key, writer.link).frames;
    frames.retain(|frame| frame.head.kind >= kind::SKIPPABLE);
    (writer.frames(snapshot.key, 0).write(&catalog)).map_err(failed_write)?;
    Ok(note)
}
