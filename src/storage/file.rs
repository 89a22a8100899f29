//! An archive in a file. It is read, not mapped, so that a bad sector or a truncation is an error
//! and not a signal.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::Arc;

use super::lock::is_being_written;
use super::retry::Retrying;
use crate::error::{Error, Result, from_fault};
use crate::format::Fault;
use crate::format::forward::{Keep, Lookahead};
use crate::format::source::Source;
use crate::fs::file::status;
use crate::fs::{Blocking, FileExt, FileType, Identity, Status, retry};

/// Opens the archive at `path` to read.
pub fn open(path: &Path) -> Result<File> {
    // Windows opens no folder as a file, and says only that access is denied.
    let explain = |error| match cfg!(windows) && path.is_dir() {
        true => failed(io::ErrorKind::IsADirectory.into()),
        false => Error::at("read", path)(error),
    };
    retry(|| File::open(path)).map_err(explain)
}

fn failed(error: io::Error) -> Error {
    from_fault(error.into())
}

/// The bytes of an archive in a file that can seek.
#[derive(Clone)]
pub struct FileSource {
    file: Arc<File>,
    size: u64,
    /// The file's status from just before the size was taken.
    status: Status,
}

impl FileSource {
    /// The archive in `file`, from its position on. A pipe is first copied to a temporary file.
    pub fn new(file: File) -> Result<Self> {
        Self::of_any_format(file, 0, |_| false)
    }

    /// The archive in `file`, from its position on. A pipe is first copied to a temporary file, if it
    /// begins as holzar's archives do, or if its first `start_len` bytes show that it `is_known`.
    pub fn of_any_format(
        mut file: File,
        start_len: usize,
        is_known: fn(&[u8]) -> bool,
    ) -> Result<Self> {
        match status(&file).map_err(failed)?.kind {
            FileType::Directory => return Err(failed(io::ErrorKind::IsADirectory.into())),
            FileType::RegularFile | FileType::BlockDevice
                if file.stream_position().map_err(failed)? == 0 => {}
            _ => {
                let pipe = &mut Lookahead::new(Retrying::new(Blocking(file)));
                match pipe.header() {
                    Err(Fault::NotAnArchive) if is_known(pipe.peek(start_len).map_err(failed)?) => {
                    }
                    header => drop(header.map_err(from_fault)?),
                }
                file = copy_to_file(pipe, Lookahead::copy_rest)?;
            }
        }
        Self::whole(Arc::new(file))
    }

    /// The archive that is all of `file`, which can seek.
    pub fn whole(file: Arc<File>) -> Result<Self> {
        let status = status(&file).map_err(failed)?;
        let size = (&*file).seek(SeekFrom::End(0)).map_err(failed)?;
        Ok(Self { file, size, status })
    }

    /// The source to read in place of this one, if the archive looks damaged only because it is being
    /// written. `tail` is where an unfinished snapshot begins, if there is one.
    pub fn without_writer(&self, tail: Option<u64>) -> Option<Self> {
        if let Some(size) = tail.filter(|_| is_being_written(&self.file)) {
            return Some(Self {
                size,
                ..self.clone()
            });
        }
        let now = Self::whole(Arc::clone(&self.file)).ok()?;
        let state = |status: Status| (status.len, status.modified);
        (state(now.status) != state(self.status)).then_some(now)
    }

    /// This file as a source that retries passing errors, and tells bad sectors from other failures.
    pub fn retrying(self) -> Arc<dyn Source> {
        Arc::new(Retrying::new(self))
    }

    pub fn status(&self) -> Status {
        self.status
    }

    pub fn identity(&self) -> Identity {
        self.status.identity
    }
}

impl Source for FileSource {
    fn size(&self) -> u64 {
        self.size
    }

    fn fill_at(&self, buffer: &mut [u8], offset: u64) -> Result<(), Fault> {
        Ok(self.file.read_exact_at(buffer, offset)?)
    }
}

/// Has `copy` take an archive from `pipe` to a file that has no name.
pub fn spool<R: Read>(
    pipe: &mut Lookahead<R>,
    copy: impl FnOnce(&mut Lookahead<R>, Keep<'_>) -> io::Result<()>,
) -> Result<File> {
    pipe.header().map_err(from_fault)?;
    copy_to_file(pipe, copy)
}

fn copy_to_file<R: Read>(
    pipe: &mut Lookahead<R>,
    copy: impl FnOnce(&mut Lookahead<R>, Keep<'_>) -> io::Result<()>,
) -> Result<File> {
    let failed = |error| Error::at("keep the archive in", &std::env::temp_dir())(error);
    let (mut file, mut is_file_at_fault) = (tempfile::tempfile().map_err(failed)?, false);
    let mut keep = |bytes: Vec<u8>| {
        file.write_all(&bytes)
            .inspect_err(|_| is_file_at_fault = true)
    };
    match copy(pipe, &mut keep) {
        Err(error) if !is_file_at_fault => Err(from_fault(error.into())),
        copied => copied
            .and_then(|()| file.rewind())
            .map(|()| file)
            .map_err(failed),
    }
}
