//! The encoder of the method `fast`.

mod parse;
#[cfg(test)]
mod tests;
mod write;

use super::attempt::Attempt;
use crate::codec::block::{Code, EncodeError, Phase, Progress, STRETCH_LEN, Stretch};
use crate::codec::fast::symbols::Factor;
use crate::machine::compiled_for;
use parse::Parser;
use write::BatchWriter;

/// How many bytes are parsed between two checks whether the batch (tokens that share Huffman codes) is full.
const STEP: usize = 16 << 10;

/// The symbols after which new Huffman codes begin. Fewer follow the data better, and spend more on codes.
const BATCH_SYMBOLS: usize = 24 << 10;

/// The bytes of text that are coded between two reports of progress.
const REPORTED: usize = 128 << 10;

/// The most memory that [`encode`] takes beside the text and its code: tables, and one batch.
pub const MEMORY: u64 = Parser::MEMORY + 16 * (BATCH_SYMBOLS + STEP) as u64;

/// Codes the text of `attempt` by the method `fast`.
pub fn encode(attempt: &mut Attempt<'_>) -> Result<Option<Code>, EncodeError> {
    let (cpu, block, layout) = (attempt.cpu, attempt.block, attempt.layout);
    let (text, bounds) = (layout.text(), layout.bounds());
    let mut parser = Parser::new()?;
    let mut writer = BatchWriter::new(layout.ledger.clone());
    let (mut stretches, mut bytes_out) = (Vec::new(), 0);
    let mut factors = Vec::<Factor>::new();
    for (index, bytes) in block.chunks(STRETCH_LEN).enumerate() {
        let mut stored = layout.head(block, index..index + 1);
        let (start, end) = (bounds[index], bounds[index + 1]);
        let (mut written, mut position, mut due) = (start, start, start);
        // Where the literals after the last factor start, and how many came before those.
        let (mut run, mut literals) = (start, 0);
        while position < end {
            if position >= due {
                let bytes_in = index * STRETCH_LEN + position - start;
                let done = bytes_in as f32 / block.len() as f32;
                let so_far = Progress {
                    bytes_in: bytes_in - (position - written),
                    bytes_out: bytes_out + stored.len(),
                    part_bits: writer.ledger.finished(),
                    stats: writer.stats,
                    ..Progress::default()
                };
                attempt.report(Phase::Parsing, done..done, Some(so_far))?;
                due = position + REPORTED;
            }
            let (step, known) = (position..end.min(position + STEP), factors.len());
            run = compiled_for!(cpu, isa => parser.parse(isa, text, run, step.clone(), end, &mut factors));
            position = run.max(step.end);
            literals += factors[known..]
                .iter()
                .map(|factor| factor.run as usize)
                .sum::<usize>();
            if position == end || literals + (position - run) + 3 * factors.len() >= BATCH_SYMBOLS {
                compiled_for!(cpu, _isa => writer.write(text, written..position, &factors, &mut stored));
                factors.clear();
                (written, run, literals) = (position, position, 0);
            }
        }
        bytes_out += stored.len();
        stored.shrink_to_fit();
        stretches.push(Stretch {
            len: bytes.len(),
            stored,
        });
    }
    Ok(Some(writer.ledger.close(stretches, writer.stats)))
}
