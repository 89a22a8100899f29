//! Holds a single file against its recovery records, and finds what is still wrong once it is repaired.

use std::fs::File;
use std::io::Write;
use std::sync::Arc;

use super::options::{RepairOptions, RepairSummary};
use crate::archive::{Archive, ReadOptions};
use crate::error::{Error, Result, damage_in, from_fault};
use crate::foreign::Recognized;
use crate::format::Fault;
use crate::format::reader::FrameReader;
use crate::format::recovery::{Chain, Condition, Raw, Repaired, is_record};
use crate::format::source::{Source, Subrange};
use crate::fs::audience::Audience;
use crate::job::Control;
use crate::job::resources::Budget;
use crate::storage::output::{Prepared, failed_write};
use crate::storage::replaced::Replaced;
use crate::storage::{FileSource, Output};
use crate::warning::Warning;

/// The bytes of an archive that are copied at once.
const BUFFER_LEN: usize = 1 << 18;
/// More bytes than this around an archive may be something else that its owner wants to keep.
const MOST_FOREIGN: u64 = 4096;

/// An archive that was checked against all its recovery records, and repaired where it could be.
pub struct Examined<'a> {
    /// The archive as it was made, as far as that is known.
    pub source: Arc<dyn Source>,
    worst: Condition,
    pub summary: RepairSummary,
    /// The file that the output replaces, which may be the archive itself.
    pub replaced: Replaced,
    pub budget: Budget,
    /// The part of the budget's memory that repairing takes.
    pub memory: u64,
    options: &'a RepairOptions,
    control: &'a Control,
}

