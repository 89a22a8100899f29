//! Reads files from start to end, one after another.
//!
//! Their order is not the blocks', and shared extents point backwards, so a decoded block is kept
//! until its last use. Those that do not fit in memory wait in a temporary file, which costs less
//! than decoding any of them twice.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;

use rayon::ThreadPool;
use rayon::prelude::*;

use super::extract::{Span, report};
use super::{Archive, memory_to_decode};
use crate::archive::error::damage_in;
use crate::archive::output::failed_write;
use crate::archive::resources::{Budget, pool};
use crate::archive::{Activity, Control, Error, Result, Stage};
use crate::format::entry::{Body, Entry, Extent, Kind, Source};
use crate::format::name::escape;
use crate::format::payload::Stretches;

/// The most bytes of blocks that wait in memory for a later use.
const MOST_KEPT: u64 = 512 << 20;
const BUFFER_LEN: usize = 1 << 16;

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
        let mut head = file.clone();
        if let Body::File(extents) = &mut head.body {
            let cut = |(offset, extent): (u64, Extent)| {
                Some(Extent {
                    len: extent.len.min(len.checked_sub(offset + 1)? + 1),
                    ..extent
                })
            };
            *extents = file.placed_extents().map_while(cut).collect();
        }
        let mut bytes = Vec::new();
        self.copy_checked(&[&head], &mut bytes, control)?;
        Ok(bytes)
    }

    /// Writes the content of regular files to `out`, one after another.
    ///
    /// Damage ends the job, after all the bytes before it were written.
    pub fn copy_to(&self, files: &[&Entry], out: &mut dyn Write, control: &Control) -> Result<()> {
        files.iter().try_for_each(|file| self.check_file(file))?;
        self.copy_checked(files, out, control)
    }

    /// The extents of another archive's entry would give wrong bytes.
    fn check_file(&self, file: &Entry) -> Result<()> {
        if self.find(file.path())? != file {
            Err(Error::NotFound(file.path.to_vec()))
        } else if file.kind() != Kind::File {
            Err(Error::NotAFile(file.path.to_vec()))
        } else {
            Ok(())
        }
    }

    fn copy_checked(&self, files: &[&Entry], out: &mut dyn Write, control: &Control) -> Result<()> {
        self.begin(files.iter().copied(), control)?;
        let mut sequence = Sequence::new(self, files, control)?;
        files
            .iter()
            .try_for_each(|file| sequence.copy(file, true, out))?;
        control.enter(Stage::Done);
        Ok(())
    }
}

#[derive(Default)]
struct Block {
    /// How much of it is needed, and by how many spans still.
    needed: usize,
    uses: usize,
    /// Absent until it is decoded.
    decoded: Option<Decoded>,
}

#[derive(Default)]
struct Decoded {
    /// Empty after its last use, or once it is in the temporary file.
    bytes: Vec<u8>,
    len: usize,
    spilled_at: Option<u64>,
    /// Why `len` is less than is needed.
    damage: String,
}

/// The blocks of some files that will be asked for in a known order.
pub struct Sequence<'a> {
    archive: &'a Archive,
    control: &'a Control,
    blocks: Vec<Block>,
    /// The blocks in the order of their first use, and how many of them are decoded.
    order: Vec<usize>,
    decoded: usize,
    /// The blocks that may still be in memory, oldest first.
    resident: Vec<usize>,
    room: u64,
    spill: Option<(File, u64)>,
    pool: ThreadPool,
    copied: usize,
}

