//! Changing who can open an archive.
//!
//! The master key stays, and gets a new key frame. A volume set keeps that in files of its own. A single
//! file has it in each snapshot and under its parity, so `reseal` writes that anew.

mod options;
mod reseal;

use std::fs::File;
use std::path::Path;

pub use self::options::{KeyOptions, KeySummary};
pub(super) use self::reseal::Reseal;
use super::tail_copy;
use crate::archive::{Archive, RawArchive, ReadOptions};
use crate::error::{Error, Result, from_key_fault};
use crate::format::encryption::SetKey;
use crate::job::resources::Budget;
use crate::job::{Control, Stage};
use crate::keys::{Holders, KeyInfo};
use crate::storage::output::needing_room;
use crate::storage::set::{SetWriter, Target};
use crate::storage::{Location, LockedFile, Output};

/// Adds keys to the encrypted archive at `location`, or removes some, without coding anything again.
///
/// A failure or a kill leaves an archive that the old keys open, or the new ones. A single file is written
/// anew, which needs room for it. **The master key stays**: whoever has a removed key and an earlier copy of
/// the archive can read all of it, later snapshots too. [`CopyOptions::rekey`](crate::CopyOptions::rekey) ends that.
///
/// ```
/// # #[cfg(feature = "encryption")] {
/// use holzar::{AddOptions, Control, Encryption, KeyOptions, Passphrase};
///
/// # let scratch = tempfile::tempdir()?;
/// # std::env::set_current_dir(&scratch)?;
/// # std::fs::write("monday.txt", "Buy wood.")?;
/// let (old, mut options) = (Passphrase::new("oak")?, AddOptions::default());
/// options.pack.encryption = Some(Encryption::passphrase(old.clone()));
/// holzar::add(&["monday.txt"], "notes.holz", &options, &Control::new())?;
///
/// let mut options = KeyOptions::default();
/// options.keys.passphrase = Some(old);
/// (options.add_passphrase, options.replace) = (Some(Passphrase::new("ash and thorn")?), true);
/// let summary = holzar::change_keys("notes.holz", &options, &Control::new())?;
/// assert_eq!((summary.added.len(), summary.removed.len()), (1, 1));
/// # }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn change_keys(
    location: impl Into<Location>,
    options: &KeyOptions,
    control: &Control,
) -> Result<KeySummary> {
    let location = location.into();
    let reading = ReadOptions {
        resources: options.resources,
        keys: options.keys.clone(),
        trust: options.trust.clone(),
        ..ReadOptions::default()
    };
    control.run(|| {
        location.report_to(control);
        control.tracker().enter(Stage::Working);
        match location.holds_file()? {
            true => change_in_file(&location, options, &reading, control),
            false => change_in_set(&location, options, &reading, control),
        }
    })
}

impl Archive {
    /// The passphrases and the public keys that open the archive. One in the clear, or in another format, has none.
    pub fn keys(&self) -> Vec<KeyInfo> {
        self.holders().map(|it| it.list()).unwrap_or_default()
    }

    /// Who can open the archive, if it is encrypted.
    pub(super) fn holders(&self) -> Option<Holders> {
        let (key, set) = (self.frames.set_key()?.known(), self.set());
        let of_set = set.as_ref().map(|set| set.key_files());
        let payloads = of_set.unwrap_or(self.layout.envelope.as_ref()?.key_files());
        Some(Holders::of(key, payloads))
    }
}

