//! Runs the trials of a block's filters, on samples that a quick level codes.

use super::attempt::Attempt;
use super::filter::{Region, candidates};
use super::layout::Layout;
use super::level::TRIAL_RECIPE;
use super::methods::Encoder;
use crate::codec::block::{EncodeError, Observer, Phase, Progress, STRETCH_LEN, Unobserved};
use crate::codec::filter::Filter;
use crate::machine::{Cpu, share};

/// The trials that are run between two reports of progress.
const BATCH: usize = 4;

/// Tries the filters of structured data on the `regions` of `block`, and applies them where they pay.
pub fn run(
    cpu: Cpu,
    block: &[u8],
    regions: &mut Vec<Region>,
    allows: fn(Filter) -> bool,
    observer: &mut dyn Observer,
) -> Result<(), EncodeError> {
    let size_of = &|bytes: &[u8], filter: Filter| size(cpu, bytes, filter);
    let candidates = candidates(block, regions, allows);
    for batch in candidates.chunks(BATCH) {
        let progress = Progress {
            phase: Phase::Sorting,
            ..Progress::default()
        };
        progress.send(observer)?;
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
                *outcome = candidate.try_out(block, size_of);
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

/// The size of `block` under `filter` and the quick recipe for trials.
fn size(cpu: Cpu, block: &[u8], filter: Filter) -> Option<usize> {
    if block.is_empty() {
        return Some(0);
    }
    let attempt = &mut Attempt {
        cpu,
        block,
        layout: &Layout::new(block, 1, vec![Region::whole(block.len(), filter)]).ok()?,
        settings: &TRIAL_RECIPE.settings,
        rival: None,
        share: 0.0..1.0,
        observer: &mut Unobserved,
    };
    let code = (Encoder::of(*TRIAL_RECIPE.methods.first()?)?.encode)(attempt);
    Some(code.ok()??.stored_len())
}
