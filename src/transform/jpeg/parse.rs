//! Reads a scan's Huffman-coded data into coefficients, one row of MCUs at a time.
//!
//! It gives `None` for data that is cut or damaged, and for what `write` would spell otherwise.

use super::choices::{Choice, Restarts, Run, at_least, below};
use super::markers::{Block, Frame, MAX_MAGNITUDE, Pass, Scan, Table, Word};

/// How many bits of a Huffman word one look-up takes.
const QUICK_BITS: u32 = 9;

/// The answers to the questions that writing a row will ask, in order.
pub type Answers = Vec<(Choice, bool)>;

/// A Huffman table, arranged for decoding.
pub struct Code {
    /// For each start of a short word, its symbol above its length. It is 0 for other bits.
    quick: [u16; 1 << QUICK_BITS],
    /// The longer words with their symbols, the shortest first.
    long: Vec<(Word, u8)>,
}

impl Code {
    pub fn new(table: Table<'_>) -> Option<Self> {
        let (mut quick, mut long) = ([0; 1 << QUICK_BITS], Vec::new());
        for (word, symbol) in table.words()?.into_iter().zip(0..=255) {
            match QUICK_BITS.checked_sub(word.len.into()) {
                Some(QUICK_BITS) => {}
                Some(free) => quick[usize::from(word.bits) << free..][..1 << free]
                    .fill(u16::from_le_bytes([word.len, symbol])),
                None => long.push((word, symbol)),
            }
        }
        long.sort_unstable_by_key(|(word, _)| (word.len, word.bits));
        Some(Self { quick, long })
    }
}

/// Reads the bits of a scan up to its next marker, and zeros after that.
#[derive(Clone, Copy)]
struct Bits<'a> {
    data: &'a [u8],
    /// The offset of the next byte to load.
    at: usize,
    /// The loaded bits, from the highest down.
    bits: u64,
    /// How many of the loaded bits are data. It is negative once more were read than there are.
    count: i32,
}

impl Bits<'_> {
    /// Loads at least 32 bits, or all that come before a marker.
    #[inline(always)]
    fn refill(&mut self) {
        if self.count >= 32 {
            return;
        }
        match self.data[self.at..].first_chunk() {
            Some(&four) if !four.contains(&0xff) && self.count >= 0 => {
                self.bits |= u64::from(u32::from_be_bytes(four)) << (32 - self.count);
                (self.at, self.count) = (self.at + 4, self.count + 32);
            }
            _ => self.refill_bytes(),
        }
    }

    fn refill_bytes(&mut self) {
        while (0..32).contains(&self.count) {
            let (byte, len) = match self.data[self.at..] {
                [0xff, 0, ..] => (0xff, 2),
                [byte @ ..=0xfe, ..] => (byte, 1),
                _ => return,
            };
            self.bits |= u64::from(byte) << (56 - self.count);
            (self.at, self.count) = (self.at + len, self.count + 8);
        }
    }

    /// Takes `count` bits, which the last refill must have covered.
    #[inline(always)]
    fn take(&mut self, count: u32) -> u32 {
        let value = self.bits >> 1 >> (63 - count);
        self.bits <<= count;
        self.count -= count as i32;
        value as u32
    }

    /// Takes a symbol, and leaves at least 16 bits loaded.
    #[inline(always)]
    fn symbol(&mut self, code: &Code) -> Option<u32> {
        self.refill();
        let [mut len, mut symbol] =
            code.quick[(self.bits >> (64 - QUICK_BITS)) as usize].to_le_bytes();
        if len == 0 {
            let is_next =
                |(word, _): &&(Word, u8)| self.bits >> (64 - word.len) == word.bits.into();
            (Word { len, .. }, symbol) = *code.long.iter().find(is_next)?;
        }
        self.take(len.into());
        Some(symbol.into())
    }

    /// Takes a number of `size` bits, where a leading 0 makes it negative.
    #[inline(always)]
    fn number(&mut self, size: u32) -> i32 {
        let is_negative = self.bits >> 63 == 0;
        self.take(size) as i32 - i32::from(is_negative) * below(size) as i32
    }

    /// How many bytes of the data have been read to their ends.
    fn position(&self) -> usize {
        let back = |at: usize, _| at - 1 - usize::from(self.data[..at].ends_with(&[0xff, 0]));
        (0..(self.count + 7) / 8).fold(self.at, back)
    }
}

/// The state of one scan that is being read. A copy can go back to the start of a row.
#[derive(Clone, Copy)]
pub struct ScanParser<'a> {
    input: Bits<'a>,
    /// Each member's codes for DC and for AC.
    codes: &'a [[Code; 2]],
    last_dc: [i32; 4],
    restarts: Restarts,
    run: Run,
    /// How many more blocks the run has.
    left: u32,
    /// The input as it was before the run's symbol.
    before_run: Bits<'a>,
}

impl<'a> ScanParser<'a> {
    pub fn new(data: &'a [u8], codes: &'a [[Code; 2]]) -> Self {
        let input = Bits {
            data,
            at: 0,
            bits: 0,
            count: 0,
        };
        Self {
            input,
            codes,
            last_dc: [0; 4],
            restarts: Restarts::default(),
            run: Run::default(),
            left: 0,
            before_run: input,
        }
    }

    /// How many bytes of the data a writer gives for the rows so far. It holds an open run back.
    pub fn written_len(&self) -> usize {
        match self.run.blocks {
            0 => self.input.position(),
            _ => self.before_run.position(),
        }
    }

