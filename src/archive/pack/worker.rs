//! Codes one block, and tells how it goes.

use std::ops::ControlFlow;
use std::time::Instant;

use super::assembler::Block;
use super::pipeline::Plan;
use crate::analysis::Meter;
use crate::archive::error::{damage_in, from_encoder};
use crate::archive::{Activity, Error, FileReport, Result};
use crate::codec::{self, Observer, Phase, Spare, Stats};
use crate::format::entry::Kind;
use crate::format::frame::kind;
use crate::format::payload::Payload;

/// A file is reported before its end once so much of it is coded.
const LONG_FILE: usize = 256 << 10;

/// A block with its code.
pub struct Finished {
    pub block: Block,
    /// Absent if the block has entries but no data.
    pub payload: Option<Payload>,
    pub part_bits: Vec<u64>,
    pub stats: Stats,
}

pub fn code(mut block: Block, number: u64, plan: &Plan<'_>) -> Result<Finished> {
    plan.proceed()?;
    let control = plan.control;
    let slot = control.start_shift(number, block.len as u64, block.weight, Activity::Measuring);
    measure(&mut block, plan)?;

    let (mut payload, mut part_bits, mut stats) = (None, Vec::new(), Stats::default());
    if block.len > 0 {
        let mut reporter = Reporter {
            plan,
            block: &block,
            slot,
            reported: 0,
            files: 0,
        };
        let coded = codec::encode(
            block.data(),
            &block.part_ends,
            plan.options.level,
            &mut reporter,
        )
        .map_err(from_encoder)?;
        (part_bits, stats) = (coded.code.part_bits, coded.code.stats);
        let framed = payload.insert(Payload::new(
            kind::BLOCK,
            block.start,
            block.data(),
            coded.method,
            coded.code.stretches,
        ));
        if plan.options.verify {
            control.update_shift(slot, |shift| shift.worker.activity = Activity::Verifying);
            verify(framed, block.data(), plan)?;
        }
    }
    let files = block
        .records
        .iter()
        .filter(|record| record.entry.kind() == Kind::File && !record.entry.unfinished);
    let (files, coded_bytes) = (
        files.count() as u64,
        payload.as_ref().map_or(0, Payload::frame_len),
    );
    control.update_shift(slot, |shift| {
        (
            shift.files,
            shift.plain_bytes,
            shift.coded_bytes,
            shift.stats,
        ) = (files, block.weight, coded_bytes, stats);
    });
    control.end_shift(slot);
    Ok(Finished {
        block,
        payload,
        part_bits,
        stats,
    })
}

/// Fails unless `payload` decodes to `plain`.
pub fn verify(payload: &Payload, plain: &[u8], plan: &Plan<'_>) -> Result<()> {
    let verdict = payload.verify(plain, || plan.proceed().is_ok());
    plan.proceed()?;
    verdict.or_else(|fault| {
        Err(Error::Damaged(format!(
            "a block failed verification: {}",
            damage_in(fault)?
        )))
    })
}

/// Finds the entropies that the assembler left open.
fn measure(block: &mut Block, plan: &Plan<'_>) -> Result<()> {
    let mut meter = Meter::new();
    for index in 0..block.records.len() {
        let (Some(part), None) = (block.records[index].part, block.records[index].entropy) else {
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

/// Passes the codec's reports on.
struct Reporter<'a> {
    plan: &'a Plan<'a>,
    block: &'a Block,
    slot: usize,
    /// The records that the coder has passed, and the files among them.
    reported: usize,
    files: u64,
}

impl Reporter<'_> {
    /// Tells of a long file while the coder is still within it.
    fn report_unfinished(&self, progress: &codec::Progress<'_>) {
        let Some(record) = self.block.records.get(self.reported) else {
            return;
        };
        let Some(part) = record.part.filter(|_| !record.continued) else {
            return;
        };
        let range = self.block.part(part);
        let coded = progress.bytes_in.min(range.end).saturating_sub(range.start);
        if coded >= LONG_FILE {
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
            let Some(bits) = record
                .part
                .map_or(Some(0), |part| progress.part_bits.get(part).copied())
            else {
                break;
            };
            // Only the writer knows the bits of earlier blocks.
            if !record.continued && record.entry.data_len() > 0 {
                control.report(|| record.report(bits));
            }
            self.reported += 1;
            self.files += u64::from(record.entry.kind() == Kind::File && !record.entry.unfinished);
        }
        self.report_unfinished(progress);
        control.update_shift(self.slot, |shift| {
            shift.worker.activity = match progress.phase {
                Phase::Sorting => Activity::Sorting,
                Phase::Parsing => Activity::Parsing,
                Phase::Mixing => Activity::Mixing,
            };
            shift.worker.done = progress.done;
            shift.sort = (progress.next > progress.done).then(|| (Instant::now(), progress.next));
            shift.plain_bytes = (u128::from(shift.weight) * progress.bytes_in as u128
                / self.block.len as u128) as u64;
            (shift.files, shift.coded_bytes, shift.stats) =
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
