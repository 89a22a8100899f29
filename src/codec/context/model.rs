//! Codes one byte: as a single flag within a long match, and otherwise decision by decision.

use super::alphabet::Alphabet;
use super::bytes::ByteModel;
use super::flags::FlagModel;
use super::matches::Matches;
use super::place::Place;
use crate::codec::binary::Coder;
use crate::colex::PrefixTree;
use crate::machine::{Isa, OutOfMemory};

/// The match length from which one flag a byte says whether the match goes on. More is smaller on code, and slower.
const LONG: u32 = 24;

/// The model of the method `context`: all that is learnt from a block.
pub struct Model {
    place: Place,
    matches: Matches,
    flags: FlagModel,
    bytes: ByteModel,
}

/// The base-2 logarithm of the cache lines in the hash table for a block of `len` bytes.
fn table_bits(len: usize) -> u32 {
    len.max(1).ilog2().clamp(12, 22)
}

impl Model {
    /// A model for a block of `len` bytes that has seen nothing.
    pub fn new(len: usize, alphabet: Alphabet) -> Result<Self, OutOfMemory> {
        Ok(Self {
            place: Place::new()?,
            matches: Matches::new(len)?,
            flags: FlagModel::new(table_bits(len) + 2)?,
            bytes: ByteModel::new(table_bits(len), alphabet)?,
        })
    }

    /// The memory that a model for a block of `len` bytes takes, in either direction.
    pub fn memory(len: usize) -> u64 {
        (68 << table_bits(len)) + (2 << 20) + PrefixTree::memory(len)
    }

    /// Codes the `byte` at `position`, which a reader ignores, and returns the byte coded.
    #[inline(always)]
    pub fn code(
        &mut self,
        isa: impl Isa,
        coder: &mut impl Coder,
        text: &[u8],
        position: usize,
        byte: u8,
    ) -> u8 {
        let Self {
            place,
            matches,
            flags,
            bytes,
        } = self;
        let (expected, is_long) = (text[matches.lead.source as usize], matches.lead.len >= LONG);
        let mut coded = expected;
        if !(is_long && flags.code(isa, coder, text, position, place, matches, byte == expected)) {
            matches.prefetch(text, position);
            let hashes = bytes.prepare(text, position, place);
            let guesses = matches.search(isa, text, position, is_long);
            coded = bytes.code(isa, coder, hashes, &guesses, text[position - 1], byte);
        }
        matches.follow(text, coded);
        place.advance(coded, position);
        coded
    }
}