impl<'a> Examined<'a> {
    /// Begins a job on the archive in `file`, and prepares its `output`.
    pub fn begin<'o>(
        file: File,
        output: Output<'o>,
        options: &'a RepairOptions,
        control: &'a Control,
    ) -> Result<(Self, Prepared<'o>)> {
        control.begin();
        let output = output.prepare(options.force)?.only_for(Audience::of(&file));
        let replaced = output.hold_replaced(&file)?;
        let source = FileSource::new(file)?.retrying();
        if let Some(other) = Recognized::of(&source)? {
            return Err(other.refusal());
        }
        let mut job = Self {
            source: Arc::clone(&source),
            worst: Condition::Sound,
            summary: RepairSummary::default(),
            replaced,
            budget: Budget::new(options.resources),
            memory: 0,
            options,
            control,
        };
        let repaired = Repaired::new(source).map_err(from_fault)?;
        // It is read to be checked, to be written, and before those to be repaired.
        let passes = 2 + u64::from(repaired.is_some());
        let total = passes * job.source.size();
        control
            .tracker()
            .update(|progress| progress.total_bytes = Some(total));
        control.tracker().start_work(0);
        if let Some(repaired) = repaired {
            job.repair_groups(repaired)?;
        }
        let layout = || FrameReader::new(Arc::clone(&job.source)).layout();
        (job.replaced).check_secrecy(|| layout().is_ok_and(|layout| layout.envelope.is_some()))?;
        job.summary.archive_bytes = job.source.size();
        Ok((job, output))
    }

    fn repair_groups(&mut self, repaired: Repaired) -> Result<()> {
        self.memory = repaired.memory();
        self.budget.workers(1, self.memory, 0)?;
        for checked in repaired.check() {
            let (condition, len) = checked.map_err(from_fault)?;
            self.worst = self.worst.min(condition);
            self.summary.repaired |= !matches!(condition, Condition::Sound | Condition::Beyond);
            self.advance(len)?;
        }
        repaired.lay_out().map_err(from_fault)?;
        let stray = repaired.stray_bytes().map_err(from_fault)?;
        let foreign = repaired.bytes_in_front().map_err(from_fault)? + stray;
        if foreign > MOST_FOREIGN && self.replaced.is_input {
            return Err(Error::Limit(format!(
                "{foreign} other bytes surround the archive, and would be lost: write to another file"
            )));
        }
        if foreign > 0 {
            let notice =
                format!("{foreign} bytes around the archive are no part of it, and are left out");
            self.control.warn(Warning::notice(notice));
            self.summary.repaired = true;
        }
        self.summary.recovery_bytes = repaired.protection().bytes;
        self.source = Arc::new(Subrange {
            start: 0,
            len: repaired.size() - stray,
            whole: Arc::new(repaired),
        });
        Ok(())
    }

    /// The first thing that is still wrong, by the checksums of the stored bytes. Of frames that this
    /// version cannot read, only the heads and the records tell.
    pub fn damage(&self) -> Result<Option<String>> {
        let frames = FrameReader::new(Arc::clone(&self.source));
        let layout = match frames.layout() {
            Ok(layout) => layout,
            Err(Fault::Newer(_)) if self.worst == Condition::Beyond => {
                return Ok(Some("it does not match its recovery records".to_owned()));
            }
            Err(Fault::Newer(_)) => {
                return Chain::read(&*self.source).err().map(damage_in).transpose();
            }
            Err(fault) => return damage_in(fault).map(Some),
        };
        if let Some(damage) = layout.damage.first() {
            return Ok(Some(damage.clone()));
        }
        if let Some(tail) = layout.tail {
            return Ok(Some(tail.in_words().to_owned()));
        }
        for &frame in layout.catalogs().chain(&layout.blocks) {
            if let Err(fault) = frames.decoder(frame).check_stored() {
                return damage_in(fault).map(Some);
            }
            self.advance(frame.head.frame_len())?;
        }
        for &(offset, head) in layout.envelope.iter().flat_map(|envelope| &envelope.frames) {
            let checked = frames.check_stored(offset, head, |len| self.advance(len as u64).is_ok());
            self.control.proceed()?;
            if let Err(fault) = checked {
                return damage_in(fault).map(Some);
            }
        }
        let mut others = layout
            .skippable
            .iter()
            .chain(&layout.untrusted)
            .filter(|(_, head)| !is_record(head.kind));
        let checked = others.try_for_each(|&(offset, head)| frames.check_skippable(offset, head));
        let cause = checked.err().map(damage_in).transpose()?;
        Ok(cause.map(|cause| format!("a skippable frame is damaged ({cause})")))
    }

    /// Whether an archive whose data is sound has recovery records that are not that data's.
    pub fn has_false_records(&self) -> Result<bool> {
        let has_more = match Chain::read(&*self.source) {
            Ok(chain) => chain.records_len() > self.summary.recovery_bytes,
            Err(fault) => damage_in(fault).map(|_| false)?,
        };
        Ok(self.worst == Condition::Beyond || has_more)
    }

    /// Warns of `damage` and of each file that it costs, and counts those.
    pub fn name_losses(&self, damage: String) -> Result<u64> {
        let options = ReadOptions {
            resources: self.options.resources,
            ..ReadOptions::default()
        };
        let archive = Archive::from_source(Arc::clone(&self.source), &options);
        let damaged = match archive.and_then(|archive| archive.test(self.control)) {
            Ok(summary) => summary.damaged,
            Err(error @ (Error::Cancelled | Error::Io { .. })) => return Err(error),
            Err(Error::Key(_)) => {
                self.lose(
                    "the lost files cannot be named without a key; `holzar test` with one does",
                );
                0
            }
            Err(error) => {
                self.lose(format!("the lost files cannot be named: {error}"));
                0
            }
        };
        if damaged == 0 {
            self.lose(damage);
        }
        Ok(damaged)
    }

    /// Warns of damage that cannot be repaired.
    pub fn lose(&self, message: impl Into<String>) {
        (self.control).warn(Warning::damaged(message));
    }

    /// Writes all of the repaired archive to `out`. Unless it `is_sound`, zeros stand for what cannot be read.
    pub fn copy(&self, out: &mut dyn Write, is_sound: bool) -> Result<()> {
        let (size, mut buffer) = (self.source.size(), vec![0; BUFFER_LEN]);
        for at in (0..size).step_by(BUFFER_LEN) {
            let bytes = &mut buffer[..(size - at).min(BUFFER_LEN as u64) as usize];
            let read = match is_sound {
                true => self.source.read_exact(bytes, at),
                false => Raw::attempt(&*self.source, |raw| raw.fill(bytes, at, 0)),
            };
            read.map_err(from_fault)?;
            out.write_all(bytes).map_err(failed_write)?;
            self.advance(bytes.len() as u64)?;
        }
        Ok(())
    }

    /// Counts so many `bytes` as done, and fails once the job is cancelled.
    pub fn advance(&self, bytes: u64) -> Result<()> {
        (self.control.tracker()).update(|progress| progress.bytes += bytes);
        self.control.proceed()
    }
}
