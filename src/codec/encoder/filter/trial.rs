//! Tries the filters of structured data on a sample, and applies those that pay.
//!
//! No rule by the kind of data is safe: columns shrink one table by a third, and swell the next.

use std::ops::Range;

use super::fields;
use super::judges::{Judges, SEGMENT_OVERHEAD, SizeOf};
use super::numbers::{self, Array, Sniffed};
use super::plan::Region;
use super::planes;
use super::repeats::shared_percents;
use super::rewrite::Rewrite;
use super::sample::{ByteCounts, is_numeric, is_text};
use super::sniff::LEAST;
use super::tables;
use crate::codec::filter::{Filter, Structure};

/// The fewest consecutive bytes on which the filters of structured data are tried.
const SHORTEST: usize = 12 << 10;

/// The bounds on the sample on which filters are tried, which is the middle eighth of the bytes in question.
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
    part: usize,
    guess: Guess,
    /// The simple filter that the regions have so far.
    filter: Filter,
    /// The percentage of these bytes that other files of the block have too, which trying filters does not see.
    shared_percent: usize,
    allows: fn(Filter) -> bool,
}

/// Cuts `runs` into series that may share a verdict: neighbours in one file that look alike.
pub fn series<'a>(block: &[u8], runs: &'a [Candidate]) -> Vec<&'a [Candidate]> {
    let counts = |run: &Candidate| ByteCounts::of(&block[run.range.clone()], None);
    runs.chunk_by(|a, b| {
        (a.part, a.guess, a.filter, a.range.end) == (b.part, b.guess, b.filter, b.range.start)
            && counts(a).resembles(&counts(b))
    })
    .flat_map(|alike| {
        let most = if alike[0].guess == Guess::Table {
            16
        } else {
            6
        };
        alike.chunks(alike.len().div_ceil(alike.len().div_ceil(most)))
    })
    .collect()
}

/// What one sample tells of a whole series of runs.
#[derive(Default)]
pub enum Verdict {
    /// Each run needs a trial of its own.
    #[default]
    Open,
    /// The runs stay as they are.
    Plain,
    /// The runs get the filter `numbers`.
    Numbers,
    /// The runs get the filter `fields`, with these places left in their rows.
    Fields(Vec<u64>),
}

/// The verdict on one of the [`series`] of `runs`.
pub fn judge(runs: &[Candidate], block: &[u8], judges: &Judges<'_>) -> Verdict {
    let (first, middle) = (&runs[0], &runs[runs.len() / 2]);
    match first.guess {
        Guess::Table if !matches!(first.filter, Filter::Delta(_)) => {
            let table = tables::Table {
                text: &block[first.range.start..runs[runs.len() - 1].range.end],
                filter: first.filter,
                handicap: runs.iter().map(Candidate::handicap).sum::<usize>() / runs.len(),
            };
            let is_allowed = (first.allows)(Filter::Structured(Structure::Fields));
            let staying = is_allowed.then(|| table.judge(judges)).flatten();
            staying.map_or(Verdict::Plain, Verdict::Fields)
        }
        Guess::Array(_) if runs.len() > 2 && runs.iter().all(|run| run.shared_percent < 10) => {
            let sizes = middle.compare(&Structure::ALL, block, middle.sample(), judges.quick);
            match sizes.and_then(|sizes| sizes.best) {
                Some((..SMOOTH_PERCENT, Structure::Numbers, _)) => Verdict::Numbers,
                _ => Verdict::Open,
            }
        }
        _ => Verdict::Open,
    }
}

/// The runs of consecutive `regions` on which the filters of structured data are worth trying.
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
                part: region.part,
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
        .map(|run| (run.part, run.range.clone()))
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
    /// The best filter of structured data: its size as a percentage of the best simple filter's, itself, its output.
    best: Option<(usize, Structure, Rewrite)>,
}

/// A structured filter must shrink data under this percentage, since it also hides matches with other data.
const MAX_PERCENT: usize = 96;

/// Below this percentage for `numbers`, all runs of a series get that filter.
const SMOOTH_PERCENT: usize = 75;

