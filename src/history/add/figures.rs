//! Lets a snapshot's files show what their old data has cost, and not only their new.

use std::collections::HashMap;

use crate::format::entry::{Entry, Figures};
use crate::format::snapshot::compare::pairs;

/// Adds to the coded size of each file of `tree` its share of that of the `old` file that it replaces,
/// or that it was before a move. Data below the address `own_data` is from earlier snapshots.
pub fn inherit(tree: &mut [Entry], old: &[Entry], own_data: u64) {
    let first_address = |file: &Entry| file.addresses().next().map(|range| range.start);
    let removed = pairs(old, tree).filter_map(|(old, new)| old.filter(|_| new.is_none()));
    let originals = removed.filter(|file| !file.is_duplicate());
    let mut moved: HashMap<u64, &Entry> = originals
        .filter_map(|file| Some((first_address(file)?, file)))
        .collect();
    let figures = pairs(old, tree).filter_map(|(namesake, file)| {
        let file = file?;
        let before = namesake.or_else(|| moved.remove(&first_address(file)?));
        Some(before.map_or(file.figures, |before| after(before, file, own_data)))
    });
    let figures = Vec::from_iter(figures);
    (tree.iter_mut().zip(figures)).for_each(|(entry, figures)| entry.figures = figures);
}

fn after(before: &Entry, file: &Entry, own_data: u64) -> Figures {
    if before.body == file.body {
        return before.figures;
    }
    let old_len = |file: &Entry| -> u128 {
        let old = file
            .addresses()
            .map(|range| range.end.min(own_data).saturating_sub(range.start));
        old.map(u128::from).sum()
    };
    let (had, has) = (old_len(before), old_len(file));
    match u128::from(before.coded_bits()) * has.min(had) / had.max(1) {
        0 => file.figures,
        bits => Figures {
            cost: Figures::cost(
                file.coded_bits().saturating_add(bits as u64),
                file.data_len(),
            ),
            ..file.figures
        },
    }
}
