//! Reads a deflate stream into plain bytes and tokens.
//!
//! It can stop before any token, and go on from there with other input. Whatever it has read until
//! then is a run that can be written again, so a cut or damaged stream is no special case.

use std::sync::LazyLock;

use super::chains::word;
use super::syntax::{
    Base, Block, DeflateRun, END_OF_BLOCK, Header, Joint, Kind, MAX_MATCH, Spelled, Token, WINDOW,
    codes, distance_base, length_base, repeat_base,
};

/// The plain bytes that each byte of a stream may expand to. More sees through flatter data, and
/// lets a small file cost more time.
pub const MAX_RATIO: usize = 128;
/// Codes up to this length take one lookup. More is slower to set up for each block.
const TABLE_BITS: u32 = 10;

/// Why the reading of a deflate stream stopped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stop {
    End,
    /// The text or the blocks reached their limit.
    Full,
    /// The input ran out.
    OutOfInput,
    Invalid,
    /// The stream expanded by more than [`MAX_RATIO`] and its credit allow.
    Bomb,
}

/// How much one call may inflate of a deflate stream.
#[derive(Debug, Clone, Copy)]
pub struct Limits {
    /// The length that the text may reach.
    pub text: usize,
    pub blocks: usize,
    /// The plain bytes that a stream may give beyond [`MAX_RATIO`] times its own length.
    pub credit: usize,
}

/// The part of a deflate stream that was read from `used` bytes of input, and why reading had to `stop` there.
pub struct Inflated {
    pub run: DeflateRun,
    pub used: usize,
    pub stop: Stop,
}

/// The state of a deflate stream that is read in parts, between two of them. The default is its start.
#[derive(Default)]
pub struct Inflater {
    window: Vec<u8>,
    /// The deflate block within which reading last stopped, without its tokens.
    within: Option<Block>,
    skip: u32,
    last_byte: u8,
}

impl Inflater {
    /// The byte within which reading last stopped. The next input must start with it.
    pub fn shared_byte(&self) -> Option<u8> {
        (self.skip > 0).then_some(self.last_byte)
    }

    /// Inflates the stream's next part from `input` onto `text`, after the earlier bytes that it may copy from.
    pub fn read(&mut self, input: &[u8], text: &mut Vec<u8>, limits: Limits) -> Inflated {
        let floor = text.len();
        text.append(&mut self.window);
        let start = text.len();
        let mut reader = Reader {
            input,
            at: self.skip as usize,
            text,
            floor,
            start,
            oldest: start,
            limits,
        };
        let is_within_block = self.within.is_some();
        let mut blocks = Vec::new();
        let stop = reader.blocks(self.within.take(), &mut blocks);
        let Reader { at, oldest, .. } = reader;

        // The predictor never matches a text's first byte, so one more is kept.
        let history = (start - oldest + usize::from(oldest < start)).min(start - floor);
        let joint = Joint {
            history,
            skip: self.skip,
            is_within_block,
        };
        self.skip = at as u32 % 8;
        self.last_byte = input.get(at / 8).copied().unwrap_or(0);
        if matches!(stop, Stop::Full | Stop::OutOfInput) {
            self.window = text[floor.max(text.len().saturating_sub(WINDOW))..].to_vec();
            self.within = blocks.last().filter(|last| last.is_open).map(|last| Block {
                kind: last.kind.clone(),
                tokens: Vec::new(),
                ..*last
            });
        }
        text.drain(floor..start - history);
        let padding = self.shared_byte().map_or(0, |byte| byte >> self.skip);
        let run = DeflateRun {
            joint,
            blocks,
            padding,
        };
        let used = at.div_ceil(8);
        Inflated { run, used, stop }
    }
}

struct Reader<'a> {
    input: &'a [u8],
    /// How many bits of the input have been read.
    at: usize,
    text: &'a mut Vec<u8>,
    /// Where in the text the earlier bytes start that this part of the stream may copy from.
    floor: usize,
    start: usize,
    /// The earliest place in the text that a match has copied from.
    oldest: usize,
    limits: Limits,
}

