//! Codes tokens into two pairs of streams: one for runs, names and lengths, and one for literals.
//!
//! Symbols go to the two of a pair by turns, so that a decoder starts on one before the last is done.

use std::ops::Range;

use super::writer::TokenCoder;
use crate::codec::model::{LiteralModel, LiteralSpan, Literals, Sequences};
use crate::codec::symbol::RansWriter;
use crate::codec::token::Factor;
use crate::codec::varint::put_bytes;
use crate::machine::{Isa, OutOfMemory};

/// Codes tokens into a pair of rANS streams for runs and factors, and a pair for literals.
pub struct Streams<M> {
    sequences: Sequences,
    sequence_code: [RansWriter; 2],
    literals: Literals<M>,
    literal_code: [RansWriter; 2],
}

impl<M: LiteralModel> Streams<M> {
    /// Empty streams, with models that have seen nothing.
    pub fn new() -> Result<Self, OutOfMemory> {
        Ok(Self {
            sequences: Sequences::new()?,
            sequence_code: Default::default(),
            literals: Literals::new()?,
            literal_code: Default::default(),
        })
    }
}

impl<M: LiteralModel> TokenCoder for Streams<M> {
    #[inline(always)]
    fn run(&mut self, isa: impl Isa, run: Range<usize>) {
        self.sequences
            .run(isa, &mut self.sequence_code, run.start, run.len() as u32);
    }

    #[inline(always)]
    fn literals(&mut self, isa: impl Isa, mut text: &[u8], span: LiteralSpan) {
        self.literals
            .code(isa, &mut self.literal_code, &mut text, span);
    }

    #[inline(always)]
    fn factor(&mut self, isa: impl Isa, _: &[u8], factor: &Factor, _: u32) {
        self.sequences.factor(
            isa,
            &mut self.sequence_code,
            factor.start as usize,
            factor.name,
            factor.len,
        );
    }

    #[inline(always)]
    fn spent(&self) -> u64 {
        self.sequence_code
            .iter()
            .chain(&self.literal_code)
            .map(RansWriter::spent)
            .sum()
    }

    fn finish(&mut self, stored: &mut Vec<u8>) {
        let [a, b] = RansWriter::finish_pair(&mut self.sequence_code);
        let [c, last] = RansWriter::finish_pair(&mut self.literal_code);
        for code in [a, b, c] {
            put_bytes(stored, &code);
        }
        stored.extend(last);
    }
}
