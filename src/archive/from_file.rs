//! Opens an archive that lies in a file, which another process may be writing.

use std::fs::File;
use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;

use super::{Archive, RawArchive, ReadOptions};
use crate::error::{Result, from_fault};
use crate::foreign::{START_LEN, begins_like_one};
use crate::format::html;
use crate::format::source::Source;
use crate::fs::audience::Audience;
use crate::fs::bytes_of;
use crate::job::resources::{Budget, Resources};
use crate::storage::objects::Objects;
use crate::storage::{FileSource, Location};

/// How often the frames are looked for anew, if a writer has changed the file meanwhile.
const RETRIES: usize = 4;

/// What is at a location.
enum Found {
    Frames(Box<RawArchive>),
    /// A single file on another machine, whose frames are not looked for yet.
    Far(Arc<dyn Source>),
}

fn find_at(location: &Location, resources: Resources) -> Result<Found> {
    let (store, frames) = (location.store(), |raw| Found::Frames(Box::new(raw)));
    if let Some(path) = location.path() {
        if path.is_dir()
            && let Some(raw) = RawArchive::find_set(location, resources)?
        {
            return Ok(frames(raw));
        }
        return RawArchive::from_file(crate::storage::open(path)?, resources).map(frames);
    }
    let error = match location.to_string().ends_with('/') {
        true => crate::storage::set::no_archive(),
        false => match Objects::new(store).open("") {
            Ok(source) => return Ok(Found::Far(source)),
            Err(error) => error,
        },
    };
    if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::IsADirectory)
        && let Some(raw) = RawArchive::find_set(location, resources)?
    {
        return Ok(frames(raw));
    }
    Err(store.failed("read", "")(error))
}

impl Archive {
    /// Opens the file or the volume set at `path`. Damage is repaired in memory as far as its recovery records
    /// reach. Beyond that it opens if any entry is left: see [`warnings`](Self::warnings).
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_at(&path.into(), &ReadOptions::default())
    }

    /// Opens the archive at `location`. Of one on another machine, only what is needed is fetched.
    pub fn open_at(location: &Location, options: &ReadOptions) -> Result<Self> {
        let mut options = options.clone();
        options.name.get_or_insert_with(|| match location.path() {
            Some(path) => bytes_of(path.file_name().unwrap_or_default().as_ref()).to_vec(),
            None => location.to_string().into(),
        });
        match find_at(location, options.resources)? {
            Found::Frames(raw) => raw.open(&options),
            Found::Far(source) => Self::by_index(source, &options),
        }
    }

    /// Opens the archive at `location` by its frames. An index only tells where to look for them.
    pub(crate) fn walk_at(location: &Location, options: &ReadOptions) -> Result<Self> {
        let archive = Self::open_at(location, options)?;
        Ok(archive.walked()?.unwrap_or(archive))
    }

    /// Opens the archive in `file`, from its position on. A pipe is first copied to a temporary file.
    pub fn from_file(file: File, options: &ReadOptions) -> Result<Self> {
        RawArchive::from_file(file, options.resources)?.open(options)
    }

    /// Opens the archive in `file`, which must be in holzar's own format.
    pub(crate) fn from_own_file(file: File, options: &ReadOptions) -> Result<Self> {
        RawArchive::from_file(file, options.resources)?
            .only_own()?
            .open(options)
    }
}

impl RawArchive {
    /// The archive at `location`. Frames that are out of place are repaired in memory, within the `resources`.
    pub fn open_at(location: &Location, resources: Resources) -> Result<Self> {
        match find_at(location, resources)? {
            Found::Frames(raw) => Ok(*raw),
            Found::Far(source) => Self::from_source(source, resources),
        }
    }

    /// The archive in `file`, from its position on. A pipe is first copied to a temporary file.
    /// Where frames are out of place, they are repaired in memory, within the `resources`.
    pub fn from_file(file: File, resources: Resources) -> Result<Self> {
        let audience = Audience::of(&file);
        let (mut source, budget, mut retries) = (
            FileSource::of_any_format(file, START_LEN, begins_like_one)?,
            Budget::new(resources),
            0..RETRIES,
        );
        loop {
            let stored = html::archive_in(source.clone().retrying()).map_err(from_fault)?;
            let (plain, repairs) = Self::as_it_stands(stored, budget);
            let tail = (plain.as_ref().ok()).and_then(|raw| Some(raw.layout.tail?.offset));
            let is_amiss =
                (tail.is_some() || Self::may_need_repair(&plain)) && retries.next().is_some();
            if let Some(calmer) = is_amiss.then(|| source.without_writer(tail)).flatten() {
                source = calmer;
                continue;
            }
            return Ok(Self {
                identity: Some(source.identity()),
                audience,
                ..Self::or_repaired(plain, &repairs, budget)?.in_file(source.status())
            });
        }
    }
}
