//! Gathers an archive's entries from its slices.

use std::collections::HashMap;
use std::sync::Arc;

use crate::error::{Result, check_count, damage_in, from_fault};
use crate::format::entry::{Body, Entry, Extent};
use crate::format::index::with_slices;
use crate::format::layout::Layout;
use crate::format::limits;
use crate::format::name::tree_order;
use crate::format::reader::FrameReader;
use crate::job::resources::Budget;
use crate::warning::{Warning, WarningKind};

/// The memory that an entry takes while it is unpacked, beside the variable parts that [`limits::weight`] counts.
const ENTRY_MEMORY: u64 = 260;

#[derive(Default)]
pub struct Catalog {
    /// The snapshot's entries in tree order, one for each path.
    pub entries: Vec<Entry>,
    /// What is wrong with the entries.
    pub warnings: Vec<Warning>,
    /// The memory that the entries take.
    pub memory: u64,
    /// Whether entries are lacking through damage to the frames, which is reported elsewhere.
    pub is_cut: bool,
}

impl Catalog {
    /// Reads the catalog of the first snapshot from its frames.
    pub fn read(frames: &FrameReader, layout: &Layout, budget: Budget) -> Result<Self> {
        let (mut catalog, mut damage, mut is_in_place) = (Self::default(), Vec::new(), true);
        let mut allowance = budget.allowance(0);
        let frames = with_slices(frames, layout).map_err(from_fault)?;
        for (number, slice) in (1..).zip(&layout.slices) {
            budget.admit(catalog.memory, [slice])?;
            is_in_place &= slice.head.start == catalog.entries.len() as u64;
            let (before, decoder) = (catalog.entries.len(), frames.decoder(*slice));
            match decoder.into_entries(&mut catalog.entries, &mut allowance) {
                Ok(weight) => {
                    catalog.memory += Self::memory_of(catalog.entries.len() - before, weight);
                    check_count(catalog.entries.len() as u64)?;
                }
                Err(fault) => damage.push(format!(
                    "slice {number} of the catalog is damaged ({})",
                    damage_in(fault)?
                )),
            }
        }
        if let Some(end) = layout.end {
            damage.extend(miscount(end.len as usize, catalog.entries.len()));
        }
        if !is_in_place && damage.is_empty() && layout.damage.is_empty() {
            damage.push("the catalog's slices do not join".to_owned());
        }
        catalog.warnings = damage.into_iter().map(Warning::damaged).collect();
        catalog.is_cut = !is_in_place || layout.end.is_none();
        // In a whole catalog, an unfinished entry is either superseded or was given up.
        if catalog.is_whole() {
            catalog.entries.retain(|entry| !entry.unfinished);
        }
        keep_latest(&mut catalog.entries, &mut catalog.warnings);
        Ok(catalog)
    }

    pub fn is_whole(&self) -> bool {
        !self.is_cut && !self.warnings.iter().any(Warning::is_loss)
    }

    /// The memory that so many `entries` take, whose paths, extents and attributes take `weight` bytes in all.
    pub fn memory_of(entries: usize, weight: usize) -> u64 {
        weight as u64 + ENTRY_MEMORY * entries as u64
    }

    /// Counts the memory of the entries anew.
    pub fn weigh(&mut self) {
        let runs = self
            .entries
            .chunk_by(|a, b| Arc::ptr_eq(&a.access, &b.access));
        let accesses: HashMap<_, _> = runs
            .map(|run| (Arc::as_ptr(&run[0].access), &run[0].access))
            .collect();
        let shared = accesses
            .values()
            .map(|access| limits::access_weight(access));
        let weight = self.entries.iter().map(limits::weight).chain(shared).sum();
        self.memory = Self::memory_of(self.entries.len(), weight);
    }
}

/// What is wrong if so many entries were `found`, and the end frame has `declared` so many.
fn miscount(declared: usize, found: usize) -> Option<String> {
    match declared.checked_sub(found) {
        Some(0) => None,
        Some(lost) => Some(format!("the names of {lost} entries are lost")),
        None => Some("the catalog has more entries than it should".to_owned()),
    }
}

/// Sorts the entries, and leaves one for each path: the last.
fn keep_latest(entries: &mut Vec<Entry>, warnings: &mut Vec<Warning>) {
    entries.sort_by(|a, b| tree_order(&a.path, &b.path));
    entries.dedup_by(|later, earlier| {
        let is_same = later.path == earlier.path;
        if is_same {
            if !earlier.unfinished {
                warnings.push(Warning::about(
                    &later.path,
                    WarningKind::Notice,
                    "is in the archive twice; the later one counts",
                ));
            }
            std::mem::swap(later, earlier);
        }
        is_same
    });
    // The rest of such a file is lost. A last byte that no block can hold makes every job say so.
    for entry in entries.iter_mut().filter(|entry| entry.unfinished) {
        let missing = Extent::data(limits::DATA_LEN, 1);
        entry.body = Body::File([entry.extents(), &[missing]].concat().into());
    }
}
