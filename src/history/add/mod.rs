//! Adding a snapshot.
//!
//! It is packing with a memory: files whose stamps hold are not read, the others are matched against
//! what earlier snapshots have stored, and the catalog is written last, as a difference.

mod draft;
mod figures;
mod from_disk;
mod guards;
mod guest;
mod memo;
mod options;
mod past;
mod placing;
mod recall;
mod set;
mod sources;
mod steps;
mod target;
mod trust;
mod unchanged;
mod update;

use std::path::Path;

use self::draft::Destination;
use self::guards::check_label;
use self::guest::GuestEnd;
pub use self::options::{AddOptions, AddSummary};
use self::past::Earlier;
use self::recall::Recall;
use self::steps::{add_to, check_new, keep_keys};
pub(super) use self::target::Target;
use self::target::strength_of;
use crate::error::{Error, Result};
use crate::job::Control;
use crate::pack::{Input, PackOptions, PackSummary};
use crate::storage::set::is_local_set;
use crate::storage::{Location, LockedFile, Output};

/// Adds `input` to the archive at `location` as its newest snapshot, or makes the archive.
///
/// A snapshot is all of the input as it is now, and costs about what has changed. No byte of an earlier
/// one changes, and a failure leaves the archive as it was. Another writer gives [`Error::Busy`], or
/// in a volume set [`Error::Locked`].
///
/// An archive for public keys takes a snapshot without a private one: give exactly its recipients as
/// `pack.encryption`, and no identity. The [cache](AddOptions::cache) then tells what is stored already.
///
/// ```
/// use holzar::{AddOptions, Archive, Control, SnapshotName};
///
/// # let scratch = tempfile::tempdir()?;
/// # std::env::set_current_dir(&scratch)?;
/// # std::fs::create_dir("notes")?;
/// for text in ["Buy wood.", "Buy more wood."] {
///     std::fs::write("notes/monday.txt", text)?;
///     holzar::add(&["notes"], "notes.holz", &AddOptions::default(), &Control::new())?;
/// }
/// let newest = Archive::open("notes.holz")?;
/// let first = newest.at(&SnapshotName::Number(1))?;
/// assert_eq!(first.read(first.find("notes/monday.txt")?)?, b"Buy wood.");
///
/// let changes = first.diff(&newest, &Control::new())?;
/// assert!(changes.iter().any(|change| change.path() == b"notes/monday.txt" && change.content));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn add<'a>(
    input: impl Into<Input<'a>>,
    location: impl Into<Location>,
    options: &AddOptions,
    control: &Control,
) -> Result<AddSummary> {
    control.run(|| run(input.into(), &location.into(), options, false, control))
}

/// Packs `input` into a new volume set at `location`, with at most `volume_size` bytes in each volume.
///
/// Like [`pack`](crate::pack), it records no time, host or source. It replaces nothing, whatever the `options` say.
///
/// ```
/// use holzar::{Archive, Control, PackOptions};
///
/// # let scratch = tempfile::tempdir()?;
/// # std::env::set_current_dir(&scratch)?;
/// std::fs::write("monday.txt", "Buy wood.")?;
/// holzar::pack_set(&["monday.txt"], "notes", 1 << 30, &PackOptions::default(), &Control::new())?;
/// assert_eq!(Archive::open("notes")?.info().volumes, Some(1));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn pack_set<'a>(
    input: impl Into<Input<'a>>,
    location: impl Into<Location>,
    volume_size: u64,
    options: &PackOptions,
    control: &Control,
) -> Result<PackSummary> {
    let options = AddOptions {
        pack: options.clone(),
        volume_size: Some(volume_size),
        ..AddOptions::default()
    };
    let added = control.run(|| run(input.into(), &location.into(), &options, true, control));
    added.map(|summary| summary.pack)
}

/// Adds to the archive at `location`, in whichever form that has. One that `is_pack` is a new volume set.
fn run(
    input: Input<'_>,
    location: &Location,
    options: &AddOptions,
    is_pack: bool,
    control: &Control,
) -> Result<AddSummary> {
    input.check(&options.pack)?;
    if options.pack.html.is_some() {
        return Err(Error::Invalid(
            "a web page holds neither snapshots nor volumes".to_owned(),
        ));
    }
    options.label.as_deref().map(check_label).transpose()?;
    let is_file = |path: &&Path| options.volume_size.is_none() && !is_local_set(path);
    let mut summary = match location.path().filter(is_file) {
        Some(path) => add_at(input, path, options, control),
        None => set::add(input, location, options, is_pack, control),
    }?;
    summary.pack.losses = control.losses();

    Ok(summary)
}

fn add_at(
    input: Input<'_>,
    path: &Path,
    options: &AddOptions,
    control: &Control,
) -> Result<AddSummary> {
    let target = match LockedFile::to_append(path)? {
        Some(file) if !file.is_empty() => Target { file },
        // An empty file, as `mktemp` makes it, stays locked until it is replaced.
        empty => {
            check_new(options)?;
            let output = Output::File(path.to_owned()).prepare(empty.is_some())?;
            let options = options.for_strength(None);
            let recall = Recall::of_new(&options)?;
            let earlier = recall.as_ref().map_or(Earlier::None, Earlier::Recalled);
            let added = add_to(
                input,
                output,
                Destination::NewFile,
                earlier,
                options,
                control,
            );
            return added.map_err(|error| match error {
                Error::Exists(_) => Error::Busy,
                other => other,
            });
        }
    };
    let output = target.file.as_output()?;
    if let Some((guest_end, recall)) = GuestEnd::of(&target, options, control)? {
        let options = options.for_strength(guest_end.protection.map(|it| it.strength));
        let destination = Destination::GuestFile(&target, &guest_end);
        return add_to(
            input,
            output,
            destination,
            Earlier::Recalled(&recall),
            options,
            control,
        );
    }
    let archive = target.open(&options.reading(), options.pack.dry_run, control)?;
    let mut options = options.for_strength(strength_of(&archive));
    keep_keys(&archive, &mut options, control);
    let destination = Destination::File(&target, &archive);
    add_to(
        input,
        output,
        destination,
        Earlier::Read(&archive),
        options,
        control,
    )
}
