//! Codes a filtered block: sorts it, and then scouts and parses span by span.

use std::ops::{ControlFlow, Range};

use super::layout::Layout;
use super::ledger::Ledger;
use super::level::Settings;
use super::model::{Mixed, Plain};
use super::parse::{Parser, SPAN_LEN, Span, Writer};
use super::segment::{Segment, head};
use super::{
    Coded, EncodeError, Method, Observer, Phase, Progress, STRETCH_LEN, Stats, Stretch, column,
};
use crate::colex::{ExactOrder, Lsh, PAD, PlaceWindow, Scorer, ShallowCounts, StaticBwt};
use crate::machine::Isa;

/// The prefixes whose places are held at a time, at 12 bytes each. Each refill reads every row.
pub fn window_len(len: usize) -> usize {
    (len / 4).max(16 << 20) + 8 * SPAN_LEN
}

/// The share of the work that the suffix sort takes, and that the BWT column takes.
const SORT_SHARE: f32 = 0.15;
const COLUMN_SHARE: f32 = 0.15;

/// In a text this short the mixed model may not learn enough, so the plain one is tried too.
const SHORT_TEXT: usize = 256 << 10;

/// The bytes that `stretches` take.
pub fn stored_len(stretches: &[Stretch]) -> usize {
    stretches.iter().map(|stretch| stretch.stored.len()).sum()
}

/// An observer's answer as a result.
pub fn proceed(answer: ControlFlow<()>) -> Result<(), EncodeError> {
    answer.continue_value().ok_or(EncodeError::Cancelled)
}

/// The encoding of one filtered block.
pub struct Job<'a, I> {
    pub isa: I,
    pub block: &'a [u8],
    pub layout: &'a Layout,
    pub settings: &'a Settings,
    pub observer: &'a mut dyn Observer,
}

impl<'a, I: Isa> Job<'a, I> {
    /// Codes it by each method that the settings ask for, and keeps the smallest.
    pub fn run(mut self) -> Result<Coded, EncodeError> {
        if !self.settings.sorts() {
            return self.parse(Method::Shallow, ShallowCounts::new()?, None, 0.0..1.0);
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
        let window = || PlaceWindow::new(&bwt, window_len(text.len())).map(Some);
        let end = 1.0 - COLUMN_SHARE * f32::from(self.settings.column);
        let (method, share) = (self.settings.method, SORT_SHARE..end);
        let mut factors = match method {
            Method::Shallow => self.parse(method, ShallowCounts::new()?, window()?, share)?,
            _ => self.parse(method, ExactOrder::new(&bwt)?, window()?, share)?,
        };
        if method == Method::Mixed && text.len() <= SHORT_TEXT {
            let plain = self.parse(Method::Exact, ExactOrder::new(&bwt)?, window()?, end..end)?;
            factors = std::cmp::min_by_key(plain, factors, |coded| stored_len(&coded.stretches));
        }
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
        method: Method,
        order: O,
        mut window: Option<PlaceWindow<'_>>,
        share: Range<f32>,
    ) -> Result<Coded, EncodeError> {
        let (isa, settings, text) = (self.isa, self.settings, self.layout.text());
        let lsh = Lsh::new(settings.shapes(), settings.lsh_bits(text.len()))?;
        let mixed = (method == Method::Mixed)
            .then(|| Mixed::new(self.block.len()))
            .transpose()?;
        let mut writer = Writer::new(
            text,
            order,
            lsh,
            Plain::new(method)?,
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
            method,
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
