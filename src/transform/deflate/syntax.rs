//! A deflate stream (RFC 1951) with every choice that its encoder had.

/// The farthest that a match may reach.
pub const WINDOW: usize = 1 << 15;
pub const MIN_MATCH: usize = 3;
pub const MAX_MATCH: usize = 258;
pub const END_OF_BLOCK: usize = 256;
/// The order in which a header sends the lengths of its own code.
pub const HEADER_ORDER: [usize; 19] = [
    16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15,
];

/// A literal or a match.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Token {
    /// The match's length, or 1 for a literal. Deflate's second way to write 258 counts as 259.
    pub len: u16,
    /// The match's distance, or 0 for a literal.
    pub distance: u16,
}

/// A symbol, and the extra bits after it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Spelled {
    pub symbol: u16,
    pub extra: u16,
}

impl Token {
    pub const LITERAL: Self = Self {
        len: 1,
        distance: 0,
    };

    pub fn is_match(self) -> bool {
        self.distance != 0
    }

    /// How many plain bytes the token stands for.
    pub fn span(self) -> usize {
        usize::from(self.len).min(MAX_MATCH)
    }

    /// The symbols and extra bits that deflate writes for a match's length, and for its distance.
    #[inline]
    pub fn spelled(self) -> [Spelled; 2] {
        let split = |value: u16, kept: u32, first: u16| {
            let bits = (value | 1).ilog2().saturating_sub(kept);
            Spelled {
                symbol: first + ((bits as u16) << kept) + (value >> bits),
                extra: value & ((1 << bits) - 1),
            }
        };
        let len = match self.len {
            258 => Spelled {
                symbol: 285,
                extra: 0,
            },
            len => split(len.min(258) - 3, 2, 257),
        };
        [len, split(self.distance - 1, 1, 0)]
    }
}

/// What a symbol stands for: the `least` value, to which a number of extra `bits` is added.
#[derive(Clone, Copy)]
pub struct Base {
    pub least: usize,
    pub bits: u32,
}

/// The least length of a symbol from 257 to 285, and its extra bits.
#[inline]
pub fn length_base(symbol: usize) -> Base {
    let (least, bits) = match symbol - 257 {
        28 => (MAX_MATCH, 0),
        slot @ ..4 => (3 + slot, 0),
        slot => (3 + ((4 + slot % 4) << (slot / 4 - 1)), slot as u32 / 4 - 1),
    };
    Base { least, bits }
}

/// The least distance of a symbol up to 29, and its extra bits.
#[inline]
pub fn distance_base(symbol: usize) -> Base {
    let (least, bits) = match symbol {
        ..2 => (1 + symbol, 0),
        slot => (1 + ((2 + slot % 2) << (slot / 2 - 1)), slot as u32 / 2 - 1),
    };
    Base { least, bits }
}

/// How many code lengths a header's symbol stands for at least, and its extra bits.
pub fn repeat_base(symbol: u16) -> Base {
    let (least, bits) = match symbol {
        16 => (3, 2),
        17 => (3, 3),
        18 => (11, 7),
        _ => (1, 0),
    };
    Base { least, bits }
}

/// The header of a block with codes of its own.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Header {
    /// The code lengths of literals and lengths: 257 to 288 of them.
    pub literals: Vec<u8>,
    /// The code lengths of distances: 1 to 32 of them.
    pub distances: Vec<u8>,
    /// The run-length symbols in which the code lengths of literals and distances are written.
    pub spelling: Vec<Spelled>,
    /// The lengths of the header's own code, for its run-length symbols, in [`HEADER_ORDER`]: 4 to 19.
    pub own: Vec<u8>,
}

impl Header {
    /// The fixed codes, which a block without a header uses.
    pub fn fixed() -> Self {
        let literal = |symbol| match symbol {
            144..256 => 9,
            256..280 => 7,
            _ => 8,
        };
        Self {
            literals: (0..288).map(literal).collect(),
            distances: vec![5; 32],
            ..Self::default()
        }
    }

    /// The lengths of the header's own code, in the order of their symbols.
    pub fn own_by_symbol(&self) -> [u8; 19] {
        let mut lengths = [0; 19];
        for (&symbol, &len) in HEADER_ORDER.iter().zip(&self.own) {
            lengths[symbol] = len;
        }
        lengths
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub enum Kind {
    /// A block of `len` uncompressed bytes, after the `padding` bits that fill the byte before them.
    Stored {
        len: u16,
        padding: u8,
    },
    #[default]
    Fixed,
    Dynamic(Header),
}

impl Kind {
    /// The block's type as deflate numbers it.
    pub fn number(&self) -> u32 {
        match self {
            Self::Stored { .. } => 0,
            Self::Fixed => 1,
            Self::Dynamic(_) => 2,
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Block {
    pub kind: Kind,
    pub is_final: bool,
    /// The block's literals and matches. A stored block has none.
    pub tokens: Vec<Token>,
    /// Whether the block stops short of its end symbol.
    pub is_open: bool,
}

/// How one part of a deflate stream joins the part before it. The default is a stream's start.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Joint {
    /// How many inflated bytes of the part before stand in front of this part's, for its matches to copy.
    pub history: usize,
    /// How many bits of this part's first byte belong to the part before, which has all of that byte.
    pub skip: u32,
    /// Whether this part of the stream starts within a deflate block.
    pub is_within_block: bool,
}

/// A *run*: a deflate stream, or as much of it as lies in one separately recompressed range of a file.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct DeflateRun {
    pub joint: Joint,
    pub blocks: Vec<Block>,
    /// The bits that fill the last byte of this part of the stream.
    pub padding: u8,
}

/// For each symbol its code, first bit lowest, unless the `lengths` ask for more codes than there are.
pub fn codes(lengths: &[u8]) -> Option<Vec<u16>> {
    let mut next = [0u32; 17];
    for &len in lengths.iter().filter(|&&len| len != 0) {
        next[usize::from(len) + 1] += 1 << (15 - len);
    }
    for len in 1..next.len() {
        next[len] += next[len - 1];
    }
    let code = |&len: &u8| {
        let first = &mut next[usize::from(len)];
        let code = ((*first << 1) as u16).reverse_bits();
        *first += (1 << (15 - len)) % (1 << 15);
        code
    };
    let codes = lengths.iter().map(code).collect();
    (next[16] <= 1 << 15).then_some(codes)
}
