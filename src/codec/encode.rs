//! Encodes one block: filters, sorts, and then scouts and parses span by span.

use std::ops::{ControlFlow, Range};

use super::filter::entropy;
use super::layout::{Layout, Plan};
use super::ledger::Ledger;
use super::level::{Search, Settings};
use super::model::{BIT, Mixed, Plain};
use super::parse::{Lazy, Match, Optimal, Probe, Scout, Writer};
use super::segment::head;
use super::{Coded, EncodeError, Level, Method, Observer, Phase, Progress, STRETCH_LEN, Stats, Stretch, column, max_stored_len};
use crate::colex::{ExactOrder, Lsh, PAD, Place, Scorer, ShallowCounts, StaticBwt};
use crate::machine::{Isa, with_best_isa};

/// The bytes that are scouted, and then parsed, at a time. No factor crosses from one to the next.
const SPAN_LEN: usize = 128 << 10;

/// The share of the work that the suffix sort takes, and that the BWT column takes.
const SORT_SHARE: f32 = 0.15;
const COLUMN_SHARE: f32 = 0.15;

/// The most memory that [`encode`] takes for a block of `len` bytes, beside the block itself.
pub fn encode_memory(level: Level, len: usize) -> u64 {
    let settings = level.settings();
    let padded = len + 2 * PAD;
    // The text, the code and the stretches; then the rows, the places and the marks.
    let per_byte = 2 + if settings.sorts() { 17 } else { 0 } + u64::from(settings.column);
    let mixed = if settings.method == Method::Mixed { Mixed::memory(len) } else { 0 };
    let matches = 3 * 8 * (SPAN_LEN.min(padded) * size_of::<Match>()) as u64;
    per_byte * padded as u64
        + Lsh::memory(settings.shapes(), settings.lsh_bits(padded))
        + Probe::memory(settings.wide.probes, padded)
        + Plain::MEMORY
        + mixed
        + matches
        + column::memory(0)
}

/// Encodes `block`, of at most [`MAX_BLOCK_LEN`](super::MAX_BLOCK_LEN) bytes.
///
/// `part_ends` cuts the block into parts, one for each file or piece of a file. It ascends, and
/// ends with the block's length. Filters are chosen, and bits are counted, part by part.
pub fn encode(block: &[u8], part_ends: &[usize], level: Level, observer: &mut dyn Observer) -> Result<Coded, EncodeError> {
    encode_with(block, part_ends, level.settings(), observer)
}

/// As [`encode`], with settings that need not be a level's.
pub fn encode_with(block: &[u8], part_ends: &[usize], settings: &Settings, observer: &mut dyn Observer) -> Result<Coded, EncodeError> {
    with_best_isa!(isa => encode_on(isa, block, part_ends, settings, observer))
}

pub(super) fn encode_on(
    isa: impl Isa,
    block: &[u8],
    part_ends: &[usize],
    settings: &Settings,
    observer: &mut dyn Observer,
) -> Result<Coded, EncodeError> {
    let plan = Plan::new(block, part_ends);
    let mut coded = None;
    if !plan.is_noise() {
        let layout = plan.apply()?;
        coded = Some(Job { isa, block, layout: &layout, settings, observer }.run()?);
    }
    let shrinks = |coded: &Coded| {
        stored_len(&coded.stretches) < block.len()
            && coded.stretches.iter().all(|stretch| stretch.stored.len() <= max_stored_len(stretch.len))
    };
    let coded = coded.filter(shrinks).unwrap_or_else(|| store(block, part_ends));
    let last = Progress {
        phase: Phase::Parsing,
        done: 1.0,
        next: 1.0,
        bytes_in: block.len(),
        bytes_out: stored_len(&coded.stretches),
        part_bits: &coded.part_bits,
        stats: coded.stats,
    };
    proceed(observer.report(&last))?;
    Ok(coded)
}

fn store(block: &[u8], part_ends: &[usize]) -> Coded {
    let starts = std::iter::once(&0).chain(part_ends);
    Coded {
        method: Method::Stored,
        stretches: block.chunks(STRETCH_LEN).map(|bytes| Stretch { len: bytes.len(), stored: bytes.to_vec() }).collect(),
        part_bits: part_ends.iter().zip(starts).map(|(end, start)| 8 * (end - start) as u64).collect(),
        stats: Stats::default(),
    }
}

