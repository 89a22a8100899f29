//! Writes a block as RFC 1951 defines it, a bit at a time.

use super::tokens::Token;
use super::{Result, must};

pub const ORDER: [usize; 19] = [
    16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15,
];

/// A symbol, its extra bits, and how many those are.
pub type Symbol = (usize, usize, usize);

#[derive(Default)]
pub struct Header {
    pub tables: [Vec<usize>; 3],
    pub spelling: Vec<Symbol>,
}

#[derive(Default)]
pub struct Block<'a> {
    pub kind: usize,
    pub is_final: bool,
    pub is_open: bool,
    pub padding: usize,
    pub plain: &'a [u8],
    pub tokens: Vec<Token>,
    pub header: Header,
}

/// The symbol for `value`, where the first stands for `base`, and one more extra bit comes after
/// each `group` of symbols but the first.
fn symbol_for(value: usize, mut base: usize, group: usize) -> Symbol {
    for symbol in 0.. {
        let extra = (symbol / group).max(1) - 1;
        if value < base + (1 << extra) {
            return (symbol, value - base, extra);
        }
        base += 1 << extra;
    }
    unreachable!()
}

/// The symbols of a token that starts with `byte`, each with the number of its table.
pub fn symbols((length, distance): Token, byte: u8) -> Vec<(usize, Symbol)> {
    let (symbol, value, extra) = match length {
        1 => return vec![(0, (byte.into(), 0, 0))],
        258 => (28, 0, 0),
        259 => (27, 31, 5),
        _ => symbol_for(length, 3, 4),
    };
    vec![
        (0, (257 + symbol, value, extra)),
        (1, symbol_for(distance, 1, 2)),
    ]
}

impl Block<'_> {
    pub fn symbols(&self) -> Vec<(usize, Symbol)> {
        let (mut all, mut p) = (Vec::new(), 0);
        for &token in &self.tokens {
            all.extend(symbols(token, self.plain[p]));
            p += token.0.min(258);
        }
        all
    }
}

/// Each symbol's code word and its length.
fn words(lengths: &[usize]) -> Result<Vec<(usize, usize)>> {
    let (mut words, mut next) = (vec![(0, 0); 288], 0);
    for length in 1..16 {
        next *= 2;
        for symbol in (0..lengths.len()).filter(|&symbol| lengths[symbol] == length) {
            words[symbol] = (next, length);
            next += 1;
        }
    }
    must(next <= 1 << 15, "no code is over-subscribed")?;
    Ok(words)
}

pub struct Bits(pub Vec<bool>);

impl Bits {
    fn number(&mut self, value: usize, k: usize) {
        self.0.extend((0..k).map(|i| value >> i & 1 == 1));
    }

    pub fn fill(&mut self, padding: usize) -> Result<()> {
        let k = (8 - self.0.len() % 8) % 8;
        self.number(padding, k);
        must(padding < 1 << k, "a padding fits")
    }

    fn symbol(&mut self, words: &[(usize, usize)], (symbol, value, extra): Symbol) -> Result<()> {
        let (word, length) = words[symbol];
        self.0.extend((0..length).rev().map(|i| word >> i & 1 == 1));
        self.number(value, extra);
        must(length != 0, "a symbol has a code word")
    }

    pub fn block(&mut self, block: &Block, within: bool) -> Result<()> {
        if !within {
            self.number(block.is_final.into(), 1);
            self.number(block.kind, 2);
        }
        if block.kind == 0 {
            self.fill(block.padding)?;
            self.number(block.plain.len(), 16);
            self.number(!block.plain.len(), 16);
            for &byte in block.plain {
                self.number(byte.into(), 8);
            }
            return must(!within, "a stored block is whole");
        }
        let [literals, distances, own] = &block.header.tables;
        if block.kind == 2 && !within {
            self.number(literals.len() - 257, 5);
            self.number(distances.len() - 1, 5);
            self.number(own.len() - 4, 4);
            let mut by_symbol = [0; 19];
            for (i, &length) in own.iter().enumerate() {
                must(length < 8, "a header's own lengths")?;
                self.number(length, 3);
                by_symbol[ORDER[i]] = length;
            }
            let own = words(&by_symbol)?;
            for &step in &block.header.spelling {
                self.symbol(&own, step)?;
            }
        }
        let fixed = [&[8; 144][..], &[9; 112], &[7; 24], &[8; 8]].concat();
        let codes = match block.kind {
            1 => [words(&fixed)?, words(&[5; 32])?],
            _ => [words(literals)?, words(distances)?],
        };
        let end = (!block.is_open).then_some((0, (256, 0, 0)));
        for (t, symbol) in block.symbols().into_iter().chain(end) {
            self.symbol(&codes[t], symbol)?;
        }
        Ok(())
    }
}
