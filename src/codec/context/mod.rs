//! The method `context`: each byte under a mix of many contexts, as in Mahoney's PAQ.
//!
//! It carries the paper's idea to its end. No factor is named: the co-lex neighbours of each prefix,
//! which share its longest context, say which byte they expect, and the mixer learns when to believe them.
//! It is the smallest method on text and records, and as slow to read as to write.

mod alphabet;
mod bytes;
mod flags;
mod history;
mod matches;
mod model;
mod network;
mod place;
mod slots;

use super::binary::{RangeReader, RangeWriter};
use super::block::{Code, DecodeError, EncodeError, Phase, STRETCH_LEN, Stats, Stretch};
use super::job::{Job, Written};
use super::text_reader::{Share, TextReader};
use crate::colex::PAD;
use crate::machine::{Cpu, compiled_for};
use alphabet::{Alphabet, grades};
use model::Model;

/// The bytes between two reports.
const REPORTED: usize = 64 << 10;

/// The memory that coding `len` bytes takes, in either direction, beside the text.
pub fn memory(len: usize) -> u64 {
    Model::memory(len)
}

/// Codes a job's text.
pub fn encode(job: &mut Job<'_>) -> Result<Option<Code>, EncodeError> {
    let (cpu, block, layout) = (job.cpu, job.block, job.layout);
    let (text, mut ledger) = (layout.text(), layout.ledger.clone());
    let (mut model, mut stretches, mut bytes_out) = (None, Vec::new(), 0);
    for ((index, bytes), &[start, end]) in block
        .chunks(STRETCH_LEN)
        .enumerate()
        .zip(layout.bounds().array_windows())
    {
        let mut coder = RangeWriter::with_capacity(bytes.len() / 4);
        let model = match &mut model {
            Some(model) => model,
            none => none.insert(Model::new(
                block.len(),
                Alphabet::code(&mut coder, grades(text)),
            )?),
        };
        for first in (start..end).step_by(REPORTED) {
            let bytes_in = index * STRETCH_LEN + (first - start) * bytes.len() / (end - start);
            let done = bytes_in as f32 / block.len() as f32;
            let written = Written {
                bytes_in,
                bytes_out: bytes_out + coder.spent() as usize / 8,
                part_bits: ledger.finished(),
                stats: Stats::default(),
            };
            job.report(Phase::Mixing, done..done, Some(written))?;
            compiled_for!(cpu, isa => for position in first..end.min(first + REPORTED) {
                let before = coder.spent();
                model.code(isa, &mut coder, text, position, text[position]);
                ledger.charge(position - PAD, 1, coder.spent() - before);
            });
        }
        let mut stored = layout.head(block, index..index + 1);
        stored.extend(coder.finish());
        bytes_out += stored.len();
        stretches.push(Stretch {
            len: bytes.len(),
            stored,
        });
    }
    Ok(Some(Code {
        stretches,
        part_bits: ledger.close(8 * bytes_out as u64),
        stats: Stats::default(),
    }))
}

/// The state of a block's decoding.
pub struct Reader {
    cpu: Cpu,
    len: usize,
    /// The first stretch starts with its alphabet.
    model: Option<Model>,
}

impl Reader {
    /// A reader at the start of a block of `len` bytes.
    pub fn new(len: usize, cpu: Cpu) -> Self {
        Self {
            cpu,
            len,
            model: None,
        }
    }
}

impl TextReader for Reader {
    fn read(
        &mut self,
        text: &mut [u8],
        share: Share<'_>,
        _: Option<Share<'_>>,
    ) -> Result<(), DecodeError> {
        let mut coder = RangeReader::new(share.code);
        let model = match &mut self.model {
            Some(model) => model,
            none => none.insert(Model::new(self.len, Alphabet::code(&mut coder, [0; _]))?),
        };
        compiled_for!(self.cpu, isa => for position in share.range {
            text[position] = model.code(isa, &mut coder, text, position, 0);
        });
        match coder.is_drained() {
            true => Ok(()),
            false => Err(DecodeError::Damaged("a stretch has bytes left over")),
        }
    }
}
