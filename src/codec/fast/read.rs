//! Decodes batches: first their columns, then a few factors at a time, whose sources are fetched
//! while the factors before them are copied.

use std::ops::Range;

use super::huffman;
use super::symbols::{DISTANCES, Factor, HAS_RUN, LEAST_LEN, NUMBERS, Recent, SLOTS};
use crate::codec::bits::{peek, top};
use crate::codec::block::{DecodeError, STRETCH_LEN, require};
use crate::codec::copy::copy;
use crate::codec::text_reader::{StretchCode, TextReader};
use crate::codec::varint::{take_bytes, take_number};
use crate::machine::{chunk, compiled_for, prefetch};

/// The bytes that one step of copying literals moves.
const WIDE: usize = 32;

/// The factors that are worked out before the first of them is copied.
const AHEAD: usize = 64;

const TOO_LONG: DecodeError = DecodeError::Damaged("a batch passes the end of its stretch");

/// The decoder of one block of the method `fast`.
#[derive(Default)]
pub struct Reader {
    /// Room for the Huffman-decoded symbols of one batch of tokens, each kind by itself.
    columns: Vec<u8>,
}

impl Reader {
    /// The most memory that a reader takes for a block of `len` bytes. No token has more symbols
    /// than bytes.
    pub fn memory(len: usize) -> u64 {
        2 * (len.min(STRETCH_LEN) + WIDE + 1) as u64
    }

    /// Decodes the tokens under one set of Huffman codes from `code` into `text[room]`, and returns their end.
    #[inline(always)]
    fn batch(
        &mut self,
        code: &mut &[u8],
        text: &mut [u8],
        room: Range<usize>,
    ) -> Result<usize, DecodeError> {
        let (literals, factors) = (take_number(code)?, take_number(code)?);
        require(
            (1..=room.len() as u64).contains(&(literals + u64::from(LEAST_LEN) * factors)),
            "a batch has the wrong number of tokens",
        )?;
        let (literal_count, factors) = (literals as usize, factors as usize);
        let len = literal_count + WIDE + 3 * factors + 1;
        self.columns.resize(len.max(self.columns.len()), 0);
        let (literals, rest) = self.columns.split_at_mut(literal_count + WIDE);
        let (heads, rest) = rest.split_at_mut(factors);
        let (lens, runs) = rest.split_at_mut(factors);
        huffman::decode(code, 256, &mut literals[..literal_count])?;
        huffman::decode(code, 256, heads)?;
        huffman::decode(code, SLOTS, lens)?;
        let run_count = heads
            .iter()
            .map(|&head| u32::from(head / HAS_RUN))
            .sum::<u32>();
        huffman::decode(code, SLOTS, &mut runs[..run_count as usize])?;
        let extra = take_bytes(code)?;

        let (mut recent, mut bit, mut next_run) = (Recent::START, 0, 0);
        let (mut position, mut literal) = (room.start, 0);
        let mut group = [Factor::default(); AHEAD];
        for (heads, lens) in heads.chunks(AHEAD).zip(lens.chunks(AHEAD)) {
            let mut ahead = position;
            for ((factor, &head), &len) in group.iter_mut().zip(heads).zip(lens) {
                let (has_run, place) = (head / HAS_RUN, head % HAS_RUN);
                let run = runs[next_run] & has_run.wrapping_neg();
                next_run += usize::from(has_run);
                let (run, run_bits) = NUMBERS[usize::from(run)];
                let (len, len_bits) = NUMBERS[usize::from(len)];
                let (distance, distance_bits) = DISTANCES[usize::from(place)];
                let new = distance + 4 * top(peek(extra, bit), distance_bits) as u32;
                bit += distance_bits as usize;
                let word = peek(extra, bit);
                bit += (len_bits + run_bits) as usize;
                *factor = Factor {
                    run: u32::from(has_run) + run + top(word << len_bits, run_bits) as u32,
                    len: LEAST_LEN + len + top(word, len_bits) as u32,
                    distance: recent.get_or(place.into(), new),
                };
                recent.promote(place.into(), factor.distance);
                ahead += factor.run as usize;
                prefetch(text, ahead.wrapping_sub(factor.distance as usize));
                ahead += factor.len as usize;
            }
            if ahead > room.end {
                return Err(TOO_LONG);
            }
            for factor in &group[..heads.len()] {
                let run = factor.run as usize;
                let len = factor.len as usize;
                let distance = factor.distance as usize;
                require(
                    literal + run <= literal_count,
                    "a batch has too few literals",
                )?;
                text[position..position + WIDE].copy_from_slice(chunk::<WIDE>(literals, literal));
                if run > WIDE {
                    text[position..position + run]
                        .copy_from_slice(&literals[literal..literal + run]);
                }
                (position, literal) = (position + run, literal + run);
                require(
                    distance <= position,
                    "a factor's source lies before the text",
                )?;
                copy(text, position, distance, len);
                position += len;
            }
        }
        require(
            bit.div_ceil(8) == extra.len(),
            "a stream has the wrong length",
        )?;
        let last = &literals[literal..literal_count];
        text[position..room.end]
            .get_mut(..last.len())
            .ok_or(TOO_LONG)?
            .copy_from_slice(last);
        Ok(position + last.len())
    }
}

impl TextReader for Reader {
    fn read(&mut self, text: &mut [u8], stretch: StretchCode<'_>) -> Result<(), DecodeError> {
        let (mut code, mut range) = (stretch.code, stretch.range);
        while !range.is_empty() {
            range.start =
                compiled_for!(stretch.cpu, _isa => self.batch(&mut code, text, range.clone()))?;
        }
        require(code.is_empty(), "a stretch goes on after its last batch")
    }
}