impl<'a> Sequence<'a> {
    pub fn new(archive: &'a Archive, files: &[&Entry], control: &'a Control) -> Result<Self> {
        let frames = &archive.layout.blocks;
        let mut blocks: Vec<Block> = frames.iter().map(|_| Block::default()).collect();
        let mut order = Vec::new();
        for span in files
            .iter()
            .flat_map(|file| file.extents())
            .flat_map(|&extent| archive.spans(extent))
        {
            let block = &mut blocks[span.block];
            order.extend((block.uses == 0).then_some(span.block));
            (block.needed, block.uses) = (block.needed.max(span.end()), block.uses + 1);
        }
        let each = order
            .iter()
            .map(|&index| memory_to_decode(&frames[index]) + blocks[index].needed as u64)
            .max()
            .unwrap_or(0);
        let workers = archive.budget.workers(order.len(), archive.memory, each)?;
        let room = archive
            .budget
            .memory
            .saturating_sub(Budget::least(archive.memory, workers as u64 * each))
            .min(MOST_KEPT);
        let total = files
            .iter()
            .fold(0, |total: u64, file| total.saturating_add(file.data_len()));
        control.settle(|progress| {
            (progress.total_files, progress.total_bytes) = (Some(files.len() as u64), Some(total))
        });
        control.hire(workers);
        control.enter(Stage::Working);
        Ok(Self {
            archive,
            control,
            blocks,
            order,
            decoded: 0,
            resident: Vec::new(),
            room,
            spill: None,
            pool: pool(workers)?,
            copied: 0,
        })
    }

    /// Whether the next file is damaged. Of a very long one, only missing blocks are noticed.
    pub fn is_damaged(&mut self, file: &Entry) -> Result<bool> {
        let (archive, mut found) = (self.archive, 0);
        let is_short = file.data_len() <= MOST_KEPT;
        for span in file
            .extents()
            .iter()
            .flat_map(|&extent| archive.spans(extent))
        {
            if is_short && self.load(span.block)?.len < span.end() {
                return Ok(true);
            }
            found += u64::from(span.len);
        }
        Ok(found < super::extract::stored_len(file))
    }

    /// Passes over the next file.
    pub fn skip(&mut self, file: &Entry) {
        let archive = self.archive;
        file.extents()
            .iter()
            .flat_map(|&extent| archive.spans(extent))
            .for_each(|span| self.release(span));
    }

    /// Writes the next file, with zeros for its holes or without them.
    pub fn copy(&mut self, file: &Entry, fill_holes: bool, out: &mut dyn Write) -> Result<()> {
        let archive = self.archive;
        let damaged = |cause: &str| Error::Damaged(format!("{}: {cause}", escape(&file.path)));
        for &extent in file.extents() {
            let mut left = extent.len;
            for span in archive.spans(extent) {
                let end = self.load(span.block)?.len.min(span.end());
                self.write(span.block, end.min(span.start as usize)..end, out)?;
                if end < span.end() {
                    return Err(damaged(&self.load(span.block)?.damage));
                }
                self.release(span);
                self.count(span.len.into());
                left -= u64::from(span.len);
            }
            match extent.source {
                Source::Data(_) if left > 0 => {
                    return Err(damaged("a block that it needs is missing"));
                }
                Source::Hole if !fill_holes => continue,
                Source::Zeros => self.count(left),
                _ => {}
            }
            while left > 0 {
                self.control.proceed()?;
                let len = left.min(BUFFER_LEN as u64);
                out.write_all(&[0; BUFFER_LEN][..len as usize])
                    .map_err(failed_write)?;
                left -= len;
            }
        }
        report(file, self.copied, self.control);
        self.copied += 1;
        self.control.proceed()
    }

    fn count(&self, len: u64) {
        self.control.settle(|progress| {
            (progress.bytes, progress.plain_bytes) =
                (progress.bytes + len, progress.plain_bytes + len)
        });
    }

