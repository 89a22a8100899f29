//! Tries the filters of structured data on a sample, and applies those that pay.
//!
//! No rule by the kind of data is safe: columns shrink one table by a third, and swell the next.

use std::ops::Range;

use super::fields;
use super::numbers::{self, Array, Sniffed};
use super::plan::Region;
use super::planes;
use super::repeats::shared_percents;
use super::rewrite::Rewrite;
use super::sample::{is_numeric, is_text};
use super::sniff::LEAST;
use crate::codec::filter::{Filter, Structure};

/// The fewest bytes in a run of regions that gets a trial.
const SHORTEST: usize = 12 << 10;

/// The bounds on the length of a trial's sample, which is an eighth of the run, from its middle.
const SAMPLE: Range<usize> = 8 << 10..64 << 10;

/// What kind of structured data a quick look finds in some regions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Guess {
    /// Text with many digits.
    Table,
    /// An array of numbers.
    Array(Array),
    /// Binary records of this length.
    Records(usize),
    /// Other data, for which the quick look chose the delta filter.
    Samples,
}

/// Consecutive regions of a block that may gain from one filter of structured data.
pub struct Candidate {
    regions: Range<usize>,
    range: Range<usize>,
    guess: Guess,
    /// The simple filter that the regions have so far.
    filter: Filter,
    /// The percentage of the run that other files of the block have too, which a trial does not see.
    shared_percent: usize,
    allows: fn(Filter) -> bool,
}

/// A function that gives the size of some bytes under a simple filter and a quick method.
pub type SizeOf<'a> = &'a (dyn Fn(&[u8], Filter) -> Option<usize> + Sync);

/// The runs of `regions` that are worth a trial.
pub fn candidates(block: &[u8], regions: &[Region], allows: fn(Filter) -> bool) -> Vec<Candidate> {
    let mut runs: Vec<Candidate> = Vec::new();
    for (index, region) in regions.iter().enumerate() {
        let bytes = &block[region.range.clone()];
        let before = runs
            .last()
            .filter(|run| run.regions.end == index && regions[index - 1].part == region.part);
        let guess = match (region.filter, before.map(|run| run.guess)) {
            (Filter::None | Filter::Delta(_) | Filter::Lines(_), before) => guess(
                bytes,
                region.range.start,
                before,
            )
            .or(matches!(region.filter, Filter::Delta(_)).then_some(Guess::Samples)),
            _ => None,
        };
        let Some(guess) = guess else {
            continue;
        };
        match runs.last_mut() {
            Some(run)
                if run.regions.end == index
                    && run.guess == guess
                    && regions[index - 1].adjoins(region) =>
            {
                (run.regions.end, run.range.end) = (index + 1, region.range.end);
                run.filter = regions[run.regions.start.midpoint(index)].filter;
            }
            _ => runs.push(Candidate {
                regions: index..index + 1,
                range: region.range.clone(),
                guess,
                filter: region.filter,
                shared_percent: 0,
                allows,
            }),
        }
    }
    runs.retain(|run| run.range.len() >= SHORTEST);
    let (parts, ranges): (Vec<_>, Vec<_>) = runs
        .iter()
        .map(|run| (regions[run.regions.start].part, run.range.clone()))
        .collect();
    for (run, shared_percent) in runs.iter_mut().zip(shared_percents(block, &ranges, &parts)) {
        run.shared_percent = shared_percent;
    }
    runs.retain(|run| run.shared_percent < 70);
    runs
}

fn guess(bytes: &[u8], position: usize, before: Option<Guess>) -> Option<Guess> {
    if bytes.len() < if before.is_some() { LEAST } else { SHORTEST } {
        return before;
    }
    if is_text(bytes) {
        return (before == Some(Guess::Table)
            || is_numeric(bytes)
            || fields::first_read(bytes).is_some())
        .then_some(Guess::Table);
    }
    let array = match before {
        Some(Guess::Array(array)) => Some(array),
        _ => None,
    };
    match (Array::sniff(bytes, position, array), planes::stride(bytes)) {
        (Sniffed::Constant, _) => before,
        (Sniffed::Smooth(array), stride)
            if stride.is_none_or(|stride| array.has_rows_of(stride)) =>
        {
            Some(Guess::Array(array))
        }
        (_, stride) => stride.map(Guess::Records),
    }
}

/// The filter that a trial found best, with its output if it is one of structured data.
pub enum Outcome {
    Simple(Filter),
    Structured(Structure, Rewrite),
}

/// The result of coding some bytes in several ways.
struct Comparison {
    /// The best of the simple filters.
    simple: Filter,
    /// The best rewrite, after its size as a percentage of that under the best simple filter.
    best: Option<(usize, Structure, Rewrite)>,
}

/// What a segment costs beyond its sample: its head, and the model's time to get used to it.
const SEGMENT_OVERHEAD: usize = 48;

/// A rewrite must come under this percentage, since it also cuts the run off from matches elsewhere.
const MAX_PERCENT: usize = 96;

