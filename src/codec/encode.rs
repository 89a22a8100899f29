//! Encodes one block: filters, sorts, and then scouts and parses span by span.

use std::ops::{ControlFlow, Range};

use super::layout::{Layout, Plan};
use super::ledger::Ledger;
use super::level::Settings;
use super::model::{Mixed, Plain};
use super::parse::{Parser, SPAN_LEN, Span, Writer};
use super::segment::{Segment, head};
use super::{
    Coded, EncodeError, Level, Method, Observer, Phase, Progress, STRETCH_LEN, Stats, Stretch,
    column, max_stored_len,
};
use crate::colex::{ExactOrder, Lsh, PAD, Place, PlaceWindow, Scorer, ShallowCounts, StaticBwt};
use crate::machine::{Isa, with_best_isa};

/// The prefixes whose places are held at a time, at 12 bytes each. Each refill reads every row.
fn window_len(len: usize) -> usize {
    (len / 4).max(16 << 20) + 8 * SPAN_LEN
}

/// The share of the work that the suffix sort takes, and that the BWT column takes.
const SORT_SHARE: f32 = 0.15;
const COLUMN_SHARE: f32 = 0.15;

/// The most memory that [`encode`] takes for a block of `len` bytes, beside the block itself.
pub fn encode_memory(level: Level, len: usize) -> u64 {
    let settings = level.settings();
    let padded = len + 2 * PAD;
    // The text and its code. The reversed text is gone before the places come.
    let per_byte = 2 + u64::from(settings.column);
    let places = size_of::<Place>() * window_len(padded).min(padded);
    let sorted = if settings.sorts() {
        (4 * padded + places) as u64 + ExactOrder::memory(padded)
    } else {
        0
    };
    let mixed = if settings.method == Method::Mixed {
        Mixed::memory(len)
    } else {
        0
    };
    per_byte * padded as u64
        + Lsh::memory(settings.shapes(), settings.lsh_bits(padded))
        + Parser::memory(settings, padded)
        + sorted
        + Plain::MEMORY
        + mixed
        + column::memory(0)
}

/// Encodes `block`, of at most [`MAX_BLOCK_LEN`](super::MAX_BLOCK_LEN) bytes.
///
/// `part_ends` cuts the block into parts, one for each file or piece of a file. It ascends, and
/// ends with the block's length. Filters are chosen, and bits are counted, part by part.
pub fn encode(
    block: &[u8],
    part_ends: &[usize],
    level: Level,
    observer: &mut dyn Observer,
) -> Result<Coded, EncodeError> {
    encode_with(block, part_ends, level.settings(), observer)
}

/// As [`encode`], with settings that need not be a level's.
pub fn encode_with(
    block: &[u8],
    part_ends: &[usize],
    settings: &Settings,
    observer: &mut dyn Observer,
) -> Result<Coded, EncodeError> {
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
        coded = Some(
            Job {
                isa,
                block,
                layout: &layout,
                settings,
                observer,
            }
            .run()?,
        );
    }
    let shrinks = |coded: &Coded| {
        stored_len(&coded.stretches) < block.len()
            && coded
                .stretches
                .iter()
                .all(|stretch| stretch.stored.len() <= max_stored_len(stretch.len))
    };
    let coded = coded
        .filter(shrinks)
        .unwrap_or_else(|| store(block, part_ends));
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
        stretches: block
            .chunks(STRETCH_LEN)
            .map(|bytes| Stretch {
                len: bytes.len(),
                stored: bytes.to_vec(),
            })
            .collect(),
        part_bits: part_ends
            .iter()
            .zip(starts)
            .map(|(end, start)| 8 * (end - start) as u64)
            .collect(),
        stats: Stats::default(),
    }
}

fn stored_len(stretches: &[Stretch]) -> usize {
    stretches.iter().map(|stretch| stretch.stored.len()).sum()
}

