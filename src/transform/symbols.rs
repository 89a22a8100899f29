//! What the models of JPEG, sound and PNG share: their code, and fields of symbols predicted from contexts.
//!
//! A model is written once, over a [`Coder`] that either writes the given values or reads them.

use bytemuck::Zeroable;

use super::piece::{Fault, must};
use crate::codec::binary::Counter;
pub use crate::codec::symbol::{Coder, Rates};
use crate::codec::symbol::{Odds, RansReader, weigh};
use crate::codec::varint::take_bytes;
#[cfg(not(target_family = "wasm"))]
use crate::codec::{symbol::RansWriter, varint::put_bytes};
use crate::machine::{Nibbles, Vector};

/// How many symbols and flags one rANS stream holds. The writer keeps a stream's steps until its end.
const STREAM_LEN: u32 = 1 << 16;

/// The writer of a piece's code, a series of rANS streams.
#[cfg(not(target_family = "wasm"))]
pub struct Writer {
    stream: RansWriter<false>,
    /// The stream before that one, if it is not yet finished. Two take hardly longer to finish than one.
    waiting: Option<RansWriter<false>>,
    /// How many more symbols and flags the stream takes.
    left: u32,
    bytes: Vec<u8>,
}

#[cfg(not(target_family = "wasm"))]
impl Writer {
    /// A writer that appends its code to `bytes`.
    pub fn after(bytes: Vec<u8>) -> Self {
        Self {
            stream: RansWriter::default(),
            waiting: None,
            left: STREAM_LEN,
            bytes,
        }
    }

    /// The bytes that the writer was given, with the whole code after them.
    pub fn finish(mut self) -> Vec<u8> {
        self.end_stream();
        if let Some(last) = &mut self.waiting {
            put_bytes(&mut self.bytes, &last.finish());
        }
        self.bytes
    }

    #[cold]
    fn end_stream(&mut self) {
        let full = std::mem::take(&mut self.stream);
        match self.waiting.take() {
            None => self.waiting = Some(full),
            Some(earlier) => {
                let mut pair = [earlier, full];
                for code in RansWriter::finish_pair(&mut pair) {
                    put_bytes(&mut self.bytes, &code);
                }
                [self.stream, _] = pair;
            }
        }
        self.left = STREAM_LEN;
    }

    #[inline(always)]
    fn next(&mut self) -> &mut RansWriter<false> {
        if self.left == 0 {
            self.end_stream();
        }
        self.left -= 1;
        &mut self.stream
    }
}

#[cfg(not(target_family = "wasm"))]
impl Coder for Writer {
    #[inline(always)]
    fn symbol(&mut self, isa: impl Nibbles, bounds: Vector, symbol: usize) -> usize {
        self.next().symbol(isa, bounds, symbol)
    }

    #[inline(always)]
    fn flag(&mut self, slots: u32, flag: bool) -> bool {
        self.next().flag(slots, flag)
    }

    #[inline(always)]
    fn raw(&mut self, bits: u32, value: u32) -> u32 {
        self.stream.raw(bits, value)
    }
}

/// The reader of a piece's code. Any bytes decode to something, and [`check`](Self::check) tells of damage.
pub struct Reader<'a> {
    stream: RansReader<'a>,
    /// How many more symbols and flags the stream holds.
    left: u32,
    rest: &'a [u8],
    is_valid: bool,
}

impl<'a> Reader<'a> {
    /// A reader at the start of `code`.
    pub fn new(code: &'a [u8]) -> Self {
        let mut reader = Self {
            stream: RansReader::new(&[]),
            left: 0,
            rest: code,
            is_valid: true,
        };
        reader.begin_stream();
        reader
    }

    /// Fails if a stream so far was missing, or did not end as it should.
    pub fn check(&self) -> Result<(), Fault> {
        must(self.is_valid, "its code is malformed")
    }

    /// Fails unless the whole code was read, and was valid.
    pub fn finish(mut self) -> Result<(), Fault> {
        self.is_valid &= self.stream.finish().is_ok() && self.rest.is_empty();
        self.check()
    }

    #[cold]
    fn begin_stream(&mut self) {
        let bytes = take_bytes(&mut self.rest);
        self.is_valid &= self.stream.finish().is_ok() && bytes.is_ok();
        self.stream = RansReader::new(bytes.unwrap_or_default());
        self.left = STREAM_LEN;
    }

    #[inline(always)]
    fn next(&mut self) -> &mut RansReader<'a> {
        if self.left == 0 {
            self.begin_stream();
        }
        self.left -= 1;
        &mut self.stream
    }
}

impl Coder for Reader<'_> {
    #[inline(always)]
    fn symbol(&mut self, isa: impl Nibbles, bounds: Vector, symbol: usize) -> usize {
        self.next().symbol(isa, bounds, symbol)
    }

    #[inline(always)]
    fn flag(&mut self, slots: u32, flag: bool) -> bool {
        self.next().flag(slots, flag)
    }

    #[inline(always)]
    fn raw(&mut self, bits: u32, value: u32) -> u32 {
        self.stream.raw(bits, value)
    }
}

