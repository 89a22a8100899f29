//! Decides which failures cost one entry, and which end the job.

use std::io::{self, ErrorKind};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::error::{Error, Result};
use crate::fs::errors::{is_disk_failure, is_no_folder};
use crate::fs::path_of;
use crate::fs::restore::Destination;
use crate::job::Control;
use crate::machine::lock;
use crate::warning::{Warning, WarningKind};

/// One file may be too large for the room that is left, or meet a bad sector. After so many, it is
/// the disk that is full or broken.
const MOST_FAILED_WRITES: u64 = 16;

/// What to do where the destination already has something of an entry's name.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Overwrite {
    /// Keep what is there, and warn.
    #[default]
    Never,
    /// Keep what is there, silently.
    Skip,
    /// Replace what is there. A folder is never removed.
    Always,
}

/// What the steps of unpacking share.
pub struct Unpacking<'a> {
    pub destination: Destination<'a>,
    pub overwrite: Overwrite,
    pub control: &'a Control,
    existing: AtomicU64,
    /// The first file for which the disk failed, and how many did.
    failed_writes: Mutex<(Option<Error>, u64)>,
}

impl<'a> Unpacking<'a> {
    pub fn new(destination: Destination<'a>, overwrite: Overwrite, control: &'a Control) -> Self {
        Self {
            destination,
            overwrite,
            control,
            existing: 0.into(),
            failed_writes: Mutex::default(),
        }
    }

    /// How many entries had something in their way.
    pub fn existing(&self) -> u64 {
        self.existing.load(Relaxed)
    }

    /// Sorts a failure at `path`: one that all other entries would meet too ends the job, and any
    /// other is a warning.
    pub fn judge<T>(&self, path: &[u8], result: io::Result<T>) -> Result<Option<T>> {
        self.control.proceed()?;
        let error = match result {
            Ok(value) => return Ok(Some(value)),
            Err(error) => error,
        };
        if error.kind() == ErrorKind::ReadOnlyFilesystem || is_disk_failure(&error) {
            return Err(Error::at("write", path_of(path))(error));
        }
        if let Some(warning) = refusal(path, &error, self.overwrite) {
            (self.existing).fetch_add((warning.kind == WarningKind::Exists).into(), Relaxed);
            self.control.warn(warning);
        }
        Ok(None)
    }

    /// Says whether an entry that is no folder was written. If the disk fails it, others may still fit, so the
    /// error waits for [`check_writes`](Self::check_writes).
    pub fn judge_write(&self, path: &[u8], result: io::Result<()>) -> Result<bool> {
        let error = match result {
            Err(error) if is_disk_failure(&error) => error,
            result => return Ok(self.judge(path, result)?.is_some()),
        };
        let (first, count) = &mut *lock(&self.failed_writes);
        *count += 1;
        match first {
            None => *first = Some(Error::at("write", path_of(path))(error)),
            Some(_) => self.control.warn(Warning::skipped(path, "restore", &error)),
        }
        first
            .take_if(|_| *count >= MOST_FAILED_WRITES)
            .map_or(Ok(false), Err)
    }

    /// Fails if the disk has failed some entry.
    pub fn check_writes(&self) -> Result<()> {
        lock(&self.failed_writes).0.take().map_or(Ok(()), Err)
    }
}

/// The warning that `error` keeps the entry at `path` from being restored, if one is wanted.
pub fn refusal(path: &[u8], error: &io::Error, overwrite: Overwrite) -> Option<Warning> {
    let message = match error.kind() {
        ErrorKind::AlreadyExists if overwrite == Overwrite::Skip => return None,
        ErrorKind::AlreadyExists => "already exists; kept",
        ErrorKind::IsADirectory | ErrorKind::DirectoryNotEmpty => {
            "not restored: a folder has its name"
        }
        _ if is_no_folder(error) => "not restored: a file or a link stands where its folder should",
        _ => return Some(Warning::skipped(path, "restore", error)),
    };
    Some(Warning::about(path, WarningKind::Exists, message))
}
