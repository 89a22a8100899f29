//! Writes a scan's Huffman-coded data from its coefficients, one row of MCUs at a time.
//!
//! The coefficients are not trusted. Whatever JPEG could not say, or the room does not hold, gives `None`.

use super::choices::{Choice, Choices, MAX_RUN, Restarts, Run, at_least, below};
use super::markers::{Block, Frame, Pass, Scan, Word};
use crate::transform::symbols::Reader;

type Words = [Word; 256];

/// The symbol that stands for 16 zeros.
const SIXTEEN_ZEROS: u32 = 0xf0;

/// Writes bits into a scan's room, with a zero after each byte 0xFF.
struct Bits<'a> {
    room: &'a mut [u8],
    /// The bytes written, which may be more than the room holds.
    len: usize,
    /// The bits that are not yet in the room: the lowest `count`, which is under 32.
    bits: u64,
    count: u32,
    /// Whether a symbol was asked for that has no word.
    lacks_word: bool,
}

impl Bits<'_> {
    /// Appends `value`, which has `count` bits, at most 32.
    #[inline(always)]
    fn put(&mut self, value: u32, count: u32) {
        self.bits = self.bits << count | u64::from(value);
        self.count += count;
        if self.count >= 32 {
            let word = (self.bits >> (self.count - 32)) as u32;
            let has_ones = (!word).wrapping_sub(0x0101_0101) & word & 0x8080_8080 != 0;
            match self.room.get_mut(self.len..self.len + 4) {
                Some(four) if !has_ones => {
                    four.copy_from_slice(&word.to_be_bytes());
                    (self.len, self.count) = (self.len + 4, self.count - 32);
                }
                _ => self.flush(),
            }
        }
    }

    /// Moves all whole bytes into the room.
    fn flush(&mut self) {
        while self.count >= 8 {
            self.count -= 8;
            let byte = (self.bits >> self.count) as u8;
            self.byte(byte);
            if byte == 0xff {
                self.byte(0);
            }
        }
    }

    fn byte(&mut self, byte: u8) {
        if let Some(place) = self.room.get_mut(self.len) {
            *place = byte;
        }
        self.len += 1;
    }

    /// Appends the word of `symbol`, and the low `count` bits of `value`, at most 16.
    #[inline(always)]
    fn symbol(&mut self, words: &Words, symbol: u32, value: u32, count: u32) {
        let Word { bits, len } = words[symbol as usize % 256];
        self.lacks_word |= len == 0;
        let value = u32::from(bits) << count | value & below(count) as u32;
        self.put(value, u32::from(len) + count);
    }

    /// Appends the symbol for `number` after so many `zeros`, and its bits.
    #[inline(always)]
    fn number(&mut self, words: &Words, zeros: u32, number: i32) {
        let size = 32 - number.unsigned_abs().leading_zeros();
        self.symbol(
            words,
            zeros << 4 | size,
            (number + (number >> 31)) as u32,
            size,
        );
    }

    /// Appends the bits that follow the highest 1 in `marked`.
    #[inline(always)]
    fn corrections(&mut self, marked: u64) {
        let count = marked.ilog2();
        let bits = marked & below(count);
        if count > 32 {
            self.put((bits >> 32) as u32, count - 32);
        }
        self.put(bits as u32, count.min(32));
    }
}

/// The state of one scan that is being written.
pub struct ScanWriter<'a> {
    out: Bits<'a>,
    /// Each member's words for DC and for AC.
    words: Vec<[Words; 2]>,
    last_dc: [i32; 4],
    restarts: Restarts,
    run: Run,
    /// The correction bits of the blocks in the run, each block's behind a leading 1.
    waiting: Vec<u64>,
}

impl<'a> ScanWriter<'a> {
    /// A writer that is to fill `room` with the data of `scan`.
    pub fn new(scan: &Scan<'_>, room: &'a mut [u8]) -> Option<Self> {
        let tables = scan.members.iter().map(|member| member.tables);
        let words = tables.map(|[dc, ac]| Some([dc.words()?, ac.words()?]));
        Some(Self {
            out: Bits {
                room,
                len: 0,
                bits: 0,
                count: 0,
                lacks_word: false,
            },
            words: words.collect::<Option<_>>()?,
            last_dc: [0; 4],
            restarts: Restarts::default(),
            run: Run::default(),
            waiting: Vec::new(),
        })
    }

