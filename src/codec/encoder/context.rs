//! The encoder of the method `context`.

use super::attempt::Attempt;
use crate::codec::binary::RangeWriter;
use crate::codec::block::{Code, EncodeError, Phase, Progress, STRETCH_LEN, Stats, Stretch};
use crate::codec::context::{Alphabet, Model, grades};
use crate::colex::PAD;
use crate::machine::compiled_for;

/// The bytes that are coded between two reports of progress.
const REPORTED: usize = 64 << 10;

/// Codes the text of `attempt` by the method `context`.
pub fn encode(attempt: &mut Attempt<'_>) -> Result<Option<Code>, EncodeError> {
    let (cpu, block, layout) = (attempt.cpu, attempt.block, attempt.layout);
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
            let written = Progress {
                bytes_in,
                bytes_out: bytes_out + coder.spent() as usize / 8,
                part_bits: ledger.finished(),
                ..Progress::default()
            };
            attempt.report(Phase::Mixing, done..done, Some(written))?;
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
    Ok(Some(ledger.close(stretches, Stats::default())))
}
