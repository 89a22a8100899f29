//! Holds the trials of a block's filters, with a quick level as their judge.

use super::block::{EncodeError, Observer, Phase, Progress, STRETCH_LEN, Stats, Unobserved};
use super::filter::{Filter, Region, candidates};
use super::job::Job;
use super::layout::Layout;
use super::level::JUDGE;
use crate::machine::{Cpu, share};

/// The trials between two reports.
const BATCH: usize = 4;

/// Gives those of the `regions` of `block` a filter of structured data where it pays.
pub fn hold(
    cpu: Cpu,
    block: &[u8],
    regions: &mut Vec<Region>,
    allows: fn(Filter) -> bool,
    observer: &mut dyn Observer,
) -> Result<(), EncodeError> {
    let judge = &|bytes: &[u8], filter: Filter| size(cpu, bytes, filter);
    let candidates = candidates(block, regions, allows);
    for batch in candidates.chunks(BATCH) {
        let progress = Progress {
            phase: Phase::Sorting,
            done: 0.0,
            next: 0.0,
            bytes_in: 0,
            bytes_out: 0,
            part_bits: &[],
            stats: Stats::default(),
        };
        observer
            .report(&progress)
            .continue_value()
            .ok_or(EncodeError::Cancelled)?;
        let spare = observer.spare();
        let helpers = spare
            .cores
            .min((spare.memory / memory(block.len())) as usize)
            .min(batch.len() - 1);
        let mut outcomes: Vec<_> = batch.iter().map(|_| None).collect();
        share(
            &mut vec![(); 1 + helpers],
            batch.iter().zip(&mut outcomes),
            |(), (candidate, outcome)| {
                *outcome = candidate.try_out(block, judge);
            },
        );
        for (candidate, outcome) in batch.iter().zip(outcomes) {
            outcome
                .into_iter()
                .for_each(|outcome| candidate.settle(outcome, regions));
        }
    }
    regions.retain(|region| !region.range.is_empty());
    Ok(())
}

/// The most memory that one trial takes in a block of `len` bytes.
pub fn memory(len: usize) -> u64 {
    // An array of single bytes has the most: its keys, their order, their ranks, and two rewrites.
    (8 << 20) + 64 * len.min(STRETCH_LEN) as u64
}

/// What the judge makes of `block` under `filter`.
fn size(cpu: Cpu, block: &[u8], filter: Filter) -> Option<usize> {
    if block.is_empty() {
        return Some(0);
    }
    let job = &mut Job {
        cpu,
        block,
        layout: &Layout::new(block, 1, vec![Region::whole(block.len(), filter)]).ok()?,
        settings: &JUDGE.settings,
        rival: None,
        share: 0.0..1.0,
        observer: &mut Unobserved,
    };
    Some(
        (JUDGE.methods.first()?.encoding?.encode)(job)
            .ok()??
            .stored_len(),
    )
}
