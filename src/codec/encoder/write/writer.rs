//! Writes chosen factors, and the literals between them, into stretches.

use std::ops::Range;

use super::noise::{NoiseGauge, looks_random};
use crate::codec::block::{Code, Progress, STRETCH_LEN, Stats, Stretch};
use crate::codec::encoder::attempt::Attempt;
use crate::codec::encoder::layout::Layout;
use crate::codec::encoder::ledger::Ledger;
use crate::codec::model::{GROUP, LiteralSpan, NOISE_LEN};
use crate::codec::token::{Factor, Finder, Kind, Recent};
use crate::colex::PAD;
use crate::machine::{Cpu, Isa, compiled_for};

/// How many literals of a run are coded at a time, before their bits are counted for their files.
const CHARGED: usize = NOISE_LEN;

/// A method's way to code tokens.
pub trait TokenCoder: Send {
    /// Announces the literals before a factor, or before the end of a stretch.
    fn run(&mut self, isa: impl Isa, run: Range<usize>);

    /// Codes a `span` of the run of literals that was announced last.
    fn literals(&mut self, isa: impl Isa, text: &[u8], span: LiteralSpan);

    /// Codes a factor, where the one before had this `distance`.
    fn factor(&mut self, isa: impl Isa, text: &[u8], factor: &Factor, distance: u32);

    /// About the bits spent on the block so far.
    fn spent(&self) -> u64;

    /// Appends the compressed bytes of the tokens so far to `stored`, and starts the block's next part.
    fn finish(&mut self, stored: &mut Vec<u8>);
}

/// A [`TokenWriter`] of any method.
pub trait Sink: Send {
    /// Writes `factors`, which are all those that start before `end` and are not written yet.
    fn write(&mut self, factors: &[Factor], end: usize);

    /// The bytes, bits and tokens written so far.
    fn written(&self) -> Progress<'_>;

    /// The block's code, once all its factors are written.
    fn finish(&mut self) -> Code;
}

/// Writes one block's matches and literals as its compressed parts, and counts the bits of each file.
pub struct TokenWriter<'a, C> {
    cpu: Cpu,
    block: &'a [u8],
    layout: &'a Layout,
    coder: C,
    /// The bytes that go before the block's first token.
    preamble: Vec<u8>,
    /// Where each stretch (a checksummed part of the block) starts in the text, and where the last ends.
    bounds: Vec<usize>,
    /// The position in the text up to which tokens are written. A run of literals waits until its end is known.
    position: usize,
    distance: u32,
    stretches: Vec<Stretch>,
    /// The compressed size of the block's finished parts.
    bytes_out: usize,
    /// The bits that the coder had spent when it last finished a part of the block.
    spent: u64,
    noise: Option<NoiseGauge>,
    ledger: Ledger,
    stats: Stats,
}

impl<'a, C: TokenCoder> TokenWriter<'a, C> {
    /// A writer of literals and matches through `coder`, at the start of the block that `attempt` compresses.
    pub fn new(attempt: &Attempt<'a>, coder: C, preamble: Vec<u8>) -> Self {
        Self {
            cpu: attempt.cpu,
            block: attempt.block,
            layout: attempt.layout,
            coder,
            preamble,
            bounds: attempt.layout.bounds(),
            position: PAD,
            distance: Recent::START.0[0],
            stretches: Vec::new(),
            bytes_out: 0,
            spent: 0,
            noise: attempt.settings.raw_noise.then(NoiseGauge::default),
            ledger: attempt.layout.ledger.clone(),
            stats: Stats::default(),
        }
    }

    /// Writes each of `factors` after the literals before it, and then the literals up to `end`, if any.
    #[inline(always)]
    fn tokens(&mut self, isa: impl Isa, factors: &[Factor], end: usize) {
        let text = self.layout.text();
        for factor in factors
            .iter()
            .map(Some)
            .chain((factors.last().map_or(self.position, Factor::end) < end).then_some(None))
        {
            let run = self.position..factor.map_or(end, |factor| factor.start as usize);
            let mut spent = self.coder.spent();
            self.coder.run(isa, run.clone());
            while self.position < run.end {
                self.literals(isa, &run, &mut spent);
            }
            self.stats.literal.count += run.len() as u64;
            self.stats.literal.bytes += run.len() as u64;
            if let Some(factor) = factor {
                self.coder.factor(isa, text, factor, self.distance);
                self.distance = factor.distance;
                self.advance(factor.len as usize, &mut spent);
                count(&mut self.stats, factor);
            }
        }
    }