impl Candidate {
    fn rewrite(&self, structure: Structure, block: &[u8], range: Range<usize>) -> Option<Rewrite> {
        let bytes = &block[range.clone()];
        let rewrite = match (structure, self.guess) {
            _ if !(self.allows)(Filter::Structured(structure)) => None,
            (Structure::Fields, Guess::Table) => fields::apply(bytes),
            (Structure::Numbers, Guess::Array(array)) => numbers::apply(bytes, array, range.start),
            (Structure::Planes, Guess::Array(array)) if array.element.width > 1 => {
                Some(planes::apply(
                    bytes,
                    planes::stride(bytes)
                        .filter(|stride| *stride <= 32)
                        .unwrap_or(array.element.width),
                ))
            }
            (Structure::Planes, Guess::Records(stride)) => Some(planes::apply(bytes, stride)),
            _ => None,
        };
        rewrite.filter(|rewrite| {
            rewrite.text.len() <= bytes.len()
                && rewrite.text.len() + rewrite.stored.len() <= bytes.len() * 9 / 8
        })
    }

    /// Codes `block[range]` under each of `structures` and the simple filters, and keeps the best
    /// of each kind.
    fn compare(
        &self,
        structures: &[Structure],
        block: &[u8],
        range: Range<usize>,
        size_of: SizeOf<'_>,
    ) -> Option<Comparison> {
        let tried = |&structure: &Structure| {
            let rewrite = self.rewrite(structure, block, range.clone())?;
            Some((
                size_of(&rewrite.text, Filter::None)? + rewrite.stored.len(),
                structure,
                rewrite,
            ))
        };
        let best = structures
            .iter()
            .filter_map(tried)
            .min_by_key(|&(size, ..)| size);
        if best.is_none() && !matches!(self.filter, Filter::Delta(_)) {
            return None;
        }
        let simple = [Filter::None]
            .into_iter()
            .chain((self.filter != Filter::None).then_some(self.filter));
        let sized =
            simple.filter_map(|filter| Some((size_of(&block[range.clone()], filter)?, filter)));
        let (least, simple) = sized.min_by_key(|&(size, _)| size)?;
        Some(Comparison {
            simple,
            best: best.map(|(size, structure, rewrite)| {
                (
                    100 * (size + SEGMENT_OVERHEAD) / least.max(1) + self.shared_percent * 3 / 2,
                    structure,
                    rewrite,
                )
            }),
        })
    }

    /// Tries the filters on a sample of the candidate, and on all of it if that leaves doubt.
    /// `None` leaves its regions as they are.
    pub fn try_out(&self, block: &[u8], size_of: SizeOf<'_>) -> Option<Outcome> {
        let len = self.range.len();
        let sample = (self.range.len() / 8).clamp(SAMPLE.start, SAMPLE.end);
        let margin = if len < 3 * sample {
            0
        } else {
            (len - sample) / 2
        };
        let mut sizes = self.compare(
            &Structure::ALL,
            block,
            self.range.start + margin..self.range.end - margin,
            size_of,
        )?;
        if let Some((percent, structure, _)) = sizes.best.take_if(|_| margin > 0) {
            // The percentages below which a sample settles it, and from which the whole will not pay.
            let (sure, hopeless) = match (structure, self.guess) {
                (Structure::Numbers, _) => (85, 115),
                (Structure::Planes, Guess::Array(_)) => (0, 115),
                (Structure::Planes, _) => (55, 100),
                (Structure::Fields, _) => (80, 105),
            };
            if percent < sure {
                sizes.best = self
                    .rewrite(structure, block, self.range.clone())
                    .map(|rewrite| (percent, structure, rewrite));
            } else if percent < hopeless {
                // A palette is at a disadvantage in a sample.
                let structures = [Structure::Numbers, structure];
                let structures = &structures[..1 + usize::from(
                    structure == Structure::Fields
                        || structure == Structure::Planes && percent < 97,
                )];
                sizes = self.compare(structures, block, self.range.clone(), size_of)?;
            }
        }
        match sizes.best {
            Some((percent, structure, rewrite))
                if percent < MAX_PERCENT && self.round_trips(structure, &rewrite, block) =>
            {
                Some(Outcome::Structured(structure, rewrite))
            }
            _ => matches!(self.filter, Filter::Delta(_)).then_some(Outcome::Simple(sizes.simple)),
        }
    }

    /// Whether undoing `rewrite` gives the candidate's bytes back. The filters of structured data
    /// are intricate, so a fault in one must cost only size. Tests and fuzzers hear of it.
    fn round_trips(&self, structure: Structure, rewrite: &Rewrite, block: &[u8]) -> bool {
        let mut bytes = vec![0; self.range.len()];
        let undone = structure.undo(&rewrite.text, &rewrite.stored, &mut bytes);
        let is_same = undone.is_some() && bytes == block[self.range.clone()];
        debug_assert!(is_same, "{structure:?} changes the bytes");
        is_same
    }

    /// Gives the candidate's `regions` the `outcome`. A rewrite goes to the first, and the rest
    /// become empty.
    pub fn settle(&self, outcome: Outcome, regions: &mut [Region]) {
        let regions = &mut regions[self.regions.clone()];
        match outcome {
            Outcome::Simple(filter) => regions.iter_mut().for_each(|region| region.filter = filter),
            Outcome::Structured(structure, rewrite) => {
                regions.iter_mut().for_each(|region| region.range = 0..0);
                (regions[0].range, regions[0].filter, regions[0].rewrite) = (
                    self.range.clone(),
                    Filter::Structured(structure),
                    Some(rewrite),
                );
            }
        }
    }
}
