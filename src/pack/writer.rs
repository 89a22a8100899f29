//! Makes the slices of the catalog, and hands them and the blocks to the frame writer in order.

use std::io::Write;

use super::PackSummary;
use super::block::Record;
use super::early::EarlySlices;
use super::missed::Missed;
use super::plan::Plan;
use super::slices::{self, batches};
use super::worker::Finished;
use crate::error::{Result, check_count};
use crate::format::coded::CodedFrame;
use crate::format::entry::{Entry, Figures, Kind};
use crate::format::frame::kind;
use crate::format::signature::Place;
use crate::format::snapshot::note::FIRST;
use crate::format::writer::{FrameWriter, Position};
use crate::machine::Table;
use crate::storage::output::failed_write;
use crate::trust::Signing;

/// Writes coded blocks in order, each after its slices of the catalog.
pub struct ArchiveWriter<'a, W> {
    plan: &'a Plan<'a>,
    frames: FrameWriter<W>,
    /// The entries in the catalog's frames so far, unfinished ones included.
    listed: u64,
    /// The end of the data of all finished entries.
    frontier: u64,
    /// The bits spent so far on the file that the last block ended in.
    carried_bits: u64,
    missed: Missed,
    summary: PackSummary,
    /// All finished entries so far, if they are wanted.
    gathered: Option<Vec<Entry>>,
    /// What names new files ahead of their blocks, if this is an appended snapshot.
    early: Option<EarlySlices>,
}

impl<'a, W: Write> ArchiveWriter<'a, W> {
    /// A writer that goes on from the position of `frames`.
    pub fn new(plan: &'a Plan<'a>, frames: FrameWriter<W>) -> Self {
        let position = frames.position();
        Self {
            plan,
            frames: frames.hashing(plan.options.sign.is_some()),
            listed: position.entries,
            frontier: position.address,
            carried_bits: 0,
            missed: Missed::default(),
            summary: PackSummary::default(),
            gathered: None,
            early: (position.key != FIRST).then(|| EarlySlices::new(position)),
        }
    }

    /// Has the writer keep the entries, for [`into_parts`](Self::into_parts). An appended snapshot gets no catalog yet.
    pub fn gathering(self) -> Self {
        Self {
            gathered: Some(Vec::new()),
            ..self
        }
    }

    /// The frame writer, the summary and the gathered entries, with which to finish a snapshot.
    pub fn into_parts(self) -> (FrameWriter<W>, PackSummary, Vec<Entry>) {
        (self.frames, self.summary, self.gathered.unwrap_or_default())
    }

    pub fn position(&self) -> Position {
        self.frames.position()
    }

    /// Writes a block after the catalog frames of its entries, and gives its buffer back.
    pub fn write(&mut self, finished: Finished) -> Result<Option<Table<u8>>> {
        let block = finished.block;
        self.summary.deflate += block.streams;
        if !self.plan.options.recompresses() {
            self.summary.missed_deflate_bytes += self.missed.count(&block, &finished.part_bits);
        }
        let mut frames = self.slices(block.records, &finished.part_bits)?;
        self.summary.blocks += u64::from(finished.frame.is_some());
        self.summary.unique_bytes += block.len as u64;
        self.summary.stats += finished.stats;
        if let (Some(early), Some(entries), Some(block)) =
            (&mut self.early, &self.gathered, &finished.frame)
        {
            early.write(entries, block, &mut self.frames, self.plan)?;
        }
        frames.extend(finished.frame);
        self.plan.proceed()?;
        self.frames.write(&frames).map_err(failed_write)?;
        self.frames
            .write_chunks(&block.chunks)
            .map_err(failed_write)?;
        Ok(block.buffer)
    }

    pub fn finish(mut self) -> Result<PackSummary> {
        self.plan.proceed()?;
        let mut coverage = self.plan.control.coverage();
        // Only `add` vouches for what it left out.
        coverage.omissions = Default::default();
        if !coverage.is_whole() {
            (self
                .frames
                .write_skippable(kind::COVERAGE, &coverage.to_bytes()))
            .map_err(failed_write)?;
        }
        if let Some(key) = &self.plan.options.sign {
            let is_reproducible = self.plan.options.reproducible.is_some();
            Signing::new(key, Place::First(None), is_reproducible).close(
                &mut self.frames,
                None,
                true,
            )?;
        }
        self.frames.write_index().map_err(failed_write)?;
        let end = self.frames.finish().map_err(failed_write)?;
        (self.summary.archive_bytes, self.summary.recovery_bytes) = (end.offset, end.records);
        let tracker = self.plan.control.tracker();
        tracker.update(|progress| progress.coded_bytes += end.records);
        Ok(self.summary)
    }

    /// Codes the entries in `records` in as few catalog frames as hold them.
    fn slices(&mut self, records: Vec<Record>, part_bits: &[u64]) -> Result<Vec<CodedFrame>> {
        let entries = records
            .into_iter()
            .map(|record| self.complete(record, part_bits));
        let entries: Vec<Entry> = entries.collect();
        let has_slices = self.frames.position().key == FIRST;
        let listed = batches(&entries, slices::weight).filter(|_| has_slices);
        let slices = listed.map(|batch| self.slice(batch)).collect();
        if let Some(gathered) = &mut self.gathered {
            gathered.extend(entries.into_iter().filter(|entry| !entry.unfinished));
        }
        slices
    }

    /// Counts and reports a packed entry, and gives it its entropy and coded size.
    fn complete(&mut self, mut record: Record, part_bits: &[u64]) -> Entry {
        let earlier = u64::from(record.continued) * self.carried_bits;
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
        let frame = slices::listing(entries, self.listed, self.frontier, self.plan)?;
        let finished = entries.iter().filter(|entry| !entry.unfinished);
        self.frontier = finished.map(Entry::data_end).fold(self.frontier, u64::max);
        self.listed += entries.len() as u64;
        self.summary.catalog_bytes += frame.frame_len();
        check_count(self.listed).map(|()| frame)
    }
}