/// One kind of symbol, predicted by adding up the odds that each of `N` contexts has learnt.
pub struct Field<const N: usize> {
    odds: Vec<Odds>,
    /// Where each context's rows begin among the odds.
    starts: [usize; N],
    rates: Rates,
}

impl<const N: usize> Field<N> {
    /// A field whose contexts take so many values each.
    pub fn new(sizes: [usize; N], rates: Rates) -> Self {
        Self {
            odds: vec![Odds::zeroed(); sizes.iter().sum()],
            starts: std::array::from_fn(|context| sizes[..context].iter().sum()),
            rates,
        }
    }

    /// Codes a symbol from 0 to 15 under these values of the field's `contexts`, and learns it.
    #[inline(always)]
    pub fn code(
        &mut self,
        isa: impl Nibbles,
        coder: &mut impl Coder,
        mut contexts: [usize; N],
        symbol: usize,
    ) -> usize {
        for (context, start) in contexts.iter_mut().zip(self.starts) {
            *context += start;
        }
        weigh(isa, coder, &mut self.odds, contexts, &self.rates, symbol)
    }
}

/// Codes a flag by the chance that `counter` gives it, and teaches it to the counter.
#[inline(always)]
pub fn flag(coder: &mut impl Coder, counter: &mut Counter, flag: bool) -> bool {
    let flag = coder.flag((counter.chance() >> 1).into(), flag);
    counter.learn(flag, 1023);
    flag
}

/// The place of `number` on a scale with two steps for each doubling, but at most `most`, which is from 2 to 23.
#[inline(always)]
pub fn slot(number: u32, most: usize) -> usize {
    static SLOTS: [u8; 4096] = {
        let (mut slots, mut number) = ([0; 4096], 0u32);
        while number < 4096 {
            let extra = (number | 2).ilog2() - 1;
            slots[number as usize] = (2 * extra + (number >> extra)) as u8;
            number += 1;
        }
        slots
    };
    let last = ((2 + most % 2) << (most / 2 - 1)) as u32;
    SLOTS[number.min(last) as usize].into()
}

/// The ranges of numbers that the 16 symbols stand for. Raw bits tell the place within a range.
pub struct Classes {
    /// How many raw bits follow each symbol.
    extra: [u8; 16],
    bases: [u16; 16],
    /// The symbol of each number, where the last stands for all from it on.
    symbols: [u8; 513],
}

impl Classes {
    /// Ranges from 0 up, each with so many `extra` bits. The last must begin at 512 or below.
    pub const fn new(extra: [u8; 16]) -> Self {
        let (mut bases, mut symbols) = ([0; 16], [15; 513]);
        let (mut symbol, mut number) = (0, 0);
        while symbol < 15 {
            bases[symbol + 1] = bases[symbol] + (1 << extra[symbol]);
            while number < bases[symbol + 1] as usize {
                symbols[number] = symbol as u8;
                number += 1;
            }
            symbol += 1;
        }
        Self {
            extra,
            bases,
            symbols,
        }
    }

    /// The symbol whose range holds `number`.
    #[inline(always)]
    pub fn symbol(&self, number: u32) -> usize {
        self.symbols[number.min(512) as usize].into()
    }

    /// Codes the raw bits that tell `number` from the others of its `symbol`.
    #[inline(always)]
    pub fn code_rest(&self, coder: &mut impl Coder, symbol: usize, number: u32) -> u32 {
        let base = u32::from(self.bases[symbol % 16]);
        base + coder.raw(self.extra[symbol % 16].into(), number.wrapping_sub(base))
    }

    /// Codes the raw bits that tell `number`'s magnitude within its `symbol`, and with them its sign.
    #[inline(always)]
    pub fn code_signed(&self, coder: &mut impl Coder, symbol: usize, number: i32) -> i32 {
        let base = u32::from(self.bases[symbol % 16]);
        let count = u32::from(self.extra[symbol % 16]) + u32::from(symbol > 0);
        let rest = number.unsigned_abs().wrapping_sub(base);
        let bits = coder.raw(count, rest << 1 | u32::from(number < 0));
        signed(base + (bits >> 1), bits & 1 == 1)
    }
}

/// The number with this `magnitude` and sign.
#[inline(always)]
pub fn signed(magnitude: u32, is_negative: bool) -> i32 {
    let mask = -i32::from(is_negative);
    (magnitude as i32 ^ mask) - mask
}

/// Maps 0, -1, 1, -2 and so on to 0, 1, 2, 3.
#[inline(always)]
pub fn fold_sign(number: i32) -> u32 {
    (number << 1 ^ number >> 31) as u32
}

/// Maps 0, 1, 2, 3 and so on to 0, -1, 1, -2, which undoes [`fold_sign`].
#[inline(always)]
pub fn unfold_sign(folded: u32) -> i32 {
    (folded >> 1) as i32 ^ -(folded as i32 & 1)
}
