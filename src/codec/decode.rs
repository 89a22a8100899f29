//! Decodes one block, stretch by stretch.

use super::block::{DecodeError, MAX_BLOCK_LEN, STRETCH_LEN, require};
use super::filter::Filter;
use super::method::Method;
use super::segment::Head;
use super::text_reader::{StretchCode, TextReader};
use crate::colex::PAD;
use crate::machine::{Cpu, Table};

/// The most memory that a [`Decoder`] takes for a block of `len` bytes.
pub fn decode_memory(method: Method, len: usize) -> u64 {
    // Undoing a filter may take a value, a key of the palette and two runs for each byte of a segment.
    let filters = method.decoding.map_or(0, |_| 24 * len.min(STRETCH_LEN));
    unfiltered_memory(method, len) + filters as u64
}

/// The memory that holzar 1.0 planned for decoding a block of `len` bytes, by the method that it
/// had in place of `method`, if it had one.
pub fn former_decode_memory(method: Method, len: usize) -> Option<u64> {
    Some(unfiltered_memory(method.former()?, len))
}

fn unfiltered_memory(method: Method, len: usize) -> u64 {
    let buffers = (len + 2 * PAD + method.longest_stretch(len)) as u64;
    method
        .decoding
        .map_or(0, |decoding| (decoding.memory)(len) + buffers)
}

/// The compressed part of a block that a [`Decoder`] will be given after the present one.
#[derive(Clone, Copy)]
pub struct NextStretch<'a> {
    /// The stretch's bytes as the archive holds them.
    pub stored: &'a [u8],
    /// How many bytes the stretch decodes to.
    pub len: usize,
}

/// Decodes one block, a stretch (a checksummed run of its bytes) at a time.
pub struct Decoder {
    cpu: Cpu,
    method: Method,
    /// The method's reader, or `None` if the block's bytes are stored as they are.
    reader: Option<Box<dyn TextReader>>,
    text: Table<u8>,
    /// Where the text decoded so far ends.
    end: usize,
    /// The buffer in which a stretch's filters are undone.
    bytes: Table<u8>,
    /// How many of the block's bytes are still to be decoded.
    left: usize,
}

impl Decoder {
    /// A decoder for a block that `method` made of `len` bytes.
    pub fn new(method: Method, len: usize) -> Result<Self, DecodeError> {
        Self::on(Cpu::best(), method, len)
    }

    pub(super) fn on(cpu: Cpu, method: Method, len: usize) -> Result<Self, DecodeError> {
        require(len <= MAX_BLOCK_LEN, "a block is too long")?;
        let reader = method
            .decoding
            .map(|decoding| (decoding.open)(len))
            .transpose()?;
        let coded = usize::from(reader.is_some());
        Ok(Self {
            cpu,
            method,
            reader,
            text: Table::zeroed(coded * (len + 2 * PAD))?,
            end: PAD,
            bytes: Table::zeroed(coded * method.longest_stretch(len))?,
            left: len,
        })
    }

    /// Decodes the block's next compressed part, which gives `len` bytes. An error ends the block.
    pub fn next_stretch<'a>(
        &'a mut self,
        stored: &'a [u8],
        len: usize,
    ) -> Result<&'a [u8], DecodeError> {
        self.next_stretch_before(stored, len, None)
    }

    /// Decodes the stretch `stored`, which holds `len` bytes. If `next` gives the stretch after it,
    /// other threads help with this one and start on that one. An error ends the block.
    pub fn next_stretch_before<'a>(
        &'a mut self,
        stored: &'a [u8],
        len: usize,
        next: Option<NextStretch<'_>>,
    ) -> Result<&'a [u8], DecodeError> {
        let left = std::mem::take(&mut self.left);
        if !self.method.stretch_lens(left).contains(&len)
            || self.reader.is_none() && len != stored.len()
        {
            return Err(DecodeError::Damaged("a stretch has the wrong length"));
        }
        let Some(reader) = &mut self.reader else {
            self.left = left - len;
            return Ok(stored);
        };
        let (mut stretch, is_filtered) = read_head(self.cpu, stored, len, self.end)?;
        let range = stretch.range.clone();
        // A fault in the next stretch is reported in its turn.
        let next = next.filter(|next| self.method.stretch_lens(left - len).contains(&next.len));
        let next = next.and_then(|next| read_head(self.cpu, next.stored, next.len, range.end).ok());
        stretch.next = next.as_ref().map(|(next, _)| next);
        reader.read(&mut self.text, stretch)?;
        self.end = range.end;
        let mut bytes = &self.text[range];
        if is_filtered {
            unfilter(stored, bytes, &mut self.bytes[..len])?;
            bytes = &self.bytes[..len];
        }
        self.left = left - len;
        Ok(bytes)
    }
}

/// Reads the head of a stretch of `len` bytes whose text begins at `start`. Returns what the
/// method's reader needs, and whether any segment has a filter.
fn read_head(
    cpu: Cpu,
    stored: &[u8],
    len: usize,
    start: usize,
) -> Result<(StretchCode<'_>, bool), DecodeError> {
    let (mut head, mut range, mut is_filtered) = (Head::new(stored, len), start..start, false);
    while let Some((segment, _)) = head.next_segment()? {
        range.end += segment.text_len;
        is_filtered |= segment.filter != Filter::None;
    }
    let stretch = StretchCode {
        code: head.rest,
        range,
        cpu,
        next: None,
    };
    Ok((stretch, is_filtered))
}

/// Fills `bytes` by undoing, on the decoded `text`, the filters that the stretch `stored` names.
fn unfilter(stored: &[u8], mut text: &[u8], mut bytes: &mut [u8]) -> Result<(), DecodeError> {
    let mut head = Head::new(stored, bytes.len());
    while let Some((segment, stored)) = head.next_segment()? {
        let (own, room);
        (own, text) = text.split_at(segment.text_len);
        (room, bytes) = bytes.split_at_mut(segment.len);
        segment.filter.undo(own, stored, room)?;
    }
    Ok(())
}
