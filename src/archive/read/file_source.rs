//! An archive in a file. It is read, not mapped, so that a bad sector or a truncation is an error
//! and not a signal.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use crate::archive::error::from_fault;
use crate::archive::{Error, Result};
use crate::format::forward::{Keep, Lookahead};
use crate::format::source::Source;
use crate::os::{self, Blocking, FileExt, FileType, Identity};

pub struct FileSource {
    file: File,
    size: u64,
}

impl FileSource {
    /// The archive in `file`, from its position on. A pipe is first copied to a temporary file.
    pub fn new(mut file: File) -> Result<Self> {
        let failed = |error: io::Error| from_fault(error.into());
        match os::status(&file)
            .map_err(|error| failed(error.into()))?
            .kind
        {
            FileType::Directory => return Err(failed(io::ErrorKind::IsADirectory.into())),
            FileType::RegularFile | FileType::BlockDevice
                if file.stream_position().map_err(failed)? == 0 => {}
            _ => file = spool(&mut Lookahead::new(Blocking(file)), Lookahead::copy_rest)?,
        }
        let size = file.seek(SeekFrom::End(0)).map_err(failed)?;
        Ok(Self { file, size })
    }

    pub fn identity(&self) -> Option<Identity> {
        os::status(&self.file).ok().map(|status| status.identity)
    }
}

impl Source for FileSource {
    fn size(&self) -> u64 {
        self.size
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.file.read_exact_at(buffer, offset)
    }
}

/// Has `copy` take an archive from `pipe` to a file that has no name.
pub fn spool<R: Read>(
    pipe: &mut Lookahead<R>,
    copy: impl FnOnce(&mut Lookahead<R>, Keep<'_>) -> io::Result<()>,
) -> Result<File> {
    pipe.header().map_err(from_fault)?;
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
