//! Decompresses an open file, which unlike a pipe can be read again for a repair.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};

use super::filter::{decompress_stream, write_whole};
use crate::archive::{Archive, ReadOptions};
use crate::error::{Error, Result};
use crate::fs::{Blocking, FileType, file};
use crate::job::Control;
use crate::read::Summary;
use crate::storage::output::failed_write;
use crate::warning::Warning;

/// Runs [`decompress_stream`] on `input`, from its position on. Nothing of a regular file is kept in
/// memory for repairs: after damage it is read again, and a warning may then come twice.
pub fn decompress_file(
    mut input: &File,
    output: &mut (dyn Write + Send),
    options: &ReadOptions,
    control: &Control,
) -> Result<Summary> {
    let is_file = file::status(input).is_ok_and(|status| status.kind == FileType::RegularFile);
    let Some(start) = input.stream_position().ok().filter(|_| is_file) else {
        return decompress_stream(&mut Blocking(input), output, options, control);
    };
    let mut output = Resumable {
        inner: output,
        position: 0,
        passed_on: 0,
    };
    let mut forgetful = options.clone();
    forgetful.forget_input = true;
    let error = match decompress_stream(&mut input, &mut output, &forgetful, control) {
        Err(error) if may_be_damage(&error) => error,
        result => return result,
    };
    output.position = 0;
    let repaired = match reopen(input, start, options) {
        Some(archive) => write_whole(&archive, &mut output, control),
        // Joined archives are no one archive, but each can be repaired as it is from a pipe.
        None if matches!(error, Error::Damaged(_)) => {
            let rewound = input.seek(SeekFrom::Start(start));
            rewound.map_err(Error::io("cannot read the archive"))?;
            decompress_stream(&mut input, &mut output, options, control)
        }
        None => Err(error),
    };
    output.flush().map_err(failed_write)?;
    // What a repair has passed over as damage may have been anything.
    repaired.map(|summary| Summary {
        input_has_more: true,
        ..summary
    })
}

/// An output that can be written again from its start. No byte is passed on twice.
struct Resumable<W> {
    inner: W,
    position: u64,
    passed_on: u64,
}

impl<W: Write> Write for Resumable<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = match self.passed_on - self.position {
            0 => self.inner.write(bytes)?,
            known => known.min(bytes.len() as u64) as usize,
        };
        self.position += len as u64;
        self.passed_on = self.passed_on.max(self.position);
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}

fn may_be_damage(error: &Error) -> bool {
    match error {
        Error::Io { action, .. } => action.starts_with("cannot read"),
        _ => matches!(error, Error::Damaged(_) | Error::NotAnArchive),
    }
}

/// Opens the archive at `start` in `input`, if it has recovery records and, after repair, a sound catalog.
fn reopen(mut input: &File, start: u64, options: &ReadOptions) -> Option<Archive> {
    input.seek(SeekFrom::Start(start)).ok()?;
    let archive = Archive::from_own_file(input.try_clone().ok()?, options).ok()?;
    let is_sound = !archive.warnings().iter().any(Warning::is_loss);
    (is_sound && archive.protection().is_some()).then_some(archive)
}
