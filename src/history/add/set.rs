//! A volume set as what a snapshot is added to.

use super::draft::Destination;
use super::guest::Guest;
use super::options::{AddOptions, AddSummary};
use super::past::Earlier;
use super::recall::Recall;
use super::steps::{add_to, check_new, keep_keys};
use crate::archive::RawArchive;
use crate::error::{Error, Result, from_key_fault};
use crate::format::encryption::SetKey;
use crate::format::set::table::Facts;
use crate::job::Control;
use crate::job::resources::Budget;
use crate::pack::Input;
use crate::storage::Location;
use crate::storage::output::Prepared;
use crate::storage::set::{SetWriter, Target, check_volume_size, longest_block};

/// Adds `input` to the set at `location`, or makes that. One that `is_pack` must be new, and records
/// nothing of this machine.
pub fn add(
    input: Input<'_>,
    location: &Location,
    options: &AddOptions,
    is_pack: bool,
    control: &Control,
) -> Result<AddSummary> {
    let new_folder = location
        .path()
        .filter(|path| path.symlink_metadata().is_err());
    add_locked(input, location, options, is_pack, control).inspect_err(|_| {
        // That works only if the job has left nothing in it.
        let _ = new_folder.map(std::fs::remove_dir);
    })
}

fn add_locked(
    input: Input<'_>,
    location: &Location,
    options: &AddOptions,
    is_pack: bool,
    control: &Control,
) -> Result<AddSummary> {
    options.volume_size.map(check_volume_size).transpose()?;
    location.report_to(control);
    let (budget, is_dry_run) = (Budget::new(options.pack.resources), options.pack.dry_run);
    let writing = Some(control).filter(|_| !is_dry_run);
    let target = Target::at(location, budget.memory, options.cache.as_deref(), writing)?;
    let (mut options, mut writer, mut archive) = (options.clone(), None, None);
    let mut recall = None;
    match target {
        Target::Set(_) if is_pack => {
            let cause = "a volume set is never replaced: `holzar add` adds a snapshot; to start afresh, remove it";
            return Err(Error::Limit(cause.to_owned()));
        }
        Target::Set(set) if let Some((guest, known)) = Guest::of_set(&set, &options, control)? => {
            let (Guest { handover, key }, address) = (guest, recall.insert(known).address);
            let facts = Facts::handed_over(&handover, address);
            options = options.for_strength(Some(facts.strength));
            options.volume_size = options.volume_size.or(facts.volume_size);
            let locked = writing.map(|it| SetWriter::as_guest(set, &handover, facts, key, it));
            writer = locked.transpose()?;
        }
        Target::Set(mut set) => {
            // Verifying is about what the server has.
            set.uses_cache = !options.pack.verify;
            let reading = options.reading();
            let archive = archive.insert(RawArchive::of_set(set, budget).open(&reading)?);
            keep_keys(archive, &mut options, control);
            let losses = archive.warnings().iter().filter(|it| it.is_loss());
            losses.for_each(|warning| control.warn(warning.clone()));
            if let Some(set) = archive.set() {
                options = options.for_strength(Some(set.state.facts.strength));
                options.volume_size = options.volume_size.or(set.state.facts.volume_size);
                let resumed =
                    writing.map(|control| SetWriter::resume(&set, &archive.layout, control));
                writer = resumed.transpose()?;
            }
        }
        Target::Free(files) => {
            check_new(&options)?;
            options = options.for_strength(None);
            recall = Recall::of_new(&options)?;
            if !is_dry_run {
                let key =
                    (options.pack.encryption.as_ref()).map(|it| SetKey::new(it, budget.memory));
                let key = key.transpose().map_err(from_key_fault)?;
                writer = Some(SetWriter::create(files, key, control)?);
            }
        }
    }
    if let Some(size) = options.volume_size {
        let pack = &mut options.pack;
        let asked = pack.block_size.unwrap_or(pack.level.block_size() as u64);
        pack.block_size = Some(asked.min(longest_block(size, pack.recovery)));
    }
    if let Some(writer) = &mut writer {
        let facts = &mut writer.state.facts;
        (facts.volume_size, facts.strength) = (options.volume_size, options.pack.recovery);
        writer.packer.verifies = options.pack.verify;
    }
    let output = Prepared::of_set(location);
    let recalled = recall.as_ref().map_or(Earlier::None, Earlier::Recalled);
    let earlier = archive.as_ref().map_or(recalled, Earlier::Read);
    let destination = Destination::Set {
        writer: writer.as_mut(),
        is_pack,
    };
    add_to(input, output, destination, earlier, options, control)
}
