//! The encoder of the methods that write HOLZ factors.

mod epochs;
mod noise;
mod sorter;
mod streams;
mod strong;
mod writer;

use super::attempt::Attempt;
use super::parse::{Lanes, Lazy, SPAN, Section, find_repeats, gaps_memory, sections};
use super::settings::{Parse, Settings};
use crate::codec::block::{Code, EncodeError, STRETCH_LEN};
use crate::codec::model::{Blended, Weighed};
use crate::codec::token::Factor;
use crate::codec::varint::put_number;
use crate::colex::{EPOCH_LEN, PAD, Sections};
use crate::machine::compiled_for;
use streams::Streams;
use strong::StrongCoder;
use writer::{Sink, TokenCoder, TokenWriter};

/// Codes the text of `attempt` by the method `cut`.
pub fn cut(attempt: &mut Attempt<'_>) -> Result<Option<Code>, EncodeError> {
    encode(attempt, Streams::<Blended>::new()?, false)
}

/// Codes the text of `attempt` by the method `frozen`.
pub fn frozen(attempt: &mut Attempt<'_>) -> Result<Option<Code>, EncodeError> {
    encode(attempt, Streams::<Weighed>::new()?, true)
}

/// Codes the text of `attempt` by the method `strong`.
pub fn strong(attempt: &mut Attempt<'_>) -> Result<Option<Code>, EncodeError> {
    encode(attempt, StrongCoder::new(attempt.block.len())?, true)
}

fn encode(
    attempt: &mut Attempt<'_>,
    coder: impl TokenCoder,
    has_frozen: bool,
) -> Result<Option<Code>, EncodeError> {
    let len = attempt.layout.text().len() - 2 * PAD;
    let least_gap = match attempt.settings.parse {
        Parse::Optimal(effort) => effort.least_gap,
        Parse::Lazy(_) => None,
    };
    let text = attempt.layout.text();
    let repeats =
        least_gap.map(|least| compiled_for!(attempt.cpu, isa => find_repeats(isa, text, least)));
    let repeats = repeats.transpose()?.unwrap_or_default();
    let most = attempt.settings.section_len;
    let sections = most.map(|most| sections(len, &repeats, least_gap.unwrap_or(0), most));
    let mut preamble = Vec::new();
    if has_frozen {
        put_number(&mut preamble, sections.map_or(1, Sections::units) as u64);
    }
    let writer = &mut TokenWriter::new(attempt, coder, preamble);
    match attempt.settings.parse {
        Parse::Lazy(effort) => epochs::lazy(attempt, effort, writer)?,
        Parse::Optimal(effort) => epochs::optimal(attempt, effort, sections, repeats, writer)?,
    }
    Ok(Some(writer.finish()))
}

/// The most memory that choosing and writing the tokens of `len` bytes takes, beside the text, its
/// code and the model.
pub fn memory(settings: &Settings, len: usize) -> u64 {
    let len = len + 2 * PAD;
    // Three lists hold an epoch's factors, and a factor is seldom shorter than two bytes with its run.
    let factors = 3 * size_of::<Factor>() * len.min(EPOCH_LEN) / 2;
    // A stretch's steps, and the words made of them.
    let steps = 2 * 12 * len.min(STRETCH_LEN);
    let section_len = settings.sorted_len(len);
    let parser = match settings.parse {
        Parse::Lazy(_) => Lazy::memory(settings, len),
        Parse::Optimal(_) => Lanes::memory(settings, len, len.min(SPAN * section_len)),
    };
    // Where there are gaps, there are no marks, which take more.
    let sort = settings
        .section_len
        .map(|_| Section::memory(section_len) + gaps_memory(len - section_len));
    (factors + steps) as u64 + parser + sort.unwrap_or(0)
}