impl Reader<'_> {
    fn blocks(&mut self, mut within: Option<Block>, blocks: &mut Vec<Block>) -> Stop {
        static FIXED: LazyLock<Option<[Table; 2]>> = LazyLock::new(|| tables(&Header::fixed()));
        while blocks.len() < self.limits.blocks {
            let before = self.at;
            let mut block = match within.take().map_or_else(|| self.block_start(), Ok) {
                Ok(block) => block,
                Err(stop) => {
                    self.at = before;
                    return stop;
                }
            };
            let read = match &block.kind {
                Kind::Stored { .. } => Ok(()),
                Kind::Fixed if let Some(both) = &*FIXED => self.tokens(both, &mut block.tokens),
                Kind::Dynamic(header) if let Some(both) = tables(header) => {
                    self.tokens(&both, &mut block.tokens)
                }
                _ => {
                    self.at = before;
                    return Stop::Invalid;
                }
            };
            block.is_open = read.is_err();
            block.tokens.shrink_to_fit();
            let is_final = block.is_final;
            blocks.push(block);
            match read {
                Err(stop) => return stop,
                Ok(()) if is_final => return Stop::End,
                Ok(()) => {}
            }
        }
        Stop::Full
    }

    /// The next 57 or more bits of the input, with zeros past its end.
    #[inline(always)]
    fn peek(&self) -> u64 {
        word(self.input, self.at / 8) >> (self.at % 8)
    }

    #[inline(always)]
    fn has(&self, bits: u32) -> Result<(), Stop> {
        match self.at + bits as usize <= 8 * self.input.len() {
            true => Ok(()),
            false => Err(Stop::OutOfInput),
        }
    }

    fn take(&mut self, bits: u32) -> Result<usize, Stop> {
        self.has(bits)?;
        let value = low(self.peek(), bits);
        self.at += bits as usize;
        Ok(value)
    }

    /// Reads a block up to its tokens, or all of one that is stored.
    fn block_start(&mut self) -> Result<Block, Stop> {
        let is_final = self.take(1)? == 1;
        let kind = match self.take(2)? {
            0 => self.stored()?,
            1 => Kind::Fixed,
            2 => Kind::Dynamic(self.header()?),
            _ => return Err(Stop::Invalid),
        };
        Ok(Block {
            kind,
            is_final,
            ..Block::default()
        })
    }

    fn stored(&mut self) -> Result<Kind, Stop> {
        let padding = self.take(self.at.wrapping_neg() as u32 % 8)? as u8;
        let len = self.take(16)?;
        if self.take(16)? != len ^ 0xffff {
            return Err(Stop::Invalid);
        }
        let bytes = self.input[self.at / 8..]
            .get(..len)
            .ok_or(Stop::OutOfInput)?;
        if self.text.len() + len > self.limits.text {
            return Err(Stop::Full);
        }
        self.text.extend_from_slice(bytes);
        self.at += 8 * len;
        let len = len as u16;
        Ok(Kind::Stored { len, padding })
    }

    fn header(&mut self) -> Result<Header, Stop> {
        let literals = 257 + self.take(5)?;
        let total = literals + 1 + self.take(5)?;
        let mut header = Header::default();
        for _ in 0..4 + self.take(4)? {
            header.own.push(self.take(3)? as u8);
        }
        let own = header.own_by_symbol();
        // This turns away nearly all that only looks like a header.
        if own.iter().map(|&len| (128 >> len) % 128).sum::<u32>() != 128 {
            return Err(Stop::Invalid);
        }
        let table = Table::new(&own).ok_or(Stop::Invalid)?;
        let mut lengths = Vec::with_capacity(total);
        while lengths.len() < total {
            let (symbol, bits) = table.decode(self.peek()).ok_or(Stop::Invalid)?;
            self.take(bits)?;
            let symbol = symbol as u16;
            let Base { least, bits } = repeat_base(symbol);
            let extra = self.take(bits)? as u16;
            let len = match symbol {
                ..16 => symbol as u8,
                16 => *lengths.last().ok_or(Stop::Invalid)?,
                _ => 0,
            };
            lengths.resize(lengths.len() + least + usize::from(extra), len);
            header.spelling.push(Spelled { symbol, extra });
        }
        if lengths.len() > total || lengths[END_OF_BLOCK] == 0 {
            return Err(Stop::Invalid);
        }
        header.distances = lengths.split_off(literals);
        header.literals = lengths;
        Ok(header)
    }

    /// Reads a block's tokens up to and including its end symbol, and appends their bytes to the text.
    fn tokens(&mut self, tables: &[Table; 2], tokens: &mut Vec<Token>) -> Result<(), Stop> {
        loop {
            if self.text.len() + MAX_MATCH > self.limits.text {
                return Err(Stop::Full);
            }
            let word = self.peek();
            let (symbol, mut used) = tables[0].decode(word).ok_or_else(|| self.fault())?;
            if symbol <= END_OF_BLOCK {
                self.has(used)?;
                self.at += used as usize;
                if symbol == END_OF_BLOCK {
                    return Ok(());
                }
                self.text.push(symbol as u8);
                tokens.push(Token::LITERAL);
                continue;
            }
            if symbol > 285 {
                return Err(self.fault());
            }
            let Base { least, bits } = length_base(symbol);
            let len = least + low(word >> used, bits);
            used += bits;
            let (slot, bits) = (tables[1].decode(word >> used))
                .filter(|&(slot, _)| slot < 30)
                .ok_or_else(|| self.fault())?;
            used += bits;
            let Base { least, bits } = distance_base(slot);
            let distance = least + low(word >> used, bits);
            self.has(used + bits)?;
            self.copy(len, distance)?;
            self.at += (used + bits) as usize;
            tokens.push(Token {
                len: (len + usize::from(len == MAX_MATCH && symbol == 284)) as u16,
                distance: distance as u16,
            });
        }
    }

    /// Why to stop at bits that are no code word: near the input's end they may only be incomplete.
    #[cold]
    fn fault(&self) -> Stop {
        self.has(48).err().unwrap_or(Stop::Invalid)
    }

    #[inline(always)]
    fn copy(&mut self, len: usize, distance: usize) -> Result<(), Stop> {
        let here = self.text.len();
        if distance > here - self.floor {
            return Err(Stop::Invalid);
        }
        if here - self.start > self.limits.credit + MAX_RATIO * (self.at / 8) {
            return Err(Stop::Bomb);
        }
        let (from, end) = (here - distance, here + len);
        self.oldest = self.oldest.min(from);
        if len <= 16 && distance >= 16 {
            // A copy of a known length needs no call.
            self.text.extend_from_within(from..from + 16);
            self.text.truncate(end);
        }
        while self.text.len() < end {
            let step = (self.text.len() - from).min(end - self.text.len());
            self.text.extend_from_within(from..from + step);
        }
        Ok(())
    }
}