    /// Adds what the scan says of one `row` to its `blocks`, and its encoder's choices to `answers`.
    #[inline(always)]
    pub fn row(
        &mut self,
        frame: &Frame,
        scan: &Scan<'_>,
        row: usize,
        blocks: &mut [Block],
        answers: &mut Answers,
    ) -> Option<()> {
        scan.visit(
            frame,
            row,
            #[inline(always)]
            |turn| {
                if let Some(marker) = self.restarts.before(turn, scan.interval) {
                    self.end_interval(answers)?;
                    let Bits { data, at, .. } = self.input;
                    let is_there = self.input.count == 0 && data[at..].starts_with(&[0xff, marker]);
                    (self.input.at, self.last_dc) = (is_there.then_some(at + 2)?, [0; 4]);
                }
                let (block, [dc, ac]) = (&mut blocks[turn.block], &self.codes[turn.member]);
                if matches!(scan.pass, Pass::Sequential | Pass::FirstDc) {
                    let size = self.input.symbol(dc).filter(|&size| size < 16)?;
                    self.last_dc[turn.member] += self.input.number(size);
                    block[0] = coefficient(self.last_dc[turn.member] << scan.shift)?;
                }
                match scan.pass {
                    Pass::FirstDc => {}
                    Pass::RefineDc => {
                        self.input.refill();
                        block[0] |= (self.input.take(1) << scan.shift) as i16;
                    }
                    _ if self.left > 0 => {
                        answers.push((self.run.split(), false));
                        self.left -= 1;
                        self.join_run(block, known(block, scan), scan);
                    }
                    _ => self.band(block, scan, ac, answers)?,
                }
                (self.input.count >= 0).then_some(())
            },
        )?;
        match row + 1 == frame.rows {
            true => self.end_interval(answers),
            false => Some(()),
        }
    }

    /// Reads the symbols of one block's AC coefficients.
    #[inline(always)]
    fn band(
        &mut self,
        block: &mut Block,
        scan: &Scan<'_>,
        code: &Code,
        answers: &mut Answers,
    ) -> Option<()> {
        let (earlier, mut known) = (std::mem::take(&mut self.run), known(block, scan));
        // The places that are still to come, and whether the last symbol stood for zeros alone.
        let (mut ahead, mut was_zeros) = (scan.band, false);
        while ahead != 0 {
            // A copy of all the input would have to wait for the stores to its parts.
            self.input.refill();
            let count = self.input.count;
            let symbol = self.input.symbol(code)?;
            let (zeros, size) = (symbol >> 4, symbol & 15);
            if size == 0 && zeros < 15 {
                if scan.pass == Pass::Sequential {
                    return (zeros == 0 && !was_zeros).then_some(());
                }
                if ahead == scan.band && earlier.blocks > 0 {
                    answers.push((earlier.split(), true));
                }
                self.before_run = Bits {
                    count,
                    ..self.input
                };
                self.left = below(zeros) as u32 + self.input.take(zeros);
                self.join_run(block, known, scan);
                break;
            }
            let (number, mut place) = (self.input.number(size), ahead.trailing_zeros() + zeros);
            if scan.pass == Pass::RefineAc {
                let free = (0..zeros).fold(ahead & !known, |free, _| free & free.wrapping_sub(1));
                place = (size <= 1 && free != 0).then_some(free.trailing_zeros())?;
                self.correct(block, known & below(place), scan);
                known &= !below(place);
            }
            if place > scan.band.ilog2() {
                return None;
            }
            block[place as usize] = coefficient(number << scan.shift)?;
            (ahead, was_zeros) = (ahead & !1 << place, size == 0);
        }
        (!was_zeros).then_some(())
    }

    /// Counts `block` into the run, and reads a further bit of its `known` coefficients.
    #[inline(always)]
    fn join_run(&mut self, block: &mut Block, known: u64, scan: &Scan<'_>) {
        self.run.blocks += 1;
        self.run.bits += known.count_ones();
        self.correct(block, known, scan);
    }

    /// Reads a further bit of each coefficient that has a bit in `due`.
    #[inline(always)]
    fn correct(&mut self, block: &mut Block, mut due: u64, scan: &Scan<'_>) {
        while due != 0 {
            self.input.refill();
            let value = &mut block[due.trailing_zeros() as usize];
            let bit = (self.input.take(1) << scan.shift) as i16;
            *value = (value.abs() | bit) * value.signum();
            due &= due - 1;
        }
    }

    /// Reads the bits that fill the last byte before a marker.
    fn end_interval(&mut self, answers: &mut Answers) -> Option<()> {
        let count = (self.left == 0).then_some(self.input.count as u32 % 8)?;
        let padding = self.input.take(count);
        let is_odd = u64::from(padding) != below(count);
        answers.extend((count > 0).then_some((Choice::OddPadding, is_odd)));
        let bits = (0..count).rev().filter(|_| is_odd);
        answers.extend(bits.map(|place| (Choice::PaddingBit, padding >> place & 1 == 1)));
        self.run = Run::default();
        Some(())
    }
}

/// The coefficients of `block` to which `scan` adds a bit, since earlier scans have made them other than 0.
#[inline(always)]
fn known(block: &Block, scan: &Scan<'_>) -> u64 {
    match scan.pass {
        Pass::RefineAc => at_least(block, 0) & scan.band,
        _ => 0,
    }
}

#[inline(always)]
fn coefficient(value: i32) -> Option<i16> {
    (value.unsigned_abs() <= MAX_MAGNITUDE.into()).then_some(value as i16)
}
