//! Writes the archive, forward only.

use std::io::Write;

use super::PackSummary;
use super::assembler::Record;
use super::pipeline::Plan;
use super::worker::{Finished, verify};
use crate::archive::error::{check_count, damage_in, from_encoder};
use crate::archive::output::failed_write;
use crate::archive::{Error, Result};
use crate::codec::{self, Level, Unobserved};
use crate::format::entry::{Entry, Figures, Kind};
use crate::format::frame::{self, HEAD_LEN, HEADER_LEN, Head, kind};
use crate::format::payload::Payload;
use crate::format::{catalog, limits};
use crate::machine::Table;

/// A slice ends at this weight. That leaves room for the heaviest entry within the format's limit.
const SLICE_WEIGHT: usize = 8 << 20;

/// About the memory that coding a slice of so many entries takes.
pub fn memory(level: Level, entries: usize) -> u64 {
    codec::encode_memory(level, 32 * entries) + 256 * entries as u64
}

pub struct Writer<'a> {
    plan: &'a Plan<'a>,
    out: &'a mut (dyn Write + Send),
    /// Known once the header is written.
    id: Option<u32>,
    /// The entries in slices so far, unfinished ones included.
    listed: u64,
    /// The end of the data of all finished entries.
    frontier: u64,
    /// The bits spent so far on the file that the last block ended in.
    carried_bits: u64,
    summary: PackSummary,
}

impl<'a> Writer<'a> {
    pub fn new(plan: &'a Plan<'a>, out: &'a mut (dyn Write + Send)) -> Self {
        Self {
            plan,
            out,
            id: None,
            listed: 0,
            frontier: 0,
            carried_bits: 0,
            summary: PackSummary::default(),
        }
    }

    /// Writes a block after the slices of its entries, and gives its buffer back.
    pub fn write(&mut self, finished: Finished) -> Result<Option<Table<u8>>> {
        let Finished {
            block,
            payload,
            part_bits,
            stats,
        } = finished;
        let (mut frames, mut entries, mut weight) = (Vec::new(), Vec::new(), 0);
        let mut records = block.records.into_iter().peekable();
        while let Some(record) = records.next() {
            weight += limits::weight(&record.entry) + limits::access_weight(&record.entry.access);
            entries.push(self.complete(record, &part_bits));
            if weight >= SLICE_WEIGHT
                || entries.len() == limits::SLICE_ENTRIES
                || records.peek().is_none()
            {
                frames.push(self.slice(&entries)?);
                entries.clear();
                weight = 0;
            }
        }
        self.summary.blocks += u64::from(payload.is_some());
        self.summary.unique_bytes += block.len as u64;
        self.summary.stats += stats;
        frames.extend(payload);

        // Drawn from the content, so that the same input gives the same archive.
        let id = self.begin(frames.iter().fold(0, |seed, frame| frame.digest(seed)) as u32)?;
        for frame in frames {
            self.plan.proceed()?;
            frame.write(id, self.out).map_err(failed_write)?;
            self.summary.archive_bytes += frame.frame_len();
        }
        self.out.flush().map_err(failed_write)?;
        Ok(block.buffer)
    }

    pub fn finish(mut self) -> Result<PackSummary> {
        self.plan.proceed()?;
        let (id, start) = (self.begin(0)?, self.summary.unique_bytes);
        let end = Head {
            kind: kind::END,
            method: 0,
            id,
            start,
            len: self.listed as u32,
            payload_len: 0,
        };
        self.out.write_all(&end.to_bytes()).map_err(failed_write)?;
        self.summary.archive_bytes += (HEADER_LEN + HEAD_LEN) as u64;
        Ok(self.summary)
    }

    /// The archive's id. If it has none yet, that is `id`, and the header is written.
    fn begin(&mut self, id: u32) -> Result<u32> {
        if self.id.is_none() {
            self.out
                .write_all(&frame::header(id))
                .map_err(failed_write)?;
        }
        Ok(*self.id.get_or_insert(id))
    }

    /// Counts and reports a record, and gives its entry its figures.
    fn complete(&mut self, mut record: Record, part_bits: &[u64]) -> Entry {
        let earlier = if record.continued {
            self.carried_bits
        } else {
            0
        };
        let bits = earlier + record.part.map_or(0, |part| part_bits[part]);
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

    fn slice(&mut self, entries: &[Entry]) -> Result<Payload> {
        self.plan.proceed()?;
        let (bytes, column_ends) = catalog::encode(entries, self.frontier);
        let level = self.plan.options.level;
        let coded =
            codec::encode(&bytes, &column_ends, level, &mut Unobserved).map_err(from_encoder)?;
        let payload = Payload::new(
            kind::SLICE,
            self.listed,
            &bytes,
            coded.method,
            coded.code.stretches,
        );
        // A slice that no reader accepts would lose every file in it, and reading it back is cheap.
        if let Err(fault) = catalog::decode(&bytes, &mut Vec::new()) {
            return Err(Error::Limit(format!(
                "the catalog cannot hold these entries: {}",
                damage_in(fault)?
            )));
        }
        if self.plan.options.verify {
            verify(&payload, &bytes, self.plan)?;
        }
        let finished = entries.iter().filter(|entry| !entry.unfinished);
        self.frontier = finished.map(Entry::data_end).fold(self.frontier, u64::max);
        self.listed += entries.len() as u64;
        self.summary.catalog_bytes += payload.frame_len();
        self.plan
            .control
            .settle(|progress| progress.coded_bytes += payload.frame_len());
        check_count(self.listed).map(|()| payload)
    }
}