#[inline(always)]
fn low(word: u64, bits: u32) -> usize {
    (word & ((1 << bits) - 1)) as usize
}

fn tables(header: &Header) -> Option<[Table; 2]> {
    let literals = Table::new(&header.literals)?;
    Some([literals, Table::new(&header.distances)?])
}

/// Decodes one Huffman code.
struct Table {
    /// By the next bits of input: sixteen times their symbol plus its code's length, or 0 if that is long.
    short: [u16; 1 << TABLE_BITS],
    /// The long code words, first bit highest and sorted, each with sixteen times its symbol plus
    /// its length.
    long: Vec<(u16, u16)>,
}

impl Table {
    fn new(lengths: &[u8]) -> Option<Self> {
        let (mut short, mut long) = ([0; 1 << TABLE_BITS], Vec::new());
        for ((symbol, &len), code) in (0..).zip(lengths).zip(codes(lengths)?) {
            let entry = symbol << 4 | u16::from(len);
            match u32::from(len) {
                0 => {}
                1..=TABLE_BITS => (short[code.into()..].iter_mut().step_by(1 << len))
                    .for_each(|slot| *slot = entry),
                _ => long.push((code.reverse_bits(), entry)),
            }
        }
        long.sort_unstable();
        Some(Self { short, long })
    }

    /// The symbol that `word` starts with, and its length.
    #[inline(always)]
    fn decode(&self, word: u64) -> Option<(usize, u32)> {
        let entry = match self.short[low(word, TABLE_BITS)] {
            0 => self.find_long((word as u16).reverse_bits())?,
            entry => entry,
        };
        Some((usize::from(entry >> 4), u32::from(entry & 15)))
    }

    fn find_long(&self, next: u16) -> Option<u16> {
        let after = self.long.partition_point(|&(code, _)| code <= next);
        let (code, entry) = self.long[after.checked_sub(1)?];
        ((code ^ next) >> (16 - (entry & 15)) == 0).then_some(entry)
    }
}
