//! An archive in a file. It is read, not mapped, so that a bad sector or a truncation is an error
//! and not a signal.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use crate::archive::error::from_fault;
use crate::archive::{Error, Result};
use crate::format::frame::SIGNATURE;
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
            _ => file = spool(file)?,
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

/// Copies a pipe to a file that has no name.
fn spool(pipe: File) -> Result<File> {
    let mut pipe = Blocking(pipe);
    let failed = |error| Error::at("keep the archive in", &std::env::temp_dir())(error);
    let mut start = Vec::new();
    (&mut pipe)
        .take(8)
        .read_to_end(&mut start)
        .map_err(|error| from_fault(error.into()))?;
    // A pipe may never end, so unlike a file it must begin like an archive, at least by half.
    let signed = start.iter().zip(SIGNATURE);
    if signed.filter(|&(&a, b)| a == b).count() < start.len().clamp(1, 4) {
        return Err(Error::NotAnArchive);
    }
    let mut file = tempfile::tempfile().map_err(failed)?;
    file.write_all(&start).map_err(failed)?;
    let mut buffer = vec![0; 1 << 17];
    loop {
        match pipe.read(&mut buffer) {
            Ok(0) => return Ok(file),
            Ok(len) => file.write_all(&buffer[..len]).map_err(failed)?,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(from_fault(error.into())),
        }
    }
}