    /// Writes the scan's share of the `blocks` of one `row`, and reads its encoder's choices from `code`.
    #[inline(always)]
    pub fn row(
        &mut self,
        frame: &Frame,
        scan: &Scan<'_>,
        row: usize,
        blocks: &[Block],
        choices: &mut Choices,
        code: &mut Reader<'_>,
    ) -> Option<()> {
        scan.visit(
            frame,
            row,
            #[inline(always)]
            |turn| {
                if let Some(marker) = self.restarts.before(turn, scan.interval) {
                    self.end_interval(choices, code);
                    self.out.byte(0xff);
                    self.out.byte(marker);
                    self.last_dc = [0; 4];
                }
                let block = &blocks[turn.block];
                let dc = i32::from(block[0]) >> scan.shift;
                if matches!(scan.pass, Pass::Sequential | Pass::FirstDc) {
                    let last = std::mem::replace(&mut self.last_dc[turn.member], dc);
                    self.out.number(&self.words[turn.member][0], 0, dc - last);
                }
                match scan.pass {
                    Pass::Sequential => {
                        let coded = at_least(block, 0) & scan.band;
                        self.first(turn.member, block, scan, coded);
                        if coded >> 63 == 0 {
                            self.out.symbol(&self.words[turn.member][1], 0, 0, 0);
                        }
                    }
                    Pass::FirstDc => {}
                    Pass::RefineDc => self.out.put(dc as u32 & 1, 1),
                    Pass::FirstAc | Pass::RefineAc => self.band(block, scan, choices, code)?,
                }
                Some(())
            },
        )?;
        if row + 1 == frame.rows {
            self.end_interval(choices, code);
        }
        (self.out.len <= self.out.room.len() && !self.out.lacks_word).then_some(())
    }

    /// Whether the whole bytes so far fill the room exactly.
    pub fn finish(mut self) -> bool {
        self.out.flush();
        self.out.len == self.out.room.len()
    }

    /// Writes one block of a progressive scan of AC coefficients.
    #[inline(always)]
    fn band(
        &mut self,
        block: &Block,
        scan: &Scan<'_>,
        choices: &mut Choices,
        code: &mut Reader<'_>,
    ) -> Option<()> {
        let known = match scan.pass {
            Pass::RefineAc => at_least(block, scan.shift + 1) & scan.band,
            _ => 0,
        };
        let new = at_least(block, scan.shift) & scan.band & !known;
        if self.run.blocks > 0 && (new != 0 || choices.code(code, self.run.split(), false)) {
            self.end_run();
        }
        let mut corrections = 1;
        match scan.pass {
            Pass::RefineAc => corrections = self.refine(block, scan, known, new),
            _ => self.first(0, block, scan, new),
        }
        if new >> scan.band.ilog2() == 0 {
            self.run.blocks += 1;
            self.run.bits += corrections.ilog2();
            self.waiting
                .extend((corrections > 1).then_some(corrections));
        }
        (self.run.blocks <= MAX_RUN).then_some(())
    }

    /// Writes the high bits of the AC coefficients that have a bit in `coded`, each after its zeros.
    #[inline(always)]
    fn first(&mut self, member: usize, block: &Block, scan: &Scan<'_>, mut coded: u64) {
        let (words, mut next) = (&self.words[member][1], scan.band.trailing_zeros());
        while coded != 0 {
            let place = coded.trailing_zeros();
            for _ in 0..(place - next) / 16 {
                self.out.symbol(words, SIXTEEN_ZEROS, 0, 0);
            }
            let value = i32::from(block[place as usize]);
            let high = (value.abs() >> scan.shift) * value.signum();
            self.out.number(words, (place - next) % 16, high);
            (coded, next) = (coded & (coded - 1), place + 1);
        }
    }

    /// Writes the coefficients that are `new`, and a further bit of the `known` ones among them. Returns
    /// the bits of the known ones after the last that is new, behind a leading 1.
    #[inline(always)]
    fn refine(&mut self, block: &Block, scan: &Scan<'_>, mut known: u64, mut new: u64) -> u64 {
        let mut corrections = |passed: u64| {
            let (mut due, mut bits) = (known & passed, 1);
            known &= !passed;
            while due != 0 {
                let magnitude = block[due.trailing_zeros() as usize].unsigned_abs();
                bits = bits << 1 | u64::from(magnitude >> scan.shift & 1);
                due &= due - 1;
            }
            bits
        };
        let (words, mut zeros) = (&self.words[0][1], scan.band & !at_least(block, scan.shift));
        while new != 0 {
            let place = new.trailing_zeros();
            let mut count = (zeros & below(place)).count_ones();
            while count >= 16 {
                (0..15).for_each(|_| zeros &= zeros - 1);
                self.out.symbol(words, SIXTEEN_ZEROS, 0, 0);
                self.out
                    .corrections(corrections(below(zeros.trailing_zeros())));
                (zeros, count) = (zeros & (zeros - 1), count - 16);
            }
            let is_positive = block[place as usize] > 0;
            self.out
                .symbol(words, count << 4 | 1, is_positive.into(), 1);
            self.out.corrections(corrections(below(place)));
            (zeros, new) = (zeros & !below(place), new & (new - 1));
        }
        corrections(!0)
    }

    #[inline(always)]
    fn end_run(&mut self) {
        let blocks = std::mem::take(&mut self.run).blocks;
        if let Some(count) = blocks.checked_ilog2() {
            self.out
                .symbol(&self.words[0][1], count << 4, blocks, count);
            for marked in self.waiting.drain(..) {
                self.out.corrections(marked);
            }
        }
    }

    /// Ends the run, and fills the last byte before a marker.
    fn end_interval(&mut self, choices: &mut Choices, code: &mut Reader<'_>) {
        self.end_run();
        let count = self.out.count.wrapping_neg() % 8;
        let is_odd = count > 0 && choices.code(code, Choice::OddPadding, false);
        for _ in 0..count {
            let bit = !is_odd || choices.code(code, Choice::PaddingBit, false);
            self.out.put(bit.into(), 1);
        }
        self.out.flush();
    }
}
