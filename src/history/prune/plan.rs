//! What a prune works out before it writes: the data that stays, the size of that, and how to code it.

use std::collections::{BTreeMap, BTreeSet};

use super::deletion;
use super::deletion::Deletion;
use super::live::{Census, Live};
use super::options::{PruneOptions, PruneSummary};
use crate::archive::Archive;
use crate::codec::Level;
use crate::error::{Error, Result};
use crate::format::entry::Entry;
use crate::format::recovery::Recovery;
use crate::history::Snapshot;
use crate::job::Control;
use crate::job::resources::Budget;
use crate::pack::options::PackOptions;
use crate::pack::plan::Plan;

/// The addresses that the `kept` snapshots use after the `deletion`, and whether the first has
/// recompressed files. Fails on damage.
pub fn take_census(
    archive: &Archive,
    kept: &[usize],
    deletion: &Deletion,
    control: &Control,
) -> Result<(Live, bool)> {
    let mut copies = BTreeSet::new();
    let (mut census, mut has_pieces) = (Census::default(), None);
    archive.history.for_each(kept.iter().copied(), archive.budget, |index, catalog| {
        let tree = deletion.rest_of(&catalog.entries);
        let is_stored = (tree.iter().flat_map(Entry::addresses)).all(|addresses| archive.store.seems_sound(addresses));
        if !catalog.is_whole() || !is_stored {
            let number = archive.history.snapshots[index].number();
            let losses = catalog.warnings.iter().filter(|warning| warning.is_loss());
            let mut causes = archive.history.damage.iter().chain(losses.map(|loss| &loss.message));
            let cause = causes.next().map(|cause| format!(" ({cause})")).unwrap_or_default();
            return Err(Error::Damaged(format!(
                "snapshot {number} is damaged, and cannot stay as it is: unpack what is left of it, and drop it{cause}"
            )));
        }
        has_pieces.get_or_insert_with(|| tree.iter().any(Entry::is_recompressed));
        census.add(&tree);
        deletion.find_copies(&tree, &mut copies);
        control.proceed()
    })?;
    deletion::tell_of_copies(&copies, control);
    Ok((census.finish(), has_pieces == Some(true)))
}

/// The summary, as far as it is known before anything is written.
pub fn estimate(
    archive: &Archive,
    snapshots: Vec<Snapshot>,
    kept: &[usize],
    live: &Live,
) -> PruneSummary {
    let (mut staying, mut dropped) = (Vec::new(), Vec::<Snapshot>::new());
    for (index, snapshot) in snapshots.into_iter().enumerate() {
        match kept.binary_search(&index) {
            Ok(_) => staying.push(snapshot),
            Err(_) => dropped.push(snapshot),
        }
    }
    let (mut all, mut used) = (0, 0);
    for head in archive.store.blocks().iter().map(|block| block.head) {
        let len = live.len_within(head.start..head.end());
        all += head.frame_len();
        used += head.frame_len() * len / u64::from(head.len);
    }
    // Catalogs and records go with the snapshots, but there is always one catalog in full.
    let others = archive.layout.used_len.saturating_sub(all);
    let count = archive.history.snapshots.len() as u64;
    let slices = archive.layout.slices.iter();
    let first: u64 = slices.map(|slice| slice.head.frame_len()).sum();
    PruneSummary {
        deleted: Vec::new(),
        lost_labels: Vec::new(),
        lost_sources: Vec::new(),
        kept: staying,
        kept_by: Vec::new(),
        dropped,
        old_bytes: archive.frames.size(),
        archive_bytes: used + first + others.saturating_sub(first) / count * kept.len() as u64,
        written: false,
    }
}

/// The options for coding the blocks that a prune cannot copy.
pub fn settings(archive: &Archive, options: &PruneOptions) -> PackOptions {
    let (blocks, mut by_level) = (archive.store.blocks(), BTreeMap::new());
    for block in blocks {
        *by_level.entry(Level::writing(block.method)).or_insert(0) += u64::from(block.head.len);
    }
    let usual = by_level
        .into_iter()
        .filter_map(|(level, len)| Some((len, level?)))
        .max();
    let longest = blocks.iter().map(|block| u64::from(block.head.len)).max();
    let own = archive.protection().map(|protection| protection.strength);
    PackOptions {
        level: options
            .level
            .or(usual.map(|(_, level)| level))
            .unwrap_or_default(),
        block_size: Some(longest.unwrap_or(0).max(1 << 20)),
        recovery: options.recovery.or(own).unwrap_or(Recovery::NONE),
        recompress: Some(false),
        sign: options.sign.clone(),
        ..PackOptions::default()
    }
}

/// Fits the work on the `live` data of `archive` into its budget.
pub fn fit<'a>(
    archive: &Archive,
    live: &Live,
    settings: &'a PackOptions,
    control: &'a Control,
) -> Result<Plan<'a>> {
    let decoder = archive.store.decoder_memory();
    // Two trees of each archive are held at once, and the list of all chunks. A set's addresses have gaps.
    let data_len = archive.store.decoded_len();
    let held = 4 * archive.memory + live.memory() + (data_len >> 9);
    let budget = Budget {
        memory: archive.budget.memory.saturating_sub(held + decoder),
        ..archive.budget
    };
    let mut plan = Plan::new(settings, budget, None, control).map_err(|error| match error {
        Error::Memory { needed, .. } => Error::Memory {
            needed: needed + held + decoder,
            allowed: archive.budget.memory,
        },
        other => other,
    })?;
    plan.workers = plan
        .workers
        .min(archive.budget.workers(usize::MAX, held, decoder)?);
    // All is written, and then read back.
    let used = live.len_within(0..u64::MAX);
    control
        .tracker()
        .update(|progress| progress.total_bytes = Some(2 * used));
    control.tracker().start_work(plan.workers);
    Ok(plan)
}
