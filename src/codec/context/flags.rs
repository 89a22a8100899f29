//! Predicts whether a long match goes on. Most bytes of a redundant block cost only this one decision.

use super::history::{HISTORIES, first_worths};
use super::matches::{Matches, grade};
use super::network::{BIAS, Network};
use super::place::{Place, hash, join};
use crate::codec::binary::Coder;
use crate::codec::symbol::Rates;
use crate::machine::{Isa, OutOfMemory, Table, Vector, word};

/// How many contexts predict whether a long match goes on. Each is hashed with the expected byte.
const HASHED: usize = 8;

/// The rows of 256 log-odds: one for each hashed context, and two for inputs that have no history.
const ROWS: usize = 16;

/// The learning rate of the log-odds that are kept for each bit history (a summary of a context's bits).
const WORTH_RATE: i16 = 600;

/// Predicts whether the next byte of a long match is right.
pub struct FlagModel {
    histories: Table<u8>,
    shift: u32,
    /// For each input, the log-odds learnt for each bit history (a summary of a context's bits).
    worths: Table<i16>,
    network: Network<1, 2>,
}

impl FlagModel {
    /// A model of whether a long match goes on, with room for `2^bits` bit histories.
    pub fn new(bits: u32) -> Result<Self, OutOfMemory> {
        let mut worths = Table::zeroed(256 * ROWS)?;
        worths.as_chunks_mut().0[..HASHED].fill(first_worths());
        Ok(Self {
            histories: Table::zeroed(1 << bits)?,
            shift: 64 - bits,
            worths,
            network: Network::new([3000], Rates::new(20, 64, 64))?,
        })
    }

    /// Codes whether the best current match of `matches` predicts the byte at `position` rightly.
    #[inline(always)]
    #[expect(clippy::too_many_arguments, reason = "they are all that a model sees")]
    pub fn code(
        &mut self,
        isa: impl Isa,
        coder: &mut impl Coder,
        text: &[u8],
        position: usize,
        place: &Place,
        matches: &Matches,
        is_right: bool,
    ) -> bool {
        let Matches { lead, former, .. } = matches;
        let [last, earlier, earliest] = [8, 16, 24].map(|back| word(text, position - back));
        let expected = text[lead.source as usize];
        let contexts: [u64; HASHED] = [
            last >> 56,
            last >> 40,
            last >> 16,
            join(last, earlier >> 32),
            join(join(last, earlier), earliest),
            lead.source.into(),
            place.marks & 0xff_ffff_ffff,
            lead.len.into(),
        ];
        let (histories, worths) = (&mut self.histories[..], &mut self.worths[..256 * ROWS]);
        let (mut cells, mut entries, mut odds) = ([0; HASHED], [0; HASHED + 2], Vector([0; 16]));
        for input in 0..HASHED {
            cells[input] =
                (hash(input, contexts[input] << 8 | u64::from(expected)) >> self.shift) as usize;
            entries[input] = 256 * input + usize::from(histories[cells[input]]);
        }
        let strength = 2 * grade(lead.len) + usize::from(text[former.source as usize] == expected);
        entries[HASHED] = 256 * HASHED + usize::from(expected);
        entries[HASHED + 1] = 256 * (HASHED + 1) + 16 * strength + grade(former.len);
        for (lane, entry) in odds.0[1..].iter_mut().zip(entries) {
            *lane = worths[entry % (256 * ROWS)];
        }
        odds.0[15] = BIAS;
        let confidence = |digits: usize, entry: &usize| {
            let [zeros, ones, _] = HISTORIES.counts[entry % 256];
            4 * digits
                + if zeros > 0 {
                    3
                } else {
                    usize::from(ones).min(2)
                }
        };
        let is_right = self.network.code(
            isa,
            coder,
            [odds],
            [strength, entries[2..6].iter().fold(0, confidence)],
            is_right,
        );
        let odds = isa.learn(odds, isa.misses(isa.squash(odds), is_right), WORTH_RATE);
        for (lane, entry) in odds.0[1..].iter().zip(entries) {
            worths[entry % (256 * ROWS)] = *lane;
        }
        for (cell, entry) in cells.into_iter().zip(entries) {
            histories[cell] = HISTORIES.next[entry % 256][usize::from(is_right)];
        }
        is_right
    }
}
