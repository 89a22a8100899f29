//! Takes a text through its sections and epochs: sorts, parses and writes.
//!
//! With cores to spare, later sections are sorted ahead, the lanes of an epoch are parsed side by
//! side, and the epoch before is written meanwhile. Only committing an epoch's factors is serial.

use super::sorter::Sorter;
use super::writer::Sink;
use crate::codec::block::{EncodeError, Phase};
use crate::codec::encoder::attempt::Attempt;
use crate::codec::encoder::parse::{Gap, Lane, Lanes, Lazy, Repeat};
use crate::codec::encoder::settings::{Effort, LazyEffort};
use crate::codec::token::Factor;
use crate::colex::{EPOCH_LEN, PAD, Sections};
use crate::machine::{compiled_for, share};

/// The share of the work that sorting takes, where it is done.
const SORT_SHARE: f32 = 0.25;

/// Parses the text of `attempt` lazily, into `sink`.
pub fn lazy(
    attempt: &mut Attempt<'_>,
    effort: LazyEffort,
    sink: &mut dyn Sink,
) -> Result<(), EncodeError> {
    let text = attempt.layout.text();
    let bounds = attempt.layout.bounds();
    let settings = attempt.settings;
    let (end, cpu) = (text.len() - PAD, attempt.cpu);
    let mut parser = Lazy::new(text, settings, effort)?;
    let (mut parsed, mut factors) = (Vec::new(), Vec::new());
    for start in (PAD..end).step_by(EPOCH_LEN) {
        let lanes = Lane::split(text, start..end.min(start + EPOCH_LEN), &bounds, settings);
        let mut parse = || {
            factors.clear();
            for lane in &lanes {
                compiled_for!(cpu, isa => parser.parse(isa, lane, &mut factors));
            }
        };
        let tasks: [&mut (dyn FnMut() + Send); 2] =
            [&mut parse, &mut || sink.write(&parsed, start)];
        let threads = 1 + usize::from(start > PAD && attempt.observer.spare().cores > 0);
        share(&mut [(); 2][..threads], tasks.into_iter(), |(), task| {
            task()
        });
        std::mem::swap(&mut parsed, &mut factors);
        let done = lanes.last().map_or(end, |lane| lane.range.end) as f32 / end as f32;
        report(attempt, done, sink)?;
    }
    sink.write(&parsed, end);
    Ok(())
}

/// Parses the text of `attempt` by shortest paths, into `sink`. With `sections`, it suffix-sorts them for sources.
pub fn optimal(
    attempt: &mut Attempt<'_>,
    effort: Effort,
    sections: Option<Sections>,
    repeats: Vec<Repeat>,
    sink: &mut dyn Sink,
) -> Result<(), EncodeError> {
    let text = attempt.layout.text();
    let bounds = attempt.layout.bounds();
    let settings = attempt.settings;
    let (end, sort_share) = (text.len() - PAD, sections.map_or(0.0, |_| SORT_SHARE));
    let cuts = sections.unwrap_or(Sections::even(end, end));
    let starts = std::iter::successors(Some(PAD), |&start| Some(cuts.epoch_at(start).range.end));
    let lanes_at = |start| {
        Lane::split(
            text,
            start..end.min(cuts.epoch_at(start).range.end),
            &bounds,
            settings,
        )
    };
    let mut epochs = Vec::from_iter(starts.take_while(|&start| start < end).map(lanes_at));
    let gaps_of =
        |lane: &Lane<'_>| Gap::within(&lane.range, &repeats, effort.least_gap.unwrap_or(0));
    let gaps = Vec::from_iter(epochs.iter().flatten().flat_map(gaps_of));
    drop(repeats);
    for lane in epochs.iter_mut().flatten() {
        lane.gaps = Gap::among(&gaps, &lane.range);
    }
    let mut epochs = epochs.into_iter();
    let section_len = cuts.units() * EPOCH_LEN;
    let mut parser = Lanes::new(text, settings, effort, section_len)?;
    let thread_memory = Lanes::thread_memory(settings, text.len());
    let (mut parsed, mut factors): (Vec<Factor>, Vec<Factor>) = Default::default();
    let (mut next, mut sorted) = (epochs.next().unwrap_or_default(), PAD);
    let done = |sorted: usize, parsed: usize| {
        (sort_share * sorted as f32 + (1.0 - sort_share) * parsed as f32) / end as f32
    };
    std::thread::scope(|scope| {
        let ranges = sections.iter().flat_map(|sections| sections.up_to(end));
        let mut sorter = Sorter::new(scope, text, &gaps, ranges, attempt.observer.spare());
        while let Some(start) = next.first().map(|lane| lane.range.start) {
            if let Some(range) = sorter.due_at(start) {
                // The sort of a head stands for that of its section, which runs on the side.
                let section_end = end.min(range.start + section_len);
                let share = done(sorted, start)..done(section_end, start);
                attempt.report(Phase::Sorting, share, Some(sink.written()))?;
                if range.start == start {
                    parser.sources.end_section()?;
                }
                parser
                    .sources
                    .take_sort(range.start, sorter.take(attempt.observer.spare())?)?;
                sorted = section_end;
                report(attempt, done(sorted, start), sink)?;
            }
            let stop = next.last().map_or(end, |lane| lane.range.end);
            let lanes = std::mem::replace(&mut next, epochs.next().unwrap_or_default());
            let spare = sorter.sort_ahead(attempt.observer.spare());
            let threads = 1 + spare.cores.min((spare.memory / thread_memory) as usize)
                * usize::from(lanes.len() > 1);
            factors.clear();
            let write = &mut || sink.write(&parsed, start);
            parser.parse(attempt.cpu, [&lanes, &next], threads, write, &mut factors)?;
            std::mem::swap(&mut parsed, &mut factors);
            report(attempt, done(sorted, stop), sink)?;
        }
        sink.write(&parsed, end);
        Ok(())
    })
}

/// Reports that the share `done` of the attempt is parsed, with what `sink` has written.
fn report(attempt: &mut Attempt<'_>, done: f32, sink: &dyn Sink) -> Result<(), EncodeError> {
    attempt.report(Phase::Parsing, done..done, Some(sink.written()))
}
