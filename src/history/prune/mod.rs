//! Dropping snapshots and deleting paths, by writing the archive, or a part of a volume set, anew without them.

mod age;
mod blocks;
mod choice;
mod deletion;
mod live;
mod options;
mod retention;
mod rewrite;
mod set;

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::path::Path;

pub use self::age::Age;
use self::deletion::Deletion;
use self::live::{Census, Live};
pub use self::options::{KeepRule, PruneOptions, PruneSummary};
use self::retention::Retention;
use self::rewrite::Rewrite;
use super::{Snapshot, tail_copy};
use crate::archive::{Archive, RawArchive, ReadOptions};
use crate::codec::Level;
use crate::error::{Error, Result, from_fault};
use crate::format::entry::Entry;
use crate::format::frame::Features;
use crate::format::index::Indexer;
use crate::format::recovery::{Protector, Recovery};
use crate::format::writer::FrameWriter;
use crate::fs::file::identity_of;
use crate::job::resources::Budget;
use crate::job::{Control, Stage};
use crate::pack::options::PackOptions;
use crate::pack::plan::Plan;
use crate::storage::output::{failed_write, needing_room};
use crate::storage::replaced::Replaced;
use crate::storage::{Location, LockedFile, Output};
use crate::warning::Warning;

/// Drops snapshots from the archive at `location`, and frees the room of all that only they use. It can also
/// [delete](PruneOptions::delete) paths from all that stay.
///
/// The others keep their numbers. A single file is written anew, so that needs room for the result, and
/// is replaced only once that has been read back whole. Of a volume set only some volumes are, up to
/// [`PruneOptions::max_unused`]. Another writer gives [`Error::Busy`] or [`Error::Locked`].
///
/// ```
/// use holzar::{AddOptions, Archive, Control, PruneOptions};
///
/// # let scratch = tempfile::tempdir()?;
/// # std::env::set_current_dir(&scratch)?;
/// for text in ["Buy wood.", "Buy more wood."] {
///     std::fs::write("monday.txt", text)?;
///     holzar::add(&["monday.txt"], "notes.holz", &AddOptions::default(), &Control::new())?;
/// }
/// let mut options = PruneOptions::default();
/// options.keep_last = Some(1);
/// holzar::prune("notes.holz", &options, &Control::new())?;
/// let left = Archive::open("notes.holz")?.snapshots()?;
/// assert_eq!((left.len(), left[0].number), (1, 2));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn prune(
    location: impl Into<Location>,
    options: &PruneOptions,
    control: &Control,
) -> Result<PruneSummary> {
    control.run(|| prune_at(&location.into(), options, control))
}