    fn write(
        &self,
        block: usize,
        range: std::ops::Range<usize>,
        out: &mut dyn Write,
    ) -> Result<()> {
        let Some(decoded) = &self.blocks[block].decoded else {
            return Ok(());
        };
        let Some((at, (spill, _))) = decoded.spilled_at.zip(self.spill.as_ref()) else {
            return out.write_all(&decoded.bytes[range]).map_err(failed_write);
        };
        let mut buffer = vec![0; range.len().min(BUFFER_LEN)];
        for start in range.clone().step_by(BUFFER_LEN) {
            let buffer = &mut buffer[..BUFFER_LEN.min(range.end - start)];
            spill
                .read_exact_at(buffer, at + start as u64)
                .map_err(failed_spill)?;
            out.write_all(buffer).map_err(failed_write)?;
        }
        Ok(())
    }

    fn release(&mut self, span: Span) {
        let block = &mut self.blocks[span.block];
        block.uses -= 1;
        if let (0, Some(decoded)) = (block.uses, &mut block.decoded) {
            decoded.bytes = Vec::new();
        }
    }

    /// Decodes the block, unless that is done, along with the next that will be needed.
    fn load(&mut self, index: usize) -> Result<&Decoded> {
        while self.blocks[index].decoded.is_none() && self.decoded < self.order.len() {
            self.make_room().map_err(failed_spill)?;
            let batch = &self.order[self.decoded
                ..self
                    .order
                    .len()
                    .min(self.decoded + self.pool.current_num_threads())];
            let decoded: Result<Vec<_>> = self
                .pool
                .install(|| batch.par_iter().map(|&index| self.decode(index)).collect());
            for (&index, decoded) in batch.iter().zip(decoded?) {
                self.blocks[index].decoded = Some(decoded);
            }
            self.resident.extend(batch);
            self.decoded += batch.len();
        }
        Ok(self.blocks[index].decoded.get_or_insert_default())
    }

    fn decode(&self, index: usize) -> Result<Decoded> {
        let (frame, block) = (self.archive.layout.blocks[index], &self.blocks[index]);
        let needed = if block.uses > 0 { block.needed } else { 0 };
        let slot = self.control.start_shift(
            index as u64 + 1,
            frame.head.len.into(),
            0,
            Activity::Decoding,
        );
        let (mut stretches, mut decoded) = (
            Stretches::new(&self.archive.medium, frame),
            Decoded::default(),
        );
        if self.archive.budget.threads > 1 {
            stretches.read_ahead(needed);
        }
        while decoded.len < needed {
            self.control.proceed()?;
            match stretches.decode_next() {
                Ok(bytes) => {
                    decoded.bytes.reserve_exact(needed - decoded.len);
                    decoded
                        .bytes
                        .extend(&bytes[..bytes.len().min(needed - decoded.len)]);
                }
                Err(fault) => {
                    decoded.damage = Archive::block_damage(index, &damage_in(fault)?);
                    break;
                }
            }
            decoded.len = decoded.bytes.len();
            self.control.update_shift(slot, |shift| {
                (shift.worker.done, shift.coded_bytes) =
                    (decoded.len as f32 / needed as f32, stretches.read())
            });
        }
        self.control.end_shift(slot);
        Ok(decoded)
    }

    /// Moves the oldest blocks to the temporary file until the others fit.
    fn make_room(&mut self) -> io::Result<()> {
        let mut kept = 0;
        for index in std::mem::take(&mut self.resident).into_iter().rev() {
            let Some(decoded) = self.blocks[index]
                .decoded
                .as_mut()
                .filter(|decoded| !decoded.bytes.is_empty())
            else {
                continue;
            };
            kept += decoded.len as u64;
            if kept <= self.room {
                self.resident.push(index);
                continue;
            }
            let (file, len) = match &mut self.spill {
                Some(spill) => spill,
                none => none.insert((tempfile::tempfile()?, 0)),
            };
            file.write_all(&std::mem::take(&mut decoded.bytes))?;
            decoded.spilled_at = Some(*len);
            *len += decoded.len as u64;
        }
        self.resident.reverse();
        Ok(())
    }
}

fn failed_spill(error: io::Error) -> Error {
    Error::at("keep decoded blocks in", &std::env::temp_dir())(error)
}
