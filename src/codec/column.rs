//! The method `bwt`: the byte that follows each prefix, in co-lex order, under a mixing coder.
//!
//! On prose no parse into factors comes near it, and on long repeats it is far worse, so the top
//! levels try both. Each byte is first a flag, "the same again", and only otherwise eight bits.

use std::hint::select_unpredictable;

use super::binary::{Coder, Counter, Mixer, RangeReader};
use super::block::{DecodeError, require};
use super::slot::Slot;
use super::text_reader::{StretchCode, TextReader};
use super::varint::take_number;
use crate::colex::PAD;
use crate::machine::{OutOfMemory, Table, prefetch, to_starts};

/// Inverting the BWT rebuilds the text from this many starts at once, so that their cache misses overlap.
pub const CHAINS: usize = 16;

/// The counters in the table of each of the model's contexts. The last 80 are unused, so that
/// equal places in the tables fall into different sets of the cache.
const TABLE: usize = (1 << 16) + 80;
const TABLES: usize = 16;

/// Predicts each byte of a BWT column from the runs before it.
pub struct ColumnModel {
    counters: Table<Counter>,
    mixers: Table<Mixer>,
    /// The last distinct bytes, the newest lowest.
    recent: [u8; 4],
    /// Whether each of the last bytes repeated the one before it, a bit each, the newest lowest.
    flags: usize,
    run: u32,
    /// For each byte value, the rough lengths of its last two runs, four bits each.
    runs: [u8; 256],
    /// The last 32 bytes of the column, in a ring.
    window: [u8; 32],
    /// How often each byte value occurs among the last 32 bytes.
    often: [u8; 256],
    row: usize,
}

impl ColumnModel {
    /// A model that has seen nothing.
    pub fn new() -> Result<Self, OutOfMemory> {
        let mut often = [0; 256];
        often[0] = 32;
        Ok(Self {
            counters: Table::zeroed(TABLES * TABLE)?,
            mixers: Table::zeroed(512)?,
            recent: [0, 1, 2, 3],
            flags: 0,
            run: 0,
            runs: [0; 256],
            window: [0; 32],
            often,
            row: 0,
        })
    }

    /// Codes the column's next `byte`, which a reader ignores, and returns the byte coded.
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl Coder, byte: u8) -> u8 {
        let [first, second, third, fourth] = self.recent.map(usize::from);
        let run = Slot::of(self.run).0.min(15) as usize;
        let often = |byte: usize| usize::from(self.often[byte]);
        let at = |table: usize, context: usize| table * TABLE + usize::from(context as u16);
        let counters = &mut self.counters[..TABLES * TABLE];
        let slots = [
            at(0, run),
            at(1, self.flags & 0xfff),
            at(2, first << 4 | run),
            at(3, first << 8 | second),
            at(4, usize::from(self.runs[first]) << 4 | run),
            at(5, (often(first) * 33 + often(second)) << 4 | run),
            at(6, first),
            at(7, first << 8 | self.flags & 0xff),
        ];
        let memories = [20, 1000, 60, 60, 1000, 1000, 8, 255];
        let same =
            self.mixers[run].code(coder, counters, slots, memories, usize::from(byte) == first);
        self.flags = self.flags << 1 | usize::from(same);

        let mut node = first | 256;
        if same {
            self.run += 1;
        } else {
            node = 1;
            for below in (0..8).rev() {
                // For a recent byte: 0 if it is ruled out, else 2 and its next bit.
                let vote = |byte: usize| {
                    let rest = (byte | 256) >> below;
                    select_unpredictable(rest >> 1 == node, 2 | rest & 1, 0)
                };
                let votes = vote(first) << 6 | vote(second) << 4 | vote(third) << 2 | vote(fourth);
                let slots = [
                    at(8, node),
                    at(9, node),
                    at(10, first << 8 | node),
                    at(11, second << 8 | node),
                    at(12, (votes << 3 | below) << 4 | run),
                    at(
                        13,
                        ((vote(first) << 2 | vote(second)) << 3 | below) << 9
                            | often(second).min(15) << 5
                            | often(third).min(7) << 2
                            | vote(third),
                    ),
                    at(14, node),
                    at(15, first << 8 | node),
                ];
                let memories = [2, 12, 255, 60, 1000, 1000, 100, 6];
                let mixer = &mut self.mixers[16
                    + (below << 2
                        | usize::from(vote(first) > 0) << 1
                        | usize::from(vote(second) > 0))];
                node = 2 * node
                    + usize::from(mixer.code(
                        coder,
                        counters,
                        slots,
                        memories,
                        byte >> below & 1 == 1,
                    ));
            }
            self.runs[first] = self.runs[first] << 4 | run as u8;
            self.run = 0;
            let [first, second, third, fourth] = self.recent;
            let byte = node as u8;
            let (past_first, past_second) = (byte == first, byte == first || byte == second);
            self.recent = [
                byte,
                select_unpredictable(past_first, second, first),
                select_unpredictable(past_second, third, second),
                select_unpredictable(past_second | (byte == third), fourth, third),
            ];
        }
        let byte = node as u8;
        let old = std::mem::replace(&mut self.window[self.row % 32], byte);
        self.often[usize::from(old)] -= 1;
        self.often[usize::from(byte)] += 1;
        self.row += 1;
        byte
    }
}