pub(super) fn prune_at(
    location: &Location,
    options: &PruneOptions,
    control: &Control,
) -> Result<PruneSummary> {
    if Retention::of(options).is_some_and(|rules| rules.keeps_nothing()) {
        return Err(Error::Invalid(
            "keeping no snapshot would leave nothing: remove the archive instead".to_owned(),
        ));
    }
    location.report_to(control);
    let file = location.path().filter(|path| !path.is_dir());
    let is_set_in_place = file.is_none() && options.output.is_none();
    check_max_unused(options, is_set_in_place)?;
    let output = options.output.as_deref().and_then(identity_of);
    if output.is_some() && output == location.path().and_then(identity_of) {
        return Err(Error::Invalid(
            "the output is the archive itself, which is what giving none means".to_owned(),
        ));
    }
    let mut reading = ReadOptions::default();
    (reading.resources, reading.keys) = (options.resources, options.keys.clone());
    let building_on = options.sign.as_ref().filter(|_| !options.vouch);
    reading.trust = options.trust.for_signing(building_on);
    let is_replaced = options.output.is_none() && !options.dry_run;
    let lock = (file.filter(|_| is_replaced).map(LockedFile::to_replace)).transpose()?;
    let archive = match &lock {
        Some(locked) => Archive::from_source(locked.source()?, &reading)?,
        None if is_set_in_place => set::open(location, options, &reading, control)?,
        None => RawArchive::open_at(location, options.resources)?
            .only_own()?
            .open(&reading)?,
    };
    let archive = archive.with_records_found()?;
    archive.admit_writer(control)?;
    let snapshots = archive.snapshots()?;
    let chosen = choice::choose(&archive, &snapshots, options, control)?;
    let kept = Vec::from_iter(chosen.keys().copied());
    let has_tail = archive.layout.tail.is_some();
    if options.output.is_none() && !archive.layout.is_closed() && !has_tail {
        return Err(Error::Damaged(format!(
            "what is at its end may be a newer snapshot ({}), so it is not replaced: write to another file",
            archive.history.damage.join("; ")
        )));
    }
    let deletion = Deletion::find(&options.delete, &archive, &kept, control)?;
    // The copy that such a tail is owed would keep what is to be deleted.
    if options.output.is_none() && !deletion.is_empty() && tail_copy::is_owed(&archive) {
        let cause = "it ends in what may be a snapshot that has lost sectors, so it is not replaced: \
                     repair it, or write the whole snapshots to another file";
        return Err(Error::Damaged(cause.to_owned()));
    }
    let (live, has_pieces) = take_census(&archive, &kept, &deletion, control)?;
    if let Some(path) = file.filter(|_| !deletion.is_empty()) {
        tail_copy::tell_of_copies(path, "what is deleted", control);
    }
    let mut summary = estimate(&archive, snapshots, &kept, &live);
    summary.kept_by = chosen.into_values().collect();
    for damage in &archive.history.damage {
        let notice = format!("{damage}; only the snapshots that are whole can stay");
        control.warn(Warning::notice(notice));
    }
    summary.lost_labels = choice::lost_labels(&summary.kept, &summary.dropped, options, control);
    summary.lost_sources = choice::lost_sources(&summary.kept, &summary.dropped, control);
    summary.deleted.clone_from(&deletion.entries);
    let settings = settings(&archive, options);
    let rewrite = |plan| Rewrite {
        archive: &archive,
        kept: &kept,
        deletion: &deletion,
        live: &live,
        plan,
        moves_data: !is_set_in_place,
    };
    let planned;
    if let Some(set) = archive.set().filter(|_| is_set_in_place) {
        planned = plan(&archive, &live, &settings, control)?;
        return set::prune(&set, &rewrite(&planned), options, &mut summary).map(|()| summary);
    }
    let is_idle = summary.dropped.is_empty()
        && deletion.is_empty()
        && !has_tail
        && options.output.is_none()
        && !options.vouch;
    if is_idle {
        summary.archive_bytes = summary.old_bytes;
        let own = archive
            .protection()
            .map_or(Recovery::NONE, |it| it.strength);
        if settings.recovery != own {
            let notice = "nothing is dropped, so the recovery records stay as they are; `holzar protect` changes them";
            control.warn(Warning::notice(notice));
        }
    }
    if is_idle || options.dry_run {
        return Ok(summary);
    }

    // Replacing a symbolic link would free nothing.
    let path = file.unwrap_or(Path::new(""));
    let place = options
        .output
        .clone()
        .map_or_else(|| path.canonicalize(), Ok)
        .map_err(Error::at("write", path))?;
    let output = Output::File(place).prepare(options.force || lock.is_some())?;
    let output = output.only_for(archive.audience);
    let other = Replaced::hold(output.predecessor.as_deref().filter(|_| lock.is_none()))?;
    other.check_secrecy(|| archive.layout.envelope.is_some())?;
    if output.path().is_none() {
        return Err(Error::Invalid(
            "the result has to be a regular file, to be read back".to_owned(),
        ));
    }
    planned = plan(&archive, &live, &settings, control)?;
    let job = rewrite(&planned);
    job.check_signing(options)?;
    reading.trust = job.checking().trust;
    // The header is in the clear, so that of an encrypted archive must not depend on its files.
    let may_have_pieces = has_pieces || archive.layout.envelope.is_some();
    let features = Features {
        required: Features::DEFLATE * u32::from(may_have_pieces),
        optional: 0,
    };
    let encryptor = archive
        .frames
        .encryptor_anew(features)
        .map_err(from_fault)?;
    let protector = Protector::append(0, settings.recovery, archive.protection()).verifying(true);
    let fill = |out: &mut (dyn std::io::Write + Send)| {
        let mut frames = FrameWriter::new(out, features, encryptor)
            .protected(protector)
            .hashing(options.sign.is_some())
            .indexed(Some(Indexer::new()));
        job.write(&mut frames)?;
        frames.finish().map_err(failed_write)
    };
    let state = std::cell::Cell::new(None);
    let check = |file: File| {
        let new = Archive::from_file(file, &reading)?;
        job.check(&new, |_| true)?;
        state.set(Some(new.state()?));
        control.tracker().enter(Stage::Finishing);
        lock.as_ref().map_or(Ok(()), |lock| {
            lock.check_name()
                .and_then(|()| tail_copy::leave_out(&archive, path, control))
        })
    };
    let end = output
        .write_checked(control, fill, Some(&check))
        .map_err(|error| needing_room(error, summary.archive_bytes))?;
    if let Some(state) = state.get().filter(|_| is_replaced) {
        options
            .trust
            .remember(state, options.sign.is_some(), control);
    }
    (summary.archive_bytes, summary.written) = (end.offset, true);
    Ok(summary)
}

/// Fails if the `options` limit what stays unused, unless that is a percentage and it `is_for_set`.
fn check_max_unused(options: &PruneOptions, is_for_set: bool) -> Result<()> {
    let fault = match options.max_unused {
        Some(percent) if !(0.0..=100.0).contains(&percent) => "what stays unused is from 0 to 100%",
        Some(_) if !is_for_set => {
            "only a volume set keeps what is unused: a single file is written anew without it"
        }
        _ => return Ok(()),
    };
    Err(Error::Invalid(fault.to_owned()))
}

/// The addresses that the `kept` snapshots use after the `deletion`, and whether the first has
/// recompressed files. Fails on damage.
fn take_census(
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
fn estimate(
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
fn settings(archive: &Archive, options: &PruneOptions) -> PackOptions {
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

fn plan<'a>(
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