fn stored_len(stretches: &[Stretch]) -> usize {
    stretches.iter().map(|stretch| stretch.stored.len()).sum()
}

fn proceed(answer: ControlFlow<()>) -> Result<(), EncodeError> {
    answer.continue_value().ok_or(EncodeError::Cancelled)
}

/// Some text that is scouted and parsed as one.
struct Span<'a> {
    range: Range<usize>,
    search: &'a Search,
    /// What a literal takes, roughly.
    literal_bits: i32,
}

enum Parser<'a> {
    Lazy(Lazy),
    /// With the matches of this span and of the next.
    Optimal(Box<Optimal>, Scout<'a>, [Vec<Match>; 2]),
}

/// The encoding of one filtered block.
struct Job<'a, I> {
    isa: I,
    block: &'a [u8],
    layout: &'a Layout,
    settings: &'a Settings,
    observer: &'a mut dyn Observer,
}

impl<'a, I: Isa> Job<'a, I> {
    fn run(mut self) -> Result<Coded, EncodeError> {
        if !self.settings.sorts() {
            return self.parse(ShallowCounts::new()?, None, 0.0..1.0);
        }
        let sorting = Progress {
            phase: Phase::Sorting,
            done: 0.0,
            next: SORT_SHARE,
            bytes_in: 0,
            bytes_out: 0,
            part_bits: &[],
            stats: Stats::default(),
        };
        proceed(self.observer.report(&sorting))?;
        let text = self.layout.text();
        let bwt = StaticBwt::sort(&text[..text.len() - PAD])?;
        let places = bwt.places()?;
        let neighbours = self.settings.neighbours.then_some(&places[..]);
        let share = SORT_SHARE..if self.settings.column { 1.0 - COLUMN_SHARE } else { 1.0 };
        let factors = match self.settings.method {
            Method::Shallow => self.parse(ShallowCounts::new()?, neighbours, share)?,
            _ => self.parse(ExactOrder::new(&bwt, &places)?, neighbours, share)?,
        };
        match self.settings.column {
            true => Ok(self.column(&bwt, &places, &factors)?.unwrap_or(factors)),
            false => Ok(factors),
        }
    }

