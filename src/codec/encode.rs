//! Encodes one block, and stores it instead where that is no larger.

use super::job::{Job, proceed, stored_len, window_len};
use super::layout::Plan;
use super::level::Settings;
use super::model::{Mixed, Plain};
use super::parse::Parser;
use super::{
    Coded, EncodeError, Level, Method, Observer, Phase, Progress, STRETCH_LEN, Stats, Stretch,
    column, max_stored_len,
};
use crate::colex::{ExactOrder, Lsh, PAD, Place};
use crate::machine::{Isa, with_best_isa};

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
