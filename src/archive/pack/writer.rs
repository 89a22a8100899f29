//! Makes the slices of the catalog, and hands them and the blocks to the frame writer in order.

use std::io::Write;

use super::PackSummary;
use super::block::Record;
use super::missed::Missed;
use super::plan::Plan;
use super::worker::{Finished, verify};
use crate::archive::error::{check_count, damage_in, from_encoder};
use crate::archive::output::failed_write;
use crate::archive::{Error, Result};
use crate::codec::{self, Unobserved};
use crate::format::coded::{CodedFrame, Contents};
use crate::format::entry::{Entry, Figures, Kind};
use crate::format::writer::{FrameWriter, Position};
use crate::format::{catalog, limits};
use crate::machine::Table;

/// A slice ends at this weight. That leaves room for the heaviest entry within the format's limit.
const SLICE_WEIGHT: usize = 8 << 20;

pub struct ArchiveWriter<'a, W> {
    plan: &'a Plan<'a>,
    frames: FrameWriter<W>,
    /// The entries in slices so far, unfinished ones included.
    listed: u64,
    /// The end of the data of all finished entries.
    frontier: u64,
    /// The bits spent so far on the file that the last block ended in.
    carried_bits: u64,
    missed: Missed,
    summary: PackSummary,
}

impl<'a, W: Write> ArchiveWriter<'a, W> {
    /// Goes on from where `frames` is.
    pub fn new(plan: &'a Plan<'a>, frames: FrameWriter<W>) -> Self {
        let position = frames.position();
        Self {
            plan,
            frames,
            listed: position.entries,
            frontier: position.address,
            carried_bits: 0,
            missed: Missed::default(),
            summary: PackSummary::default(),
        }
    }

    pub fn position(&self) -> Position {
        self.frames.position()
    }

    /// Writes a block after the slices of its entries, and gives its buffer back.
    pub fn write(&mut self, finished: Finished) -> Result<Option<Table<u8>>> {
        let block = finished.block;
        self.summary.deflate += block.deflate;
        if !self.plan.options.recompresses() {
            self.summary.missed_deflate_bytes += self.missed.count(&block, &finished.part_bits);
        }
        let mut frames = self.slices(block.records, &finished.part_bits)?;
        self.summary.blocks += u64::from(finished.frame.is_some());
        self.summary.unique_bytes += block.len as u64;
        self.summary.stats += finished.stats;
        frames.extend(finished.frame);
        self.plan.proceed()?;
        self.frames.write(&frames).map_err(failed_write)?;
        Ok(block.buffer)
    }

    pub fn finish(mut self) -> Result<PackSummary> {
        self.plan.proceed()?;
        let end = self.frames.finish().map_err(failed_write)?;
        (self.summary.archive_bytes, self.summary.recovery_bytes) = (end.offset, end.records);
        let tracker = self.plan.control.tracker();
        tracker.update(|progress| progress.coded_bytes += end.records);
        Ok(self.summary)
    }

    /// Codes `records` in as few slices as hold them.
    fn slices(&mut self, records: Vec<Record>, part_bits: &[u64]) -> Result<Vec<CodedFrame>> {
        let (mut slices, mut entries, mut weight) = (Vec::new(), Vec::new(), 0);
        let mut records = records.into_iter().peekable();
        while let Some(record) = records.next() {
            weight += limits::weight(&record.entry) + limits::access_weight(&record.entry.access);
            entries.push(self.complete(record, part_bits));
            if weight >= SLICE_WEIGHT
                || entries.len() == limits::SLICE_ENTRIES
                || records.peek().is_none()
            {
                slices.push(self.slice(&entries)?);
                entries.clear();
                weight = 0;
            }
        }
        Ok(slices)
    }

    /// Counts and reports a record, and gives its entry its figures.
    fn complete(&mut self, mut record: Record, part_bits: &[u64]) -> Entry {
        let earlier = if record.continued {
            self.carried_bits
        } else {
            0
        };
        let bits = earlier + part_bits[record.parts.clone()].iter().sum::<u64>();
        let len = record.entry.data_len();
        if len > 0 {
            self.plan.control.report(|| record.report(bits));
            let entropy = record
                .entropy
                .map_or(Figures::DUPLICATE.entropy, |entropy| entropy.to_byte());
            let cost = if record.is_duplicate() {
                0
            } else {
                Figures::cost(bits, len)
            };
            record.entry.figures = Figures { entropy, cost };
        }
        if record.entry.unfinished {
            self.carried_bits = bits;
        } else {
            self.plan.control.report_entry(&record.entry.path);
            self.summary.entries += 1;
            self.summary.files += u64::from(record.entry.kind() == Kind::File);
            self.summary.input_bytes = self.summary.input_bytes.saturating_add(record.entry.size());
        }
        record.entry
    }

    fn slice(&mut self, entries: &[Entry]) -> Result<CodedFrame> {
        self.plan.proceed()?;
        let (bytes, column_ends) = catalog::encode(entries, self.frontier);
        let level = self.plan.options.level;
        let coded =
            codec::encode(&bytes, &column_ends, level, &mut Unobserved).map_err(from_encoder)?;
        let contents = Contents::Slice {
            before: self.listed,
            entries: entries.len() as u64,
        };
        let frame = CodedFrame::new(contents, &bytes, coded.method, coded.code.stretches);
        // A slice that no reader accepts would lose every file in it, and reading it back is cheap.
        if let Err(fault) = catalog::decode(&bytes, &mut Vec::new()) {
            return Err(Error::Limit(format!(
                "the catalog cannot hold these entries: {}",
                damage_in(fault)?
            )));
        }
        if self.plan.options.verify {
            verify(&frame, &bytes, self.plan)?;
        }
        let finished = entries.iter().filter(|entry| !entry.unfinished);
        self.frontier = finished.map(Entry::data_end).fold(self.frontier, u64::max);
        self.listed += entries.len() as u64;
        self.summary.catalog_bytes += frame.frame_len();
        self.plan
            .control
            .tracker()
            .update(|progress| progress.coded_bytes += frame.frame_len());
        check_count(self.listed).map(|()| frame)
    }
}
