//! Files on disk as the input of a snapshot.

use std::path::PathBuf;

use super::draft::Draft;
use super::options::AddSummary;
use super::unchanged::Survey;
use crate::error::{Error, Result};
use crate::format::entry::{Entry, Kind};
use crate::fs::patterns::Patterns;
use crate::fs::scan::Item;
use crate::fs::write_back::write_back;
use crate::history::reuse::{Finder, OldData, with_data_at};
use crate::job::resources::Budget;
use crate::job::{Control, Stage};
use crate::pack::files::{self, Feeder};
use crate::pack::order::{self, Step};
use crate::pack::plan::Plan;
use crate::pack::{dry_run, inputs};

/// An earlier version of up to this length is decoded whole. Of a longer one, hashes may spare most.
const READ_WHOLE: u64 = 1 << 20;

/// Adds `trees` with all that is below them, and the `listed` paths.
pub fn add(
    trees: &[PathBuf],
    listed: &[PathBuf],
    exclude: Patterns,
    mut draft: Draft<'_>,
    budget: Budget,
) -> Result<AddSummary> {
    let (options, control, past) = (draft.options, draft.control, draft.past);
    let mut items = inputs::scan(
        trees,
        listed,
        exclude,
        &draft.output,
        &options.pack,
        control,
    )?;
    let is_file = |item: &Item| item.entry.kind() == Kind::File;
    if control.losses() > draft.old_losses && !items.iter().any(is_file) {
        return Err(Error::NothingStored);
    }
    draft.guards.check_scan(&items, trees, !listed.is_empty())?;

    if let Some(recall) = past.recall {
        let lens = items.iter().map(|item| item.data_len);
        (recall.fingerprints.borrow_mut()).expect(lens.fold(0, u64::saturating_add));
    }

    control.tracker().enter(Stage::Ordering);
    let runs = past.stamps.as_ref().map(|(_, runs)| &runs[..]);
    // A tree from the cache has no data to be matched against.
    let stays = |index| {
        if past.archive.is_some() {
            draft.finder.versions.keep(index);
        }
    };
    let survey = Survey::new(&items, past.tree, runs, options.trust_mtime, stays);
    let data = draft.finder.data;
    let mut unchanged = survey.unchanged();
    data.check_files(unchanged.iter().copied().flatten(), past.reserved)?;
    if options.pack.verify || !past.was_written_back && !options.trust_mtime {
        unchanged.fill(None);
    }
    let kept = spare_unchanged(&mut items, unchanged, data, control);
    if options.pack.dry_run {
        return draft.estimate(&dry_run::of_items(items), |item| kept[item].is_some());
    }
    write_back(items.iter().take_while(|_| control.proceed().is_ok()));
    let plan = Plan::new(&options.pack, budget, Some(&items), control)?;
    let earlier = |item: &Item| with_data_at(past.tree, &item.entry.path).map(Entry::transforms);
    let mut steps = order::arrange(&items, &earlier, &options.pack, budget, control)?;
    let plan = files::fit_to_steps(plan, &items, &steps)?;
    if !past.tree.is_empty() {
        prepare_matching(&mut steps, &items, &kept, &mut draft.finder, budget.threads)?;
    }
    // Reading the changed files may show that the data of an unchanged one is damaged.
    let unchanged = |item: usize| kept[item].filter(|old| data.can_keep(old));
    let mut feeder = Feeder::new(&options.pack, control).keeping(&unchanged);
    let summary = draft.write(&plan, Some(&survey), |assembler| {
        feeder.feed(items, &steps, assembler)
    })?;
    Ok(AddSummary {
        unchanged_files: feeder.kept_files,
        ..summary
    })
}

/// Spares the `unchanged` items from being read, unless their data in the archive is damaged. Gives the
/// last snapshot's entry for each that is spared.
fn spare_unchanged<'a>(
    items: &mut [Item],
    mut unchanged: Vec<Option<&'a Entry>>,
    data: &OldData<'_>,
    control: &Control,
) -> Vec<Option<&'a Entry>> {
    let mut spared = 0;
    for (item, old) in items.iter_mut().zip(&mut unchanged) {
        old.take_if(|old| !data.can_keep(old));
        if old.is_some() {
            spared += std::mem::take(&mut item.data_len);
        }
    }
    control.tracker().update(|progress| {
        progress.total_bytes = progress
            .total_bytes
            .map(|total| total.saturating_sub(spared));
    });
    unchanged
}

/// Puts first the files that have earlier versions, in the order in which those are decoded with least
/// work, and last the unchanged ones, by when all damage is known that reading meets.
fn prepare_matching(
    steps: &mut [Step],
    items: &[Item],
    kept: &[Option<&Entry>],
    finder: &mut Finder<'_>,
    threads: usize,
) -> Result<()> {
    let is_new =
        |item: &&Item| item.data_len > 0 && finder.versions.namesake(&item.entry).is_none();
    let new_len = items
        .iter()
        .filter(is_new)
        .map(|item| item.data_len)
        .fold(0, u64::saturating_add);
    if new_len > 0 {
        finder.versions.recall(new_len)?;
    }
    let (mut sizes, mut wanted, mut certain) = (Vec::new(), Vec::new(), Vec::new());
    steps.sort_by_cached_key(|step| {
        let item = &items[step.item as usize];
        if kept[step.item as usize].is_some() {
            return u64::MAX;
        }
        let old = (item.data_len > 0).then(|| finder.versions.find(&item.entry, Some(item.len)));
        let has_namesake = |old: &Entry| old.path == item.entry.path;
        if old.is_some_and(|old| !old.is_some_and(has_namesake)) {
            sizes.push(item.len);
        }
        wanted.extend(old.flatten().into_iter().flat_map(Entry::addresses));
        let short = old.flatten().filter(|old| old.size() <= READ_WHOLE);
        certain.extend(short.into_iter().flat_map(Entry::addresses));
        let longest = old
            .flatten()
            .and_then(|old| old.addresses().max_by_key(|range| range.end - range.start));
        longest.map_or(u64::MAX - 1, |range| range.start)
    });
    finder.data.expect(|| wanted.into_iter().collect());
    finder.data.decode_ahead(certain, threads)?;
    finder.expect_copies(sizes)
}