impl Candidate {
    /// The percentage that a rewrite is taken to cost by hiding the run from other files.
    fn handicap(&self) -> usize {
        self.shared_percent * 3 / 2
    }

    fn rewrite(&self, structure: Structure, block: &[u8], range: Range<usize>) -> Option<Rewrite> {
        let bytes = &block[range.clone()];
        let rewrite = match (structure, self.guess) {
            _ if !(self.allows)(Filter::Structured(structure)) => None,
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
        rewrite.filter(|rewrite| rewrite.fits(bytes.len()))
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
                    100 * (size + SEGMENT_OVERHEAD) / least.max(1) + self.handicap(),
                    structure,
                    rewrite,
                )
            }),
        })
    }

    /// The range of the candidate's sample, which is all of it if it is short.
    fn sample(&self) -> Range<usize> {
        let len = self.range.len();
        let sample = (len / 8).clamp(SAMPLE.start, SAMPLE.end);
        let margin = if len < 3 * sample {
            0
        } else {
            (len - sample) / 2
        };
        self.range.start + margin..self.range.end - margin
    }

    /// The candidate's outcome under the `verdict` on its series. `None` leaves its regions as they are.
    pub fn outcome(&self, verdict: &Verdict, block: &[u8], size_of: SizeOf<'_>) -> Option<Outcome> {
        match verdict {
            Verdict::Open => self.try_out(block, size_of),
            Verdict::Plain => None,
            Verdict::Numbers => {
                let rewrite = self.rewrite(Structure::Numbers, block, self.range.clone())?;
                self.checked(Structure::Numbers, rewrite, block)
            }
            Verdict::Fields(staying) => {
                let rewrite = fields::apply(&block[self.range.clone()], staying)
                    .filter(|rewrite| rewrite.fits(self.range.len()))?;
                self.checked(Structure::Fields, rewrite, block)
            }
        }
    }

    /// Tries the filters on a sample of the candidate, and on all of it if that leaves doubt.
    fn try_out(&self, block: &[u8], size_of: SizeOf<'_>) -> Option<Outcome> {
        let mut sizes = self.compare(&Structure::ALL, block, self.sample(), size_of)?;
        if let Some((percent, structure, _)) = sizes.best.take_if(|_| self.sample() != self.range) {
            // The percentages below which a sample settles it, and from which the whole will not pay.
            let (sure, hopeless) = match (structure, self.guess) {
                (Structure::Numbers, _) => (85, 115),
                (Structure::Planes, Guess::Array(_)) => (0, 115),
                _ => (55, 100),
            };
            if percent < sure {
                sizes.best = self
                    .rewrite(structure, block, self.range.clone())
                    .map(|rewrite| (percent, structure, rewrite));
            } else if percent < hopeless {
                // A palette is at a disadvantage in a sample.
                let structures = [Structure::Numbers, structure];
                let structures =
                    &structures[..1 + usize::from(structure == Structure::Planes && percent < 97)];
                sizes = self.compare(structures, block, self.range.clone(), size_of)?;
            }
        }
        let paying = sizes.best.filter(|&(percent, ..)| percent < MAX_PERCENT);
        paying
            .and_then(|(_, structure, rewrite)| self.checked(structure, rewrite, block))
            .or(matches!(self.filter, Filter::Delta(_)).then_some(Outcome::Simple(sizes.simple)))
    }

    /// The outcome `rewrite`, if undoing it gives the candidate's bytes back. The filters of structured data
    /// are intricate, so a fault in one must cost only size. Tests and fuzzers hear of it.
    fn checked(&self, structure: Structure, rewrite: Rewrite, block: &[u8]) -> Option<Outcome> {
        let mut bytes = vec![0; self.range.len()];
        let undone = structure.undo(&rewrite.text, &rewrite.stored, &mut bytes);
        let is_same = undone.is_some() && bytes == block[self.range.clone()];
        debug_assert!(is_same, "{structure:?} changes the bytes");
        is_same.then_some(Outcome::Structured(structure, rewrite))
    }

    /// Gives the candidate's `regions` the filter that won. A structured filter's output goes to the
    /// first region, and the rest become empty.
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
