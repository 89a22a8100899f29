//! An archive's file, opened by a job that appends to it or replaces it.

use std::fs::{File, OpenOptions};
use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;

use super::file::{FileSource, open};
use super::lock::Lock;
use super::output::{Prepared, failed_write};
use crate::error::{Error, Result};
use crate::format::source::Source;
use crate::fs::temporary::Growth;
use crate::fs::{FileExt, FileType, file, retry};
use crate::job::Control;

/// How often a writer may find that another has just replaced the file.
const TRIES: usize = 3;

/// An archive's file that no other writer can touch.
pub struct LockedFile<'a> {
    pub path: &'a Path,
    file: Arc<File>,
    lock: Lock,
}

impl<'a> LockedFile<'a> {
    /// Opens and locks the file at `path` to append to it, if there is one.
    pub fn to_append(path: &'a Path) -> Result<Option<Self>> {
        for _ in 0..TRIES {
            let status = match file::status_of(path, true) {
                Err(error) if error.kind() == ErrorKind::NotFound && !path.is_symlink() => {
                    return Ok(None);
                }
                status => status.map_err(Error::at("write", path))?,
            };
            if status.kind != FileType::RegularFile {
                let cause = "only a regular file or a volume set can hold snapshots: \
                             --volume-size makes a set in a new or empty folder";
                return Err(Error::Invalid(cause.to_owned()));
            }
            let file = retry(|| OpenOptions::new().read(true).write(true).open(path));
            if let Some(locked) = Self::new(path, file.map_err(Error::at("write", path))?)? {
                return Ok(Some(locked));
            }
        }
        Err(Error::Busy)
    }

    /// Opens and locks the file at `path` to read it, and then to replace it.
    pub fn to_replace(path: &'a Path) -> Result<Self> {
        let status = file::status_of(path, true).map_err(Error::at("read", path))?;
        if status.kind != FileType::RegularFile {
            let cause = "only a regular file can be replaced: write to another file";
            return Err(Error::Invalid(cause.to_owned()));
        }
        Self::new(path, file::open_to_lock(path).or_else(|_| open(path))?)?.ok_or(Error::Busy)
    }

    /// Locks `file`. Gives nothing if `path` no longer leads to it.
    fn new(path: &'a Path, file: File) -> Result<Option<Self>> {
        let (lock, file) = (Lock::take(&file)?, Arc::new(file));
        Ok(lock.is_at(path).then_some(Self { path, file, lock }))
    }

    pub fn is_empty(&self) -> bool {
        file::status(&self.file).is_ok_and(|status| status.len == 0)
    }

    /// The file's bytes, up to the length that it has now.
    pub fn source(&self) -> Result<Arc<dyn Source>> {
        FileSource::whole(Arc::clone(&self.file)).map(FileSource::retrying)
    }

    /// The file as a job's output, so that a scan knows to leave it out.
    pub fn as_output(&self) -> Result<Prepared<'static>> {
        let file = self.file.try_clone();
        Ok(Prepared::of_open(
            file.map_err(Error::at("write", self.path))?,
        ))
    }

    /// Fails unless the file still has its path.
    pub fn check_name(&self) -> Result<()> {
        let moved =
            || Error::io("it was moved, removed or replaced meanwhile")(ErrorKind::NotFound);
        self.lock.is_at(self.path).then_some(()).ok_or_else(moved)
    }

    /// Cuts the file off at `len`, to append from there.
    pub fn grow<'c>(&self, len: u64, control: &'c Control) -> Result<Growth<'c>> {
        let growth = control.temporaries().grow(Arc::clone(&self.file), len);
        control.proceed()?;
        growth.map_err(failed_write)
    }

    /// Makes `bytes` the file's end from `offset` on. The old bytes stay until the new are there.
    pub fn replace_end(&self, bytes: &[u8], offset: u64) -> Result<()> {
        (self.file.write_all_at(bytes, offset))
            .and_then(|()| self.file.set_len(offset + bytes.len() as u64))
            .map_err(failed_write)?;
        self.sync()
    }

    /// Makes all that was written to the file last through a power cut.
    pub fn sync(&self) -> Result<()> {
        file::sync(&self.file).map_err(failed_write)
    }
}
