//! Runs the trials of a block's filters, on samples that a quick parse or the level's own method codes.

use super::attempt::Attempt;
use super::filter::{Judges, Region, candidates, judge, series};
use super::layout::Layout;
use super::level::{Recipe, TRIAL_RECIPE};
use super::methods::Encoder;
use super::settings::Settings;
use crate::codec::block::{Code, EncodeError, Observer, Phase, Progress, STRETCH_LEN, Unobserved};
use crate::codec::filter::Filter;
use crate::codec::method::Method;
use crate::machine::{Cpu, share};

/// How many ranges of a block have filters tried on them between two reports of progress.
const BATCH: usize = 4;

/// Tries the filters of structured data on the `regions` of `block`, and applies them where they pay.
pub fn run(
    cpu: Cpu,
    block: &[u8],
    regions: &mut Vec<Region>,
    recipe: &Recipe,
    observer: &mut dyn Observer,
) -> Result<(), EncodeError> {
    let size = |recipe: &Recipe, bytes: &[u8], filter: Filter| {
        if bytes.is_empty() {
            return Some(0);
        }
        let method = *recipe.beside.first().or(recipe.methods.first())?;
        Some(code_sample(cpu, bytes, filter, method, &recipe.settings)?.stored_len())
    };
    let judges = &Judges {
        quick: &|bytes, filter| size(&TRIAL_RECIPE, bytes, filter),
        own: &|bytes, filter| size(recipe, bytes, filter),
        mixes_contexts: recipe.beside.contains(&Method::CONTEXT),
    };
    let candidates = candidates(block, regions, recipe.allows);
    let series = series(block, &candidates);
    let memory = memory(block.len());
    let verdicts = in_batches(&series, memory, observer, |runs| judge(runs, block, judges))?;
    let judged: Vec<_> = series
        .iter()
        .zip(&verdicts)
        .flat_map(|(runs, verdict)| runs.iter().map(move |run| (run, verdict)))
        .collect();
    let outcomes = in_batches(&judged, memory, observer, |(run, verdict)| {
        run.outcome(verdict, block, judges.quick)
    })?;
    for (candidate, outcome) in candidates.iter().zip(outcomes) {
        if let Some(outcome) = outcome {
            candidate.settle(outcome, regions);
        }
    }
    regions.retain(|region| !region.range.is_empty());
    Ok(())
}

/// The result of `work` for each of `items`, on as many spare cores as can have `memory` bytes each.
fn in_batches<T: Sync, R: Default + Send>(
    items: &[T],
    memory: u64,
    observer: &mut dyn Observer,
    work: impl Fn(&T) -> R + Sync,
) -> Result<Vec<R>, EncodeError> {
    let mut results: Vec<R> = items.iter().map(|_| R::default()).collect();
    for (batch, results) in items.chunks(BATCH).zip(results.chunks_mut(BATCH)) {
        let progress = Progress {
            phase: Phase::Sorting,
            ..Progress::default()
        };
        progress.send(observer)?;
        let spare = observer.spare();
        let helpers = spare
            .cores
            .min((spare.memory / memory) as usize)
            .min(batch.len() - 1);
        share(
            &mut vec![(); 1 + helpers],
            batch.iter().zip(results),
            |(), (item, result)| *result = work(item),
        );
    }
    Ok(results)
}

/// The most memory that trying the filters on one range takes, in a block of `len` bytes.
pub fn memory(len: usize) -> u64 {
    // An array of single bytes has the most: its keys, their order, their ranks, and two rewrites.
    (8 << 20) + 64 * len.min(STRETCH_LEN) as u64
}

/// The code that `method` makes of a sample, `block`, under `filter`. The sample is not empty.
pub fn code_sample(
    cpu: Cpu,
    block: &[u8],
    filter: Filter,
    method: Method,
    settings: &Settings,
) -> Option<Code> {
    let attempt = &mut Attempt {
        cpu,
        block,
        layout: &Layout::new(block, 1, vec![Region::whole(block.len(), filter)]).ok()?,
        settings: &settings.suited_to(block.len()),
        rival: None,
        share: 0.0..1.0,
        observer: &mut Unobserved,
    };
    (Encoder::of(method)?.encode)(attempt).ok()?
}
