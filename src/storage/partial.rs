//! What a copy has fetched so far. It lies beside its destination, and outlasts the job.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::file::FileSource;
use super::lock::Lock;
use super::output::failed_write;
use crate::error::{Error, Result};
use crate::format::source::Source;
use crate::fs::audience::Audience;
use crate::fs::new_file::NewFile;
use crate::fs::{FileExt, FileType, file};
use crate::job::Control;

const SUFFIX: &str = ".partial";

/// A locked file whose name has that of its destination, and a number that stands for the bytes which it is to hold.
pub struct Partial {
    destination: PathBuf,
    path: PathBuf,
    file: Arc<File>,
    lock: Lock,
}

impl Partial {
    /// Opens the partial file for the bytes with this `fingerprint`, or makes it for the `audience`. Those
    /// for other bytes are removed, unless a job is writing them.
    pub fn open(destination: &Path, fingerprint: u64, audience: Audience) -> Result<Self> {
        let start = start_of_name(destination);
        let path = destination.with_file_name(format!("{start}{fingerprint:016x}{SUFFIX}"));
        let failed = || Error::at("write", &path);
        let mut new = NewFile::at(&path, None).map_err(Error::at("write", destination))?;
        new.audience = audience;
        match new.create_in_place() {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
            created => created.map_err(Error::at("write", destination))?,
        }
        let status = file::status_of(&path, false).map_err(failed())?;
        let file = file::open_to_lock(&path).map_err(failed())?;
        let is_its_own = status.kind == FileType::RegularFile
            && status.links == 1
            && file::status(&file).map_err(failed())?.identity == status.identity;
        if !is_its_own {
            return Err(Error::Exists(path));
        }
        let lock = Lock::take(&file)?;
        if !lock.is_at(&path) {
            return Err(Error::Busy);
        }
        remove_unlocked(destination);
        Ok(Self {
            destination: destination.to_owned(),
            path,
            file: Arc::new(file),
            lock,
        })
    }

    /// The file's bytes, up to the length that it has now.
    pub fn source(&self) -> Result<Arc<dyn Source>> {
        FileSource::whole(Arc::clone(&self.file)).map(FileSource::retrying)
    }

    /// Drops what follows the first `len` bytes.
    pub fn cut(&self, len: u64) -> Result<()> {
        self.file.set_len(len).map_err(failed_write)
    }

    pub fn write(&self, bytes: &[u8], offset: u64) -> Result<()> {
        self.file.write_all_at(bytes, offset).map_err(failed_write)
    }

    /// Gives the file the name of its destination. That must be free unless it is to `replace` what is there.
    pub fn finish(self, replace: bool, control: &Control) -> Result<()> {
        let path = &self.destination;
        let finish = || {
            let old = file::target_of(path)?;
            let new = NewFile::at(path, old)?;
            if let Some(occupant) = new.occupant()?.filter(|_| replace) {
                let unkept = new.predecessor(occupant, old)?.hand_over(&self.file);
                unkept.into_iter().for_each(|notice| control.warn(notice));
            }
            file::sync(&self.file)?;
            if !self.lock.is_at(&self.path) {
                return Err(ErrorKind::NotFound.into());
            }
            new.take_over(&self.path, replace)?;
            new.sync_name()
        };
        finish().map_err(|error: std::io::Error| match error.kind() {
            ErrorKind::AlreadyExists => Error::Exists(path.clone()),
            _ => Error::at("write", path)(error),
        })
    }

    pub fn remove(self) {
        let destination = self.destination.clone();
        drop(self);
        remove_unlocked(&destination);
    }
}

/// How the names of the partial files of `destination` begin. A long name is shortened, to leave room for the rest.
fn start_of_name(destination: &Path) -> String {
    let name = destination
        .file_name()
        .unwrap_or_default()
        .to_string_lossy();
    format!("{}.", &name[..name.floor_char_boundary(200)])
}

/// Removes the partial files of `destination` that no job holds. One that stays does no harm.
pub fn remove_unlocked(destination: &Path) {
    let start = start_of_name(destination);
    let is_partial = |name: &str| {
        let number = name
            .strip_prefix(&start)
            .and_then(|it| it.strip_suffix(SUFFIX));
        number.is_some_and(|it| it.len() == 16 && u64::from_str_radix(it, 16).is_ok())
    };
    let entries = destination.with_file_name(".").read_dir();
    for entry in entries.into_iter().flatten().flatten() {
        if entry.file_name().to_str().is_some_and(is_partial)
            && file::open_to_lock(&entry.path()).is_ok_and(|file| Lock::take(&file).is_ok())
        {
            let _ = fs::remove_file(entry.path());
        }
    }
}
