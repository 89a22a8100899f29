//! Codes tokens into one stream, under the strong model.

use std::ops::Range;

use super::writer::TokenCoder;
use crate::codec::model::{LiteralSpan, NOISE_LEN, Situation, Strong};
use crate::codec::symbol::{Coder, RansWriter};
use crate::codec::token::Factor;
use crate::machine::{Isa, OutOfMemory};

/// Codes tokens into one rANS stream, under the model of the method `strong`.
pub struct StrongCoder {
    model: Strong,
    code: RansWriter,
    /// The length of the latest run of literals.
    run: usize,
}

impl StrongCoder {
    /// A coder at the start of a block of `len` bytes.
    pub fn new(len: usize) -> Result<Self, OutOfMemory> {
        Ok(Self {
            model: Strong::new(len)?,
            code: RansWriter::default(),
            run: 0,
        })
    }
}

impl TokenCoder for StrongCoder {
    #[inline(always)]
    fn run(&mut self, _: impl Isa, run: Range<usize>) {
        self.run = run.len();
    }

    #[inline(always)]
    fn literals(&mut self, isa: impl Isa, text: &[u8], span: LiteralSpan) {
        let (distance, done) = (span.distance, span.range.start - span.run.start);
        if self.model.is_noise(
            &mut self.code,
            done,
            span.is_noise && span.range.len() == NOISE_LEN,
        ) {
            for &pair in text[span.range].as_chunks().0 {
                self.code.raw(16, u16::from_le_bytes(pair).into());
            }
            return;
        }
        for position in span.range {
            let at = Situation::new(text, position, distance);
            self.model
                .literal(isa, &mut self.code, at, Some(text[position]));
        }
    }

    #[inline(always)]
    fn factor(&mut self, isa: impl Isa, text: &[u8], factor: &Factor, distance: u32) {
        let at = Situation::new(text, factor.start as usize, distance);
        self.model.is_noise(&mut self.code, self.run, false);
        self.model.literal(isa, &mut self.code, at, None);
        self.model.name(isa, &mut self.code, at, factor.name);
        let at = Situation::new(text, at.position, factor.distance);
        self.model.len(isa, &mut self.code, at, factor.len);
    }

    #[inline(always)]
    fn spent(&self) -> u64 {
        self.code.spent()
    }

    fn finish(&mut self, stored: &mut Vec<u8>) {
        stored.extend(self.code.finish());
    }
}
