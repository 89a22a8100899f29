//! Decodes one block, stretch by stretch.

use super::filter::Filter;
use super::model::{Mixed, Plain};
use super::reader::Reader;
use super::segment::Head;
use super::{DecodeError, MAX_BLOCK_LEN, Method, STRETCH_LEN, column};
use crate::colex::{Index, PAD, ShallowLists};
use crate::machine::{Isa, Table, with_best_isa};

/// The most memory that a [`Decoder`] takes for a block of `len` bytes.
pub fn decode_memory(method: Method, len: usize) -> u64 {
    let padded = len + 2 * PAD;
    let tables = match method {
        Method::Stored => return 0,
        Method::Shallow => ShallowLists::memory(padded) + Plain::MEMORY,
        Method::Exact => Index::memory(padded) + Plain::MEMORY,
        Method::Mixed => Index::memory(padded) + Mixed::memory(len),
        Method::Bwt => column::memory(len),
    };
    tables + (padded + longest_stretch(method, len)) as u64
}

fn longest_stretch(method: Method, len: usize) -> usize {
    if method == Method::Bwt {
        len
    } else {
        len.min(STRETCH_LEN)
    }
}

enum Engine {
    Stored,
    Shallow(Reader<ShallowLists, Plain>),
    Exact(Reader<Index, Plain>),
    Mixed(Reader<Index, Mixed>),
    Bwt,
}

/// The state of one block's decoding.
pub struct Decoder {
    method: Method,
    engine: Engine,
    text: Table<u8>,
    /// The end of the text so far.
    end: usize,
    /// Where a stretch's filters are undone.
    bytes: Table<u8>,
    /// The block's bytes still to come.
    left: usize,
}

impl Decoder {
    /// Prepares for a block of `len` decoded bytes.
    pub fn new(method: Method, len: usize) -> Result<Self, DecodeError> {
        if len > MAX_BLOCK_LEN {
            return Err(DecodeError::Damaged("a block is too long"));
        }
        let padded = len + 2 * PAD;
        let engine = match method {
            Method::Stored => Engine::Stored,
            Method::Shallow => {
                Engine::Shallow(Reader::new(ShallowLists::new(padded)?, Plain::new(method)?))
            }
            Method::Exact => Engine::Exact(Reader::new(Index::new(padded)?, Plain::new(method)?)),
            Method::Mixed => Engine::Mixed(Reader::new(Index::new(padded)?, Mixed::new(len)?)),
            Method::Bwt => Engine::Bwt,
        };
        let coded = usize::from(method != Method::Stored);
        Ok(Self {
            method,
            engine,
            text: Table::zeroed(coded * padded)?,
            end: PAD,
            bytes: Table::zeroed(coded * longest_stretch(method, len))?,
            left: len,
        })
    }

    /// Decodes the next stretch, which holds `len` bytes. An error ends the block.
    pub fn next_stretch<'a>(
        &'a mut self,
        stored: &'a [u8],
        len: usize,
    ) -> Result<&'a [u8], DecodeError> {
        with_best_isa!(isa => self.next_stretch_with(isa, stored, len))
    }

    pub(super) fn next_stretch_with<'a>(
        &'a mut self,
        isa: impl Isa,
        stored: &'a [u8],
        len: usize,
    ) -> Result<&'a [u8], DecodeError> {
        let left = std::mem::take(&mut self.left);
        let fits = match self.method {
            Method::Bwt => len == left,
            Method::Stored => len <= left.min(STRETCH_LEN) && len == stored.len(),
            _ => len <= left.min(STRETCH_LEN),
        };
        if len == 0 || !fits {
            return Err(DecodeError::Damaged("a stretch has the wrong length"));
        }
        if self.method == Method::Stored {
            self.left = left - len;
            return Ok(stored);
        }

        let start = self.end;
        let mut head = Head::new(stored, len);
        let mut unfiltered = true;
        while let Some((segment, _)) = head.next_segment()? {
            self.end += segment.text_len;
            unfiltered &= segment.filter == Filter::None;
        }
        let (code, text, end) = (head.rest, &mut self.text[..], self.end);
        match &mut self.engine {
            Engine::Shallow(reader) => isa.enter(
                #[inline(always)]
                || reader.read(isa, code, text, start, end),
            ),
            Engine::Exact(reader) => isa.enter(
                #[inline(always)]
                || reader.read(isa, code, text, start, end),
            ),
            Engine::Mixed(reader) => isa.enter(
                #[inline(always)]
                || reader.read(isa, code, text, start, end),
            ),
            Engine::Bwt | Engine::Stored => column::decode(code, &mut text[..end]),
        }?;
        let mut text = &self.text[start..end];
        if !unfiltered {
            let (mut head, mut done) = (Head::new(stored, len), 0);
            while let Some((segment, stored)) = head.next_segment()? {
                let (own, rest) = text.split_at(segment.text_len);
                let filtered = if segment.filter == Filter::Store {
                    stored
                } else {
                    own
                };
                segment
                    .filter
                    .undo(filtered, &mut self.bytes[done..][..segment.len])?;
                (text, done) = (rest, done + segment.len);
            }
            text = &self.bytes[..len];
        }
        self.left = left - len;
        Ok(text)
    }
}
