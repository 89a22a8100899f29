//! Finds the files that earlier snapshots have and the last one lacks, as after a disk was unplugged.
//! If they come back, their data is still there.

use std::collections::HashMap;

use crate::archive::Archive;
use crate::error::{Error, Result};
use crate::format::entry::Entry;
use crate::format::limits;
use crate::format::name::tree_order;
use crate::format::snapshot::compare::pairs;

/// How many snapshots are searched in one go for files that have since gone: as many as lie between two full catalogs.
const STEP: usize = 16;
/// Past the newest few snapshots, one earlier entry is looked at for so many new bytes. That takes
/// about as long as the quickest level does to code them.
const BYTES_PER_ENTRY: u64 = 16;
/// The files that are found only in earlier snapshots may take one part in this many of the memory.
const MEMORY_SHARE: u64 = 16;

/// Whether `entry` is a whole file with bytes in blocks.
pub fn has_data(entry: &Entry) -> bool {
    !entry.unfinished && entry.addresses().next().is_some()
}

/// The newest version of each file that has no data in the snapshot that `archive` shows, in tree
/// order. The search goes back as far as `new_len` bytes pay for, and as memory allows.
pub fn find(archive: &Archive, new_len: u64) -> Result<Vec<Entry>> {
    let history = &archive.history;
    let mut found: HashMap<Box<[u8]>, (usize, Entry)> = HashMap::new();
    let (mut credit, mut room) = (
        new_len / BYTES_PER_ENTRY,
        archive.budget.memory / MEMORY_SHARE,
    );
    let earlier = Vec::from_iter(0..history.newest());
    for step in earlier.rchunks(STEP) {
        let searched = history.for_each(step.iter().copied(), archive.budget, |index, catalog| {
            credit = credit.saturating_sub(catalog.entries.len() as u64);
            let gone = pairs(&catalog.entries, archive.entries()).filter_map(|(old, last)| {
                old.filter(|old| has_data(old) && !last.is_some_and(has_data))
            });
            for file in gone {
                let memory = 2 * (size_of::<Entry>() + limits::weight(file)) as u64;
                match found.get_mut(&file.path) {
                    Some((newest, _)) if *newest > index => {}
                    Some((newest, known)) if known == file => *newest = index,
                    Some(older) => *older = (index, file.clone()),
                    None if memory <= room => {
                        room -= memory;
                        found.insert(file.path.clone(), (index, file.clone()));
                    }
                    None => {}
                }
            }
            Ok(())
        });
        match searched {
            // What is not found is stored again, and nothing is lost.
            Err(Error::Memory { .. }) => break,
            searched => searched?,
        }
        if credit == 0 {
            break;
        }
    }
    let mut files = Vec::from_iter(found.into_values().map(|(_, file)| file));
    files.sort_unstable_by(|a, b| tree_order(&a.path, &b.path));
    Ok(files)
}
