//! Writes tokens as the bits of a deflate stream.

use super::syntax::{
    Block, END_OF_BLOCK, Header, Joint, Kind, codes, distance_base, length_base, repeat_base,
};
use crate::transform::piece::{Fault, must};

/// Writes deflate blocks as the bits of a stream, or of a part of one.
pub struct Emitter {
    bytes: Vec<u8>,
    /// The bits that are not in `bytes` yet. `held` counts them, and is under 32.
    word: u64,
    held: u32,
    joint: Joint,
}

impl Emitter {
    pub fn new(joint: Joint) -> Self {
        Self {
            bytes: Vec::new(),
            word: 0,
            held: joint.skip,
            joint,
        }
    }

    /// How many whole bytes have been written.
    pub fn len(&self) -> usize {
        self.bytes.len() + self.held as usize / 8
    }

    /// Writes a block whose plain bytes are `plain`.
    pub fn block(&mut self, block: &Block, plain: &[u8]) -> Result<(), Fault> {
        let has_begun = std::mem::take(&mut self.joint.is_within_block);
        if !has_begun {
            self.put(u32::from(block.is_final) | block.kind.number() << 1, 3);
        }
        match &block.kind {
            &Kind::Stored { len, padding } => {
                must(!has_begun, "a stored block is split")?;
                self.pad(padding)?;
                self.bytes.extend(len.to_le_bytes());
                self.bytes.extend((!len).to_le_bytes());
                self.bytes.extend_from_slice(plain);
                Ok(())
            }
            Kind::Fixed => self.tokens(&Header::fixed(), block, plain),
            Kind::Dynamic(header) => {
                if !has_begun {
                    self.header(header)?;
                }
                self.tokens(header, block, plain)
            }
        }
    }

    /// The stream's bytes, the last filled up with the bits of `padding`.
    pub fn finish(mut self, padding: u8) -> Result<Vec<u8>, Fault> {
        self.pad(padding)?;
        self.bytes.drain(..usize::from(self.joint.skip > 0));
        Ok(self.bytes)
    }

    #[inline(always)]
    fn put(&mut self, value: u32, bits: u32) {
        self.word |= u64::from(value) << self.held;
        self.held += bits;
        if self.held >= 32 {
            self.bytes.extend((self.word as u32).to_le_bytes());
            (self.word, self.held) = (self.word >> 32, self.held - 32);
        }
    }

    /// Fills the last byte, and moves all that is held to `bytes`.
    fn pad(&mut self, padding: u8) -> Result<(), Fault> {
        let bits = self.held.wrapping_neg() % 8;
        must(padding >> bits == 0, "padding does not fit its byte")?;
        self.put(padding.into(), bits);
        let held = &self.word.to_le_bytes()[..self.held as usize / 8];
        self.bytes.extend_from_slice(held);
        (self.word, self.held) = (0, 0);
        Ok(())
    }

    #[inline(always)]
    fn symbol(&mut self, code: &Code, symbol: usize, extra: u16, bits: u32) -> Result<(), Fault> {
        let (word, len) = code.0[symbol];
        must(len != 0, "a symbol has no code")?;
        let len = u32::from(len);
        self.put(u32::from(word) | u32::from(extra) << len, len + bits);
        Ok(())
    }

    fn header(&mut self, header: &Header) -> Result<(), Fault> {
        self.put(header.literals.len() as u32 - 257, 5);
        self.put(header.distances.len() as u32 - 1, 5);
        self.put(header.own.len() as u32 - 4, 4);
        for &len in &header.own {
            must(len < 8, "a code is too long")?;
            self.put(len.into(), 3);
        }
        let code = Code::new(&header.own_by_symbol())?;
        header.spelling.iter().try_for_each(|step| {
            let bits = repeat_base(step.symbol).bits;
            self.symbol(&code, step.symbol.into(), step.extra, bits)
        })
    }

    fn tokens(&mut self, header: &Header, block: &Block, plain: &[u8]) -> Result<(), Fault> {
        let literals = Code::new(&header.literals)?;
        let distances = Code::new(&header.distances)?;
        let mut at = 0;
        for token in &block.tokens {
            if token.is_match() {
                let [len, distance] = token.spelled();
                let (symbol, slot) = (len.symbol.into(), distance.symbol.into());
                self.symbol(&literals, symbol, len.extra, length_base(symbol).bits)?;
                self.symbol(&distances, slot, distance.extra, distance_base(slot).bits)?;
            } else {
                self.symbol(&literals, plain[at].into(), 0, 0)?;
            }
            at += token.span();
        }
        match block.is_open {
            true => Ok(()),
            false => self.symbol(&literals, END_OF_BLOCK, 0, 0),
        }
    }
}

/// A Huffman code for writing: each symbol's code word, and its length in bits.
struct Code([(u16, u8); 288]);

impl Code {
    fn new(lengths: &[u8]) -> Result<Self, Fault> {
        let words = codes(lengths).ok_or(Fault::Damaged("code lengths fit no code"))?;
        let mut code = [(0, 0); 288];
        for (slot, (word, &len)) in code.iter_mut().zip(words.into_iter().zip(lengths)) {
            *slot = (word, len);
        }
        Ok(Self(code))
    }
}
