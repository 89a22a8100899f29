//! Codes one block, and tells how it goes.

use std::ops::ControlFlow;
use std::time::Instant;

use super::block::Block;
use super::plan::Plan;
use crate::analysis::Meter;
use crate::codec::{self, Observer, Phase, Spare, Stats};
use crate::error::{Error, Result, damage_in, from_encoder};
use crate::format::coded::{CodedFrame, Contents};
use crate::job::tracker::Task;
use crate::job::{Activity, FileReport};

/// How much of a file must be coded for it to be reported before its end.
const LONG_FILE: usize = 256 << 10;

/// A block that has been compressed, ready to be written.
pub struct Finished {
    pub block: Block,
    /// The block's frame, unless the block has only entries and no data.
    pub frame: Option<CodedFrame>,
    pub part_bits: Vec<u64>,
    pub stats: Stats,
}

pub fn code(mut block: Block, number: u64, plan: &Plan<'_>) -> Result<Finished> {
    plan.proceed()?;
    let tracker = plan.control.tracker();
    let task = tracker.start_task(number, block.len as u64, block.weight, Activity::Measuring);
    measure(&mut block, plan)?;
    let mut finished = Finished {
        block,
        frame: None,
        part_bits: Vec::new(),
        stats: Stats::default(),
    };
    if finished.block.len > 0 {
        encode(&mut finished, &task, plan)?;
    }
    task.update(|task| {
        task.files = finished
            .block
            .records
            .iter()
            .filter(|record| record.is_whole_file())
            .count() as u64;
        task.plain_bytes = finished.block.weight;
        task.coded_bytes = finished.frame.as_ref().map_or(0, CodedFrame::frame_len);
        task.stats = finished.stats;
    });
    task.finish();
    Ok(finished)
}

/// Compresses a block that has data, and gives it its frame.
fn encode(finished: &mut Finished, task: &Task<'_>, plan: &Plan<'_>) -> Result<()> {
    let block = &finished.block;
    let mut reporter = Reporter {
        plan,
        block,
        task,
        reported: 0,
        files: 0,
    };
    let coded = codec::encode_around(
        block.data(),
        &block.part_ends,
        &block.coded,
        plan.options.level,
        &mut reporter,
    )
    .map_err(from_encoder)?;
    let contents = Contents::Block {
        address: block.start,
    };
    let frame = CodedFrame::new(contents, block.data(), coded.method, coded.code.stretches)
        .hashed(block.data(), plan.options.sign.is_some());
    if plan.options.verify {
        task.update(|task| task.worker.activity = Activity::Verifying);
        verify(&frame, block.data(), plan)?;
    }
    (finished.frame, finished.part_bits, finished.stats) =
        (Some(frame), coded.code.part_bits, coded.code.stats);
    Ok(())
}

/// Fails unless `frame` decodes to `plain`.
pub fn verify(frame: &CodedFrame, plain: &[u8], plan: &Plan<'_>) -> Result<()> {
    let verdict = frame.verify(plain, || plan.proceed().is_ok());
    plan.proceed()?;
    verdict.or_else(|fault| {
        Err(Error::Damaged(format!(
            "a block failed verification: {}",
            damage_in(fault)?
        )))
    })
}

/// Measures the entropy of those files in `block` for which that was not done while they were read.
fn measure(block: &mut Block, plan: &Plan<'_>) -> Result<()> {
    let mut meter = Meter::new();
    for index in 0..block.records.len() {
        let record = &block.records[index];
        let (Some(part), None) = (record.parts.clone().next(), record.entropy) else {
            continue;
        };
        plan.proceed()?;
        let bytes = &block.data()[block.part(part)];
        meter.start(Some(bytes.len() as u64));
        meter.feed(bytes);
        block.records[index].entropy = Some(meter.finish());
    }
    Ok(())
}

/// The observer that passes the codec's reports on to the job's listener and tracker.
struct Reporter<'a> {
    plan: &'a Plan<'a>,
    block: &'a Block,
    task: &'a Task<'a>,
    /// How many of the block's entries the coder has passed, and the files among them.
    reported: usize,
    files: u64,
}

impl Reporter<'_> {
    /// Tells of a long file while the coder is still within it.
    fn report_unfinished(&self, progress: &codec::Progress<'_>) {
        let Some(record) = self.block.records.get(self.reported) else {
            return;
        };
        let Some(part) = (record.parts.clone().next()).filter(|_| !record.continued) else {
            return;
        };
        let range = self.block.part(part);
        let coded = progress.bytes_in.min(range.end).saturating_sub(range.start);
        // The bytes of a piece that are coded say little of how much of the file is.
        if coded >= LONG_FILE && !record.entry.is_recompressed() {
            self.plan.control.report(|| {
                let earlier: u64 = progress.part_bits.iter().sum();
                let bits = (8 * progress.bytes_out as u64).saturating_sub(earlier);
                FileReport {
                    size: coded as u64,
                    ..record.report(bits)
                }
            });
        }
    }
}

impl Observer for Reporter<'_> {
    fn report(&mut self, progress: &codec::Progress<'_>) -> ControlFlow<()> {
        let control = self.plan.control;
        while let Some(record) = self.block.records.get(self.reported) {
            let Some(bits) = progress.part_bits.get(record.parts.clone()) else {
                break;
            };
            let bits = bits.iter().sum();
            // Only the writer knows the bits of earlier blocks.
            if !record.continued && record.entry.data_len() > 0 {
                control.report(|| record.report(bits));
            }
            self.reported += 1;
            self.files += u64::from(record.is_whole_file());
        }
        self.report_unfinished(progress);
        self.task.update(|task| {
            task.worker.activity = match progress.phase {
                Phase::Sorting => Activity::Sorting,
                Phase::Parsing => Activity::Parsing,
                Phase::Mixing => Activity::Mixing,
            };
            task.worker.done = progress.done;
            task.sort = (progress.next > progress.done).then(|| (Instant::now(), progress.next));
            task.plain_bytes = (u128::from(task.weight) * progress.bytes_in as u128
                / self.block.len as u128) as u64;
            (task.files, task.coded_bytes, task.stats) =
                (self.files, progress.bytes_out as u64, progress.stats);
        });
        match self.plan.proceed() {
            Ok(()) => ControlFlow::Continue(()),
            Err(_) => ControlFlow::Break(()),
        }
    }

    fn spare(&self) -> Spare {
        self.plan.spare()
    }
}