    /// Writes the next literals of `run`.
    #[inline(always)]
    fn literals(&mut self, isa: impl Isa, run: &Range<usize>, spent: &mut u64) {
        let text = self.layout.text();
        let range = self.position..run.end.min(self.position + CHARGED);
        let (len, before) = (range.len(), self.coder.spent());
        let window = &text[run.start.max(range.end.saturating_sub(CHARGED))..range.end];
        let mut gauge = self
            .noise
            .as_mut()
            .filter(|_| len >= GROUP && looks_random(window));
        let is_noise = gauge.take_if(|gauge| gauge.wants_raw()).is_some();
        self.coder.literals(
            isa,
            text,
            LiteralSpan {
                run: run.clone(),
                range,
                distance: self.distance,
                is_noise,
            },
        );
        if let Some(gauge) = gauge {
            gauge.learn(len, self.coder.spent() - before);
        }
        self.advance(len, spent);
    }

    /// Moves past `len` bytes, and counts for their files the bits written since the total was `spent`.
    #[inline(always)]
    fn advance(&mut self, len: usize, spent: &mut u64) {
        let before = std::mem::replace(spent, self.coder.spent());
        self.ledger
            .charge(self.position - PAD, len, *spent - before);
        self.position += len;
    }

    fn end_stretch(&mut self) {
        let index = self.stretches.len();
        let bytes =
            &self.block[index * STRETCH_LEN..self.block.len().min((index + 1) * STRETCH_LEN)];
        let mut stored = self.layout.head(self.block, index..index + 1);
        stored.append(&mut self.preamble);
        self.coder.finish(&mut stored);
        (self.bytes_out, self.spent) = (self.bytes_out + stored.len(), self.coder.spent());
        self.stretches.push(Stretch {
            len: bytes.len(),
            stored,
        });
    }
}

#[inline(always)]
fn count(stats: &mut Stats, factor: &Factor) {
    let (tally, is_holz) = match factor.name.kind {
        Kind::Repeat => (&mut stats.repeat, false),
        Kind::Distance => (&mut stats.distance, false),
        Kind::Cut | Kind::Before | Kind::After => (&mut stats.holz, true),
    };
    tally.add(factor.len);
    stats.from_lsh += u64::from(is_holz & (factor.finder == Finder::Lsh));
    stats.from_neighbour += u64::from(is_holz & (factor.finder == Finder::Neighbour));
    stats.from_hash += u64::from(is_holz & (factor.finder == Finder::Hash));
}

impl<C: TokenCoder> Sink for TokenWriter<'_, C> {
    fn write(&mut self, mut factors: &[Factor], end: usize) {
        while let Some(&bound) = self.bounds.get(self.stretches.len() + 1) {
            let own;
            (own, factors) =
                factors.split_at(factors.partition_point(|factor| factor.end() <= bound));
            let run_end = if bound <= end { bound } else { 0 };
            compiled_for!(self.cpu, isa => self.tokens(isa, own, run_end));
            if bound > end {
                break;
            }
            self.end_stretch();
        }
    }

    fn written(&self) -> Progress<'_> {
        let done = self.stretches.len();
        let within = self
            .bounds
            .get(done + 1)
            .map_or(0, |_| self.position - self.bounds[done]);
        Progress {
            bytes_in: self.block.len().min(done * STRETCH_LEN + within),
            bytes_out: self.bytes_out + (self.coder.spent() - self.spent) as usize / 8,
            part_bits: self.ledger.finished(),
            stats: self.stats,
            ..Progress::default()
        }
    }

    fn finish(&mut self) -> Code {
        let stretches = std::mem::take(&mut self.stretches);
        self.ledger.clone().close(stretches, self.stats)
    }
}