    /// The spans of each stretch.
    fn spans(&self) -> Vec<Vec<Span<'a>>> {
        let mut end = PAD;
        let span = |range: Range<usize>| {
            let (entropy, one_value) = entropy(&self.layout.text()[range.clone()]);
            match entropy < 5 * BIT / 2 && !one_value {
                true => Span { range, search: &self.settings.narrow, literal_bits: 2 },
                false => Span { range, search: &self.settings.wide, literal_bits: (entropy / BIT + 1).clamp(5, 7) },
            }
        };
        let spans = |segments: &Vec<super::segment::Segment>| {
            let start = end;
            end += segments.iter().map(|segment| segment.text_len).sum::<usize>();
            (start..end).step_by(SPAN_LEN).map(|at| span(at..end.min(at + SPAN_LEN))).collect()
        };
        self.layout.stretches.iter().map(spans).collect()
    }

    /// Codes the text as tokens. That is the range `share` of the block's work.
    fn parse<O: Scorer>(&mut self, order: O, places: Option<&[Place]>, share: Range<f32>) -> Result<Coded, EncodeError> {
        let (isa, settings, text) = (self.isa, self.settings, self.layout.text());
        let lsh = Lsh::new(settings.shapes(), settings.lsh_bits(text.len()))?;
        let mixed = (settings.method == Method::Mixed).then(|| Mixed::new(self.block.len())).transpose()?;
        let mut writer = Writer::new(text, order, lsh, Plain::new()?, mixed, self.layout.ledger.clone());
        let mut parser = match settings.effort {
            None => Parser::Lazy(Lazy::new(text.len(), settings.wide.probes)?),
            Some(effort) => Parser::Optimal(Box::new(Optimal::new(effort)), Scout::new(text, places, settings.wide.probes)?, Default::default()),
        };
        let spans = self.spans();
        let mut coming = spans.iter().flatten();
        if let (Parser::Optimal(_, scout, [_, next]), Some(first)) = (&mut parser, coming.next()) {
            scout_span(isa, scout, first, next);
        }

        let mut stretches = Vec::with_capacity(spans.len());
        for ((bytes, segments), spans) in self.block.chunks(STRETCH_LEN).zip(&self.layout.stretches).zip(&spans) {
            let mut stored = head(segments, bytes);
            for (index, span) in spans.iter().enumerate() {
                writer.hash_with(span.search.shapes);
                let helped = self.observer.has_spare_core();
                parse_span(isa, &mut parser, &mut writer, span, coming.next(), helped);
                let done = share.start + (share.end - share.start) * (span.range.end as f32 / text.len() as f32);
                proceed(self.observer.report(&Progress {
                    phase: Phase::Parsing,
                    done,
                    next: done,
                    bytes_in: stretches.len() * STRETCH_LEN + bytes.len() * (index + 1) / spans.len(),
                    bytes_out: stored_len(&stretches) + stored.len() + writer.pending_bytes(),
                    part_bits: writer.ledger.finished(),
                    stats: writer.stats,
                }))?;
            }
            stored.extend(writer.flush());
            stretches.push(Stretch { len: bytes.len(), stored });
        }
        let part_bits = writer.ledger.close(8 * stored_len(&stretches) as u64);
        Ok(Coded { method: settings.method, stretches, part_bits, stats: writer.stats })
    }

    /// Codes the BWT column, if that is smaller than `factors`.
    fn column(&mut self, bwt: &StaticBwt, places: &[Place], factors: &Coded) -> Result<Option<Coded>, EncodeError> {
        let text = self.layout.text();
        let mut stored = head(&self.layout.stretches.concat(), self.block);
        let bytes_out = stored_len(&factors.stretches);
        let mut ledger: Ledger = self.layout.ledger.clone();
        let spend = |position: usize, bits: u64| ledger.charge_at(position.saturating_sub(PAD), bits);
        let report = |rows: usize| {
            let done = 1.0 - COLUMN_SHARE * (1.0 - rows as f32 / text.len() as f32);
            self.observer.report(&Progress {
                phase: Phase::Mixing,
                done,
                next: done,
                bytes_in: self.block.len(),
                bytes_out,
                part_bits: &factors.part_bits,
                stats: factors.stats,
            })
        };
        let budget = bytes_out.saturating_sub(stored.len());
        let code = column::encode(&text[..text.len() - PAD], bwt.prefixes(), places, budget, spend, report)?;
        Ok(code.map(|code| {
            stored.extend(code);
            Coded {
                method: Method::Bwt,
                part_bits: ledger.close(8 * stored.len() as u64),
                stretches: vec![Stretch { len: self.block.len(), stored }],
                stats: Stats::default(),
            }
        }))
    }
}

fn scout_span(isa: impl Isa, scout: &mut Scout<'_>, span: &Span<'_>, matches: &mut Vec<Match>) {
    isa.enter(#[inline(always)] || scout.search(isa, span.range.clone(), span.search.probes, span.search.least, matches));
}

/// Parses `span` and scouts `next`: side by side if `helped`, and if a thread can be had.
fn parse_span<O: Scorer>(isa: impl Isa, parser: &mut Parser<'_>, writer: &mut Writer<'_, O>, span: &Span<'_>, next: Option<&Span<'_>>, helped: bool) {
    let (optimal, scout, [current, coming]) = match parser {
        Parser::Optimal(optimal, scout, matches) => (optimal, scout, matches),
        Parser::Lazy(lazy) => {
            return isa.enter(#[inline(always)] || lazy.parse(isa, writer, span.search.probes, span.literal_bits, span.range.end));
        }
    };
    std::mem::swap(current, coming);
    let scouted = std::thread::scope(|scope| {
        let (scout, coming) = (&mut *scout, &mut *coming);
        let scouted = next.filter(|_| helped).is_some_and(|next| {
            std::thread::Builder::new().spawn_scoped(scope, move || scout_span(isa, scout, next, coming)).is_ok()
        });
        optimal.parse(isa, writer, current, span.range.end);
        scouted
    });
    if let (Some(next), false) = (next, scouted) {
        scout_span(isa, scout, next, coming);
    }
}
