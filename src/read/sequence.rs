//! Reads files from start to end, one after another.

use std::io::Write;
use std::ops::Range;

use super::in_order::{InOrder, in_order};
use super::summary::report;
use crate::archive::Archive;
use crate::archive::store::{FileContent, FileRun, MOST_CACHED, piece_memory};
use crate::error::Result;
use crate::format::entry::Entry;
use crate::job::{Control, Stage};
use crate::storage::output::failed_write;

static ZEROS: [u8; 1 << 16] = [0; _];

impl Archive {
    /// The content of a regular file of this archive. Only the blocks that it needs are decoded.
    pub fn read(&self, file: &Entry) -> Result<Vec<u8>> {
        self.read_head(file, usize::MAX, &Control::new())
    }

    /// The first `len` bytes of a regular file, or all if it is shorter.
    pub fn read_head(&self, file: &Entry, len: usize, control: &Control) -> Result<Vec<u8>> {
        self.check_file(file)?;
        let len = file.size().min(len as u64);
        self.allow(len)?;
        self.budget.workers(1, self.memory, len)?;
        let mut bytes = Vec::new();
        self.begin([], control)?;
        self.copy_heads(&[file], len, &mut bytes, control)?;
        Ok(bytes)
    }

    /// Writes the content of regular files to `out`, one after another.
    ///
    /// Damage ends the job, after all the bytes before it were written.
    pub fn copy_to(&self, files: &[&Entry], out: &mut dyn Write, control: &Control) -> Result<()> {
        files.iter().try_for_each(|file| self.check_file(file))?;
        self.begin(files.iter().copied(), control)?;
        self.copy_heads(files, u64::MAX, out, control)
    }

    fn copy_heads(
        &self,
        files: &[&Entry],
        len: u64,
        out: &mut dyn Write,
        control: &Control,
    ) -> Result<()> {
        let mut sequence = Sequence::new(self, files, len, control)?;
        let copied = (files.iter()).try_for_each(|file| sequence.copy(file, true, out));
        self.tell_of_repairs(control);
        copied?;
        control.tracker().enter(Stage::Done);
        Ok(())
    }
}

/// A reader of some files, which will be asked for in a known order.
pub struct Sequence<'a> {
    reader: Box<dyn InOrder>,
    control: &'a Control,
    /// What is read of each file.
    range: Range<u64>,
    copied: usize,
}

impl<'a> Sequence<'a> {
    /// Prepares for the first `len` bytes of each of `files`.
    pub fn new(
        archive: &Archive,
        files: &[&Entry],
        len: u64,
        control: &'a Control,
    ) -> Result<Self> {
        let lens = files.iter().map(|file| file.data_len().min(len));
        control
            .tracker()
            .set_totals(files.len() as u64, lens.fold(0, u64::saturating_add));
        let reads = files.iter().flat_map(|file| reads_of(file, 0..len));
        Ok(Self {
            reader: in_order(archive, reads.collect(), piece_memory(files), control)?,
            control,
            range: 0..len,
            copied: 0,
        })
    }

    /// Whether the next file is damaged. In a very long one, only missing blocks and known damage are noticed.
    pub fn is_damaged(&mut self, file: &Entry) -> Result<bool> {
        let is_short = file.data_len() <= MOST_CACHED;
        for addresses in reads_of(file, self.range.clone()) {
            if !self.reader.is_sound(addresses, is_short)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Passes over the next file.
    pub fn skip(&mut self, file: &Entry) {
        for addresses in reads_of(file, self.range.clone()) {
            self.reader.skip(addresses);
        }
    }

    /// Writes the next file, with zeros for its holes or without them.
    pub fn copy(&mut self, file: &Entry, fill_holes: bool, out: &mut dyn Write) -> Result<()> {
        let control = self.control;
        let count = |len: u64| {
            control.tracker().update(|progress| {
                progress.bytes += len;
                progress.plain_bytes += len;
            })
        };
        let mut write = |run: FileRun<'_>| match run {
            FileRun::Bytes(bytes) => {
                count(bytes.len() as u64);
                out.write_all(bytes).map_err(failed_write)
            }
            FileRun::Zeros(len) => write_zeros(len, out, control).map(|()| count(len)),
            FileRun::Hole(len) if fill_holes => write_zeros(len, out, control),
            FileRun::Hole(_) => Ok(()),
        };
        FileContent::new(file).read(self.range.clone(), &mut *self.reader, &mut write)?;
        report(file, self.copied, control);
        self.copied += 1;
        control.proceed()
    }
}

fn reads_of(file: &Entry, range: Range<u64>) -> Vec<Range<u64>> {
    FileContent::new(file).addresses(range).collect()
}

fn write_zeros(len: u64, out: &mut dyn Write, control: &Control) -> Result<()> {
    for done in (0..len).step_by(ZEROS.len()) {
        control.proceed()?;
        let zeros = &ZEROS[..(len - done).min(ZEROS.len() as u64) as usize];
        out.write_all(zeros).map_err(failed_write)?;
    }
    Ok(())
}
