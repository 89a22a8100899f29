//! The table of methods and their decoders. Nothing outside asks which method it has.

use std::fmt;

use super::block::STRETCH_LEN;
use super::column::{self, ColumnReader};
use super::context;
use super::fast;
use super::legacy;
use super::model::{Blended, Weighed};
use super::read::{StreamReader, StrongReader};
use super::text_reader::NewReader;

/// The decoder of one method.
#[derive(Clone, Copy)]
pub(super) struct Decoding {
    /// Makes a reader for a block of the given length.
    pub open: fn(usize) -> NewReader,
    /// The most memory that the reader takes for a block of the given length, beside the text.
    pub memory: fn(usize) -> u64,
}

/// One way to code a block, as the format numbers it.
#[derive(Clone, Copy)]
pub struct Method {
    id: u8,
    name: &'static str,
    /// Whether the method codes a block as one unit, so that decoding cannot stop partway.
    is_whole: bool,
    /// The method's decoder, or `None` if it stores the bytes as they are.
    pub(super) decoding: Option<Decoding>,
}

impl Method {
    /// The method that stores bytes as they are.
    pub const STORED: Self = Self {
        id: 0,
        name: "stored",
        is_whole: false,
        decoding: None,
    };
    /// The BWT column under a context-mixing coder.
    pub const BWT: Self = Self {
        is_whole: true,
        ..Self::row(9, "bwt", column::memory, |_| Ok(Box::new(ColumnReader)))
    };
    /// LZ77 factors by distance, under static Huffman codes.
    pub const FAST: Self = Self::row(5, "fast", fast::Reader::memory, |_| {
        Ok(Box::new(fast::Reader::default()))
    });
    /// The method whose matches can name a recent source by its rank among those that follow the same byte.
    pub const CUT: Self = Self::row(
        6,
        "cut",
        |len| StreamReader::<Blended>::memory(len, false),
        |len| Ok(Box::new(StreamReader::<Blended>::new(len, false)?)),
    );
    /// The default method: matches can also name old sources by co-lex rank, and five contexts predict a literal.
    pub const FROZEN: Self = Self::row(
        7,
        "frozen",
        |len| StreamReader::<Weighed>::memory(len, true),
        |len| Ok(Box::new(StreamReader::<Weighed>::new(len, true)?)),
    );
    /// The method that names sources by co-lex rank, and predicts every field of a token from several contexts.
    pub const STRONG: Self = Self::row(8, "strong", StrongReader::memory, |len| {
        Ok(Box::new(StrongReader::new(len)?))
    });
    /// The method of `--max`: it predicts each byte from a mix of contexts and from its co-lex neighbours.
    pub const CONTEXT: Self = Self::row(10, "context", context::Model::memory, |len| {
        Ok(Box::new(context::Reader::new(len)))
    });

    /// Every method that can be decoded.
    pub const ALL: &[Self] = &[
        Self::STORED,
        Self::row(1, "shallow", legacy::shallow_memory, legacy::shallow),
        Self::row(2, "exact", legacy::exact_memory, legacy::exact),
        Self::row(3, "mixed", legacy::mixed_memory, legacy::mixed),
        // `bwt` under the number that holzar 1.0 knows, which would take a newer filter for damage.
        Self { id: 4, ..Self::BWT },
        Self::FAST,
        Self::CUT,
        Self::FROZEN,
        Self::STRONG,
        Self::BWT,
        Self::CONTEXT,
    ];

    const fn row(
        id: u8,
        name: &'static str,
        memory: fn(usize) -> u64,
        open: fn(usize) -> NewReader,
    ) -> Self {
        Self {
            id,
            name,
            is_whole: false,
            decoding: Some(Decoding { open, memory }),
        }
    }

    /// The method with this number in the format.
    pub fn from_id(id: u8) -> Option<Self> {
        Self::ALL.iter().copied().find(|method| method.id == id)
    }

    /// The method of holzar 1.0 that this one is, or whose levels it has taken over.
    pub(super) fn former(self) -> Option<Self> {
        let successors = [Self::CUT, Self::FROZEN, Self::STRONG, Self::BWT];
        let is_it = |&(id, successor): &(u8, Self)| self.id == id || self == successor;
        let id = (1..).zip(successors).find(is_it).map(|(id, _)| id);
        id.and_then(Self::from_id)
            .or((self == Self::STORED).then_some(self))
    }

    /// The method's number in the format.
    pub fn id(self) -> u8 {
        self.id
    }

    /// The method's name for people and for JSON.
    pub fn name(self) -> &'static str {
        self.name
    }

    /// The decoded lengths that a block's next checksummed part may have, where `left` bytes are to come.
    pub fn stretch_lens(self, left: usize) -> std::ops::RangeInclusive<usize> {
        match self.is_whole {
            true => left.max(1)..=left,
            false => 1..=left.min(STRETCH_LEN),
        }
    }

    /// The most decoded bytes in one checksummed part of a block of `len` bytes.
    pub fn longest_stretch(self, len: usize) -> usize {
        *self.stretch_lens(len).end()
    }
}

impl PartialEq for Method {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl Eq for Method {}

impl fmt::Debug for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}