fn proceed(answer: ControlFlow<()>) -> Result<(), EncodeError> {
    answer.continue_value().ok_or(EncodeError::Cancelled)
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
        let window = Some(PlaceWindow::new(&bwt, window_len(text.len()))?);
        let share = SORT_SHARE..if self.settings.column {
            1.0 - COLUMN_SHARE
        } else {
            1.0
        };
        let factors = match self.settings.method {
            Method::Shallow => self.parse(ShallowCounts::new()?, window, share)?,
            _ => self.parse(ExactOrder::new(&bwt)?, window, share)?,
        };
        match self.settings.column {
            true => Ok(self.column(&bwt, &factors)?.unwrap_or(factors)),
            false => Ok(factors),
        }
    }

    /// The spans of each stretch.
    fn spans(&self) -> Vec<Vec<Span<'a>>> {
        let mut end = PAD;
        let span = |range: Range<usize>| Span::new(self.layout.text(), range, self.settings);
        let spans = |segments: &Vec<Segment>| {
            let start = end;
            end += segments
                .iter()
                .map(|segment| segment.text_len)
                .sum::<usize>();
            (start..end)
                .step_by(SPAN_LEN)
                .map(|at| span(at..end.min(at + SPAN_LEN)))
                .collect()
        };
        self.layout.stretches.iter().map(spans).collect()
    }

    /// Codes the text as tokens. That is the range `share` of the block's work.
    fn parse<O: Scorer>(
        &mut self,
        order: O,
        mut window: Option<PlaceWindow<'_>>,
        share: Range<f32>,
    ) -> Result<Coded, EncodeError> {
        let (isa, settings, text) = (self.isa, self.settings, self.layout.text());
        let lsh = Lsh::new(settings.shapes(), settings.lsh_bits(text.len()))?;
        let mixed = (settings.method == Method::Mixed)
            .then(|| Mixed::new(self.block.len()))
            .transpose()?;
        let mut writer = Writer::new(
            text,
            order,
            lsh,
            Plain::new(settings.method)?,
            mixed,
            self.layout.ledger.clone(),
        );
        let mut parser = Parser::new(text, settings)?;
        let spans = self.spans();
        let mut coming = spans.iter().flatten().skip(1);
        let mut stretches = Vec::with_capacity(spans.len());
        for ((bytes, segments), spans) in self
            .block
            .chunks(STRETCH_LEN)
            .zip(&self.layout.stretches)
            .zip(&spans)
        {
            let mut stored = head(segments, bytes);
            for (index, span) in spans.iter().enumerate() {
                let next = coming.next();
                if let Some(window) = &mut window {
                    window.cover(span.range.start, next.unwrap_or(span).range.end);
                }
                writer.approach(
                    span.search.shapes,
                    span.places(window.as_ref()).unwrap_or_default(),
                );
                let neighbours = window.as_ref().filter(|_| settings.neighbours);
                parser.parse(
                    isa,
                    &mut writer,
                    span,
                    next,
                    neighbours,
                    self.observer.has_spare_core(),
                );
                let done = share.start
                    + (share.end - share.start) * (span.range.end as f32 / text.len() as f32);
                proceed(self.observer.report(&Progress {
                    phase: Phase::Parsing,
                    done,
                    next: done,
                    bytes_in: stretches.len() * STRETCH_LEN
                        + bytes.len() * (index + 1) / spans.len(),
                    bytes_out: stored_len(&stretches) + stored.len() + writer.pending_bytes(),
                    part_bits: writer.ledger.finished(),
                    stats: writer.stats,
                }))?;
            }
            stored.extend(writer.flush());
            stretches.push(Stretch {
                len: bytes.len(),
                stored,
            });
        }
        let part_bits = writer.ledger.close(8 * stored_len(&stretches) as u64);
        Ok(Coded {
            method: settings.method,
            stretches,
            part_bits,
            stats: writer.stats,
        })
    }

    /// Codes the BWT column, if that is smaller than `factors`.
    fn column(&mut self, bwt: &StaticBwt, factors: &Coded) -> Result<Option<Coded>, EncodeError> {
        let text = self.layout.text();
        let mut stored = head(&self.layout.stretches.concat(), self.block);
        let bytes_out = stored_len(&factors.stretches);
        let mut ledger: Ledger = self.layout.ledger.clone();
        let spend =
            |position: usize, bits: u64| ledger.charge_at(position.saturating_sub(PAD), bits);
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
        let code = column::encode(
            &text[..text.len() - PAD],
            bwt.prefixes(),
            budget,
            spend,
            report,
        )?;
        Ok(code.map(|code| {
            stored.extend(code);
            Coded {
                method: Method::Bwt,
                part_bits: ledger.close(8 * stored.len() as u64),
                stretches: vec![Stretch {
                    len: self.block.len(),
                    stored,
                }],
                stats: Stats::default(),
            }
        }))
    }
}