/// Where the BWT inversion's walk number `chain` starts in a text of `len` bytes; past the last, at its end.
fn chain_start(chain: usize, len: usize) -> usize {
    (chain * len.div_ceil(CHAINS)).min(len)
}

/// The memory that coding the column of `len` bytes takes, in either direction, beside the text.
pub fn memory(len: usize) -> u64 {
    5 * (len + PAD + 1) as u64
        + (TABLES * TABLE * size_of::<Counter>() + 512 * size_of::<Mixer>()) as u64
}

/// The decoder of the method `bwt`, which decodes a whole block in one step.
pub struct ColumnReader;

impl TextReader for ColumnReader {
    fn read(&mut self, text: &mut [u8], stretch: StretchCode<'_>) -> Result<(), DecodeError> {
        decode(stretch.code, &mut text[..stretch.range.end])
    }
}

/// Fills `text`, with its leading padding, from the `code` of its BWT column.
fn decode(mut code: &[u8], text: &mut [u8]) -> Result<(), DecodeError> {
    let len = text.len();
    let mut starts = [0; CHAINS + 1];
    for row in &mut starts[1..] {
        *row = usize::try_from(take_number(&mut code)?).unwrap_or(usize::MAX);
        require(*row <= len, "a BWT row lies outside its block")?;
    }
    let whole = starts[CHAINS];

    let mut column = Table::<u8>::zeroed(len + 1)?;
    let (mut model, mut coder) = (ColumnModel::new()?, RangeReader::new(code));
    let mut counts = [0u32; 256];
    for row in (0..=len).filter(|&row| row != whole) {
        column[row] = model.code(&mut coder, 0);
        counts[usize::from(column[row])] += 1;
    }
    coder.finish()?;

    // The prefixes that end in one byte keep the order that they had before it was added.
    to_starts(&mut counts, 1);
    let mut successors = Table::<u32>::zeroed(len + 1)?;
    for row in (0..=len).filter(|&row| row != whole) {
        let free = &mut counts[usize::from(column[row])];
        successors[row] = *free;
        *free += 1;
    }
    let mut rows = starts;
    for step in 0..len.div_ceil(CHAINS) {
        for (chain, row) in rows[..CHAINS].iter_mut().enumerate() {
            if let Some(byte) = text.get_mut(chain_start(chain, len) + step) {
                (*byte, *row) = (column[*row], successors[*row] as usize);
                prefetch(&column, *row);
                prefetch(&successors, *row);
            }
        }
    }
    require(
        rows[..CHAINS] == starts[1..] && text[..PAD] == [0; PAD],
        "a BWT column is not that of a text",
    )
}
