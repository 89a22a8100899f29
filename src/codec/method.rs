//! The table of methods. A new method is a new row, and nothing outside asks which one it has.

use std::fmt;

use super::block::{Code, EncodeError, STRETCH_LEN};
use super::column::{self, ColumnReader};
use super::job::Job;
use super::model::{Blended, LiteralModel, Strong, Weighed};
use super::read::{StreamReader, StrongReader};
use super::settings::Settings;
use super::text_reader::Opened;
use super::{context, fast, legacy, write};
use crate::machine::Cpu;

/// How a method's stretches are decoded. Sizes are those of the block.
#[derive(Clone, Copy)]
pub(super) struct Decoding {
    pub open: fn(usize, Cpu) -> Opened,
    /// The most memory that the reader takes, beside the text.
    pub memory: fn(usize) -> u64,
}

/// How they are made.
#[derive(Clone, Copy)]
pub(super) struct Encoding {
    /// It may give up once it cannot beat the job's rival.
    pub encode: fn(&mut Job<'_>) -> Result<Option<Code>, EncodeError>,
    /// The most memory that it takes, beside the text and its code.
    pub memory: fn(&Settings, usize) -> u64,
}

/// How a block is coded.
#[derive(Clone, Copy)]
pub struct Method {
    id: u8,
    name: &'static str,
    /// Whether the whole block is one stretch.
    is_whole: bool,
    /// Without one, the stored bytes are the decoded ones.
    pub(super) decoding: Option<Decoding>,
    pub(super) encoding: Option<Encoding>,
}

impl Method {
    /// The bytes as they are.
    pub const STORED: Self = Self::row(0, "stored");

    /// The BWT column under a context-mixing coder.
    pub const BWT: Self = Self {
        is_whole: true,
        ..Self::row(9, "bwt")
    }
    .read_by(|_, _| Ok(Box::new(ColumnReader)), column::memory)
    .written_by(column::encode, |_, len| column::memory(len));

    /// Factors by distance, under static Huffman codes.
    pub const FAST: Self = Self::row(5, "fast")
        .read_by(
            |_, cpu| Ok(Box::new(fast::Reader::new(cpu))),
            fast::Reader::memory,
        )
        .written_by(fast::encode, |_, _| fast::MEMORY);

    /// HOLZ in the cut order.
    pub const CUT: Self = Self::row(6, "cut")
        .read_by(
            |len, cpu| Ok(Box::new(StreamReader::<Blended>::new(len, false, cpu)?)),
            |len| StreamReader::<Blended>::memory(len, false),
        )
        .written_by(write::cut, |settings, len| {
            write::memory(settings, len) + Blended::MEMORY
        });

    /// HOLZ in the frozen order and in the cut one, with a stronger model of literals.
    pub const FROZEN: Self = Self::row(7, "frozen")
        .read_by(
            |len, cpu| Ok(Box::new(StreamReader::<Weighed>::new(len, true, cpu)?)),
            |len| StreamReader::<Weighed>::memory(len, true),
        )
        .written_by(write::frozen, |settings, len| {
            write::memory(settings, len) + Weighed::MEMORY
        });

    /// The same tokens, each part of them weighed in several contexts.
    pub const STRONG: Self = Self::row(8, "strong")
        .read_by(
            |len, cpu| Ok(Box::new(StrongReader::new(len, cpu)?)),
            StrongReader::memory,
        )
        .written_by(write::strong, |settings, len| {
            write::memory(settings, len) + Strong::memory(len)
        });

    /// Each byte under a mix of contexts, with the co-lex neighbours as its match models.
    pub const CONTEXT: Self = Self::row(10, "context")
        .read_by(
            |len, cpu| Ok(Box::new(context::Reader::new(len, cpu))),
            context::memory,
        )
        .written_by(context::encode, |_, len| context::memory(len));

    /// Every method.
    pub const ALL: &[Self] = &[
        Self::STORED,
        Self::row(1, "shallow").read_by(legacy::shallow, legacy::shallow_memory),
        Self::row(2, "exact").read_by(legacy::exact, legacy::exact_memory),
        Self::row(3, "mixed").read_by(legacy::mixed, legacy::mixed_memory),
        // The same under the number that holzar 1.0 knows. It would take a newer filter there for damage.
        Self {
            id: 4,
            encoding: None,
            ..Self::BWT
        },
        Self::FAST,
        Self::CUT,
        Self::FROZEN,
        Self::STRONG,
        Self::BWT,
        Self::CONTEXT,
    ];

    const fn row(id: u8, name: &'static str) -> Self {
        Self {
            id,
            name,
            is_whole: false,
            decoding: None,
            encoding: None,
        }
    }

    const fn read_by(self, open: fn(usize, Cpu) -> Opened, memory: fn(usize) -> u64) -> Self {
        Self {
            decoding: Some(Decoding { open, memory }),
            ..self
        }
    }

    const fn written_by(
        self,
        encode: fn(&mut Job<'_>) -> Result<Option<Code>, EncodeError>,
        memory: fn(&Settings, usize) -> u64,
    ) -> Self {
        Self {
            encoding: Some(Encoding { encode, memory }),
            ..self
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

    /// The lengths that the next stretch may have, where `left` bytes of its block are to come.
    pub fn stretch_lens(self, left: usize) -> std::ops::RangeInclusive<usize> {
        match self.is_whole {
            true => left.max(1)..=left,
            false => 1..=left.min(STRETCH_LEN),
        }
    }

    /// The longest stretch in a block of `len` bytes.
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
