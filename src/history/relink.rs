//! Keeps hard links and stamps right in a tree that has lost some of its entries.

use std::collections::{HashMap, HashSet};

use crate::format::entry::Entry;
use crate::format::snapshot::stamps::{BLANK, StampRun};

/// Where hard links name a path that `tree` lacks, makes the first of them the file that the others name.
pub fn relink(tree: &mut [Entry]) {
    let mut absent: HashSet<Box<[u8]>> = tree.iter().filter_map(|it| it.link.clone()).collect();
    if absent.is_empty() {
        return;
    }
    for entry in &*tree {
        absent.remove(&entry.path);
    }
    let mut heirs = HashMap::new();
    for entry in tree {
        if let Some(target) = entry.link.take_if(|target| absent.contains(target)) {
            let heir = heirs.entry(target).or_insert_with(|| entry.path.clone());
            entry.link = (*heir != entry.path).then(|| heir.clone());
        }
    }
}

/// For each file that `runs` cover, the index of its run.
pub fn run_of_each_file(runs: &[StampRun]) -> impl Iterator<Item = usize> {
    let indexes = runs.iter().enumerate();
    indexes.flat_map(|(index, run)| std::iter::repeat_n(index, run.files as usize))
}

/// The stamps of `files`, each of which is given as the index of its old one among `runs`. A run that has
/// lost a file, or is split, loses its digest.
pub fn restamp(files: &[usize], runs: &[StampRun]) -> Vec<StampRun> {
    let run = |members: &[usize]| {
        let (old, files) = (runs[members[0]], members.len() as u32);
        let digest = match files == old.files {
            true => old.digest,
            false => old.digest.min(BLANK),
        };
        StampRun { files, digest }
    };
    files.chunk_by(|a, b| a == b).map(run).collect()
}
