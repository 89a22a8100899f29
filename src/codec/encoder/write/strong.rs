//! Codes tokens into one stream, under the strong model.

use std::ops::Range;

use super::writer::TokenCoder;
use crate::codec::model::{NOISE_LEN, Part, Situation, Strong};
use crate::codec::symbol::{Coder, RansWriter};
use crate::codec::token::Factor;
use crate::machine::{Isa, OutOfMemory};

/// The stream with its model.
pub struct StrongCoder {
    model: Strong,
    code: RansWriter,
    /// The length of the latest run.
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
    fn literals(&mut self, isa: impl Isa, text: &[u8], part: Part) {
        let (distance, done) = (part.distance, part.range.start - part.run.start);
        if self.model.is_noise(
            &mut self.code,
            done,
            part.is_noise && part.range.len() == NOISE_LEN,
        ) {
            for &pair in text[part.range].as_chunks().0 {
                self.code.raw(16, u16::from_le_bytes(pair).into());
            }
            return;
        }
        for position in part.range {
            self.model.literal(
                isa,
                &mut self.code,
                Situation {
                    text,
                    position,
                    distance,
                },
                Some(text[position]),
            );
        }
    }

    #[inline(always)]
    fn factor(&mut self, isa: impl Isa, text: &[u8], factor: &Factor, distance: u32) {
        let at = Situation {
            text,
            position: factor.start as usize,
            distance,
        };
        self.model.is_noise(&mut self.code, self.run, false);
        self.model.literal(isa, &mut self.code, at, None);
        self.model.name(isa, &mut self.code, at, factor.name);
        self.model.len(
            isa,
            &mut self.code,
            Situation {
                distance: factor.distance,
                ..at
            },
            factor.len,
        );
    }

    #[inline(always)]
    fn spent(&self) -> u64 {
        self.code.spent()
    }

    fn finish(&mut self, stored: &mut Vec<u8>) {
        stored.extend(self.code.finish());
    }
}