/// What the `options` make of the keys of `archive`, and the new key frame unless that would change nothing.
fn plan(archive: &Archive, options: &KeyOptions) -> Result<(KeySummary, Option<SetKey>)> {
    let Some((mut holders, key)) = archive.holders().zip(archive.frames.set_key()) else {
        let cause = "it is not encrypted, so it has no keys";
        return Err(Error::Invalid(cause.to_owned()));
    };
    let was_recorded = holders.list().iter().all(|it| it.id.is_some());
    if !options.replace || !options.current.is_empty() {
        holders.record(&options.current).map_err(Error::Key)?;
    }
    let before = holders.list();
    if options.replace {
        holders = Holders::none(key.known());
    }
    (options.remove.iter().try_for_each(|it| holders.remove(it))).map_err(Error::Key)?;
    holders.add(&options.add);
    if let Some(passphrase) = &options.add_passphrase {
        (holders.add_passphrase(passphrase, archive.budget.memory)).map_err(from_key_fault)?;
    }
    let keys = holders.list();
    let only = |some: &[KeyInfo], others: &[KeyInfo]| {
        let is_alone = |key: &&KeyInfo| others.iter().all(|other| other.id != key.id);
        Vec::from_iter(some.iter().filter(is_alone).cloned())
    };
    let (added, removed) = (only(&keys, &before), only(&before, &keys));
    // A change that was stopped may have left two key files, and an earlier release leaves no handover.
    let is_tidy = was_recorded
        && archive.set().is_none_or(|set| set.key_files().len() == 1)
        && (key.handover().is_none()
            || archive.layout.header.features.is_stream()
            || archive.set().is_some()
            || archive
                .frames
                .handover(&archive.layout)
                .is_ok_and(|it| it.is_some()));
    let written = !(is_tidy && added.is_empty() && removed.is_empty());
    let new = written.then(|| holders.wrap()).transpose();
    let summary = KeySummary {
        keys,
        added,
        removed,
        written,
    };
    Ok((summary, new.map_err(from_key_fault)?.map(SetKey::from)))
}

fn change_in_set(
    location: &Location,
    options: &KeyOptions,
    reading: &ReadOptions,
    control: &Control,
) -> Result<KeySummary> {
    let (budget, cache) = (Budget::new(options.resources), options.cache.as_deref());
    let set = Target::at(location, budget.memory, cache, Some(control))?.into_set()?;
    let archive = RawArchive::of_set(set, budget).open(reading)?;
    archive.admit_writer(control)?;
    let (summary, key) = plan(&archive, options)?;
    if let Some((key, set)) = key.zip(archive.set()) {
        SetWriter::resume(&set, &archive.layout, control)?.change_key(key)?;
    }
    Ok(summary)
}

fn change_in_file(
    location: &Location,
    options: &KeyOptions,
    reading: &ReadOptions,
    control: &Control,
) -> Result<KeySummary> {
    // Replacing a symbolic link would leave the old keys where they are.
    let resolve = |path: &Path| path.canonicalize().map_err(Error::at("read", path));
    let path = location.path().map(resolve).transpose()?;
    let lock = path.as_deref().map(LockedFile::to_replace).transpose()?;
    let archive = match &lock {
        Some(locked) => Archive::from_source(locked.source()?, reading)?,
        None => (RawArchive::open_at(location, options.resources)?.only_own()?).open(reading)?,
    };
    let archive = archive.with_records_found()?;
    archive.admit_writer(control)?;
    let (summary, key) = plan(&archive, options)?;
    let Some(key) = key else {
        return Ok(summary);
    };
    let unfinished = "it ends in what may be a snapshot that has lost sectors";
    let owed = tail_copy::is_owed(&archive).then_some(unfinished);
    if let Some(damage) = archive.history.damage.first().map(String::as_str).or(owed) {
        return Err(Error::Damaged(format!(
            "{damage}; repair it, or write the whole snapshots to another file with `holzar prune -o`"
        )));
    }
    let reseal = Reseal::new(&archive, &key, control);
    reseal.start(1 + u64::from(lock.is_some()))?;
    let check = |file: File| {
        let mut reading = reading.clone();
        key.teach(&mut reading.keys);
        reading.trust = Default::default();
        reseal.check(&Archive::from_file(file, &reading)?)?;
        control.tracker().enter(Stage::Finishing);
        lock.as_ref().map_or(Ok(()), |lock| {
            lock.check_name()?;
            tail_copy::leave_out(&archive, lock.path, control)
        })
    };
    let place = path
        .clone()
        .map_or_else(|| location.clone(), Location::from);
    (Output::At(place).prepare(true)?)
        .write_checked(control, |out| reseal.write(out), Some(&check))
        .map_err(|error| needing_room(error, archive.frames.size()))?;
    if let Some(path) = path.as_deref().filter(|_| !summary.removed.is_empty()) {
        tail_copy::tell_of_copies(path, "the old keys", control);
    }
    Ok(summary)
}
