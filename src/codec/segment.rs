//! The head of a stretch: its segments, each with one filter, and the bytes that are stored.

use super::block::{DecodeError, STRETCH_LEN};
use super::filter::Filter;
use super::varint::{put_number, take_number};

/// Consecutive bytes of a block under one filter.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Segment {
    pub filter: Filter,
    /// The segment's length in the block.
    pub len: usize,
    /// The segment's length in the text, after its filter, which is never more than in the block.
    pub text_len: usize,
}

impl Segment {
    /// Appends the segment to `head`, with the bytes that its filter `stored`. The last omits its length.
    pub fn put(&self, stored: &[u8], is_last: bool, head: &mut Vec<u8>) {
        let (id, parameter) = self.filter.fields();
        put_number(
            head,
            (if is_last { 0 } else { self.len as u64 }) << 3 | u64::from(id),
        );
        if let Some(parameter) = parameter {
            put_number(head, parameter.into());
        }
        if let Filter::Lines(_) | Filter::Structured(_) = self.filter {
            put_number(head, (self.len - self.text_len) as u64);
        }
        if let Filter::Structured(_) = self.filter {
            put_number(head, stored.len() as u64);
        }
        head.extend_from_slice(stored);
    }
}

/// Reads the header of a block's compressed part: its filtered ranges one by one, each with its stored bytes.
pub struct Head<'a> {
    /// The bytes not read yet. After the last filtered range, these are the compressed tokens.
    pub rest: &'a [u8],
    left: usize,
}

impl<'a> Head<'a> {
    /// A reader of the filter list that starts `stored`, a part of a block that decodes to `len` bytes.
    pub fn new(stored: &'a [u8], len: usize) -> Self {
        Self {
            rest: stored,
            left: len,
        }
    }

    /// The next filtered range with its stored bytes, or `None` once the ranges cover all the decoded bytes.
    pub fn next_segment(&mut self) -> Result<Option<(Segment, &'a [u8])>, DecodeError> {
        if self.left == 0 {
            return Ok(None);
        }
        let wrong = DecodeError::Damaged("a segment has the wrong length");
        let tag = take_number(&mut self.rest)?;
        let len = match tag >> 3 {
            0 => self.left,
            len if len < self.left as u64 => len as usize,
            _ => return Err(wrong),
        };
        self.left -= len;
        let mut parameter = || {
            u32::try_from(take_number(&mut self.rest)?)
                .map_err(|_| DecodeError::Damaged("a number is too long"))
        };
        let filter = Filter::from_fields(tag as u8 & 7, &mut parameter)?;
        let (text_len, stored) = match filter {
            Filter::Lines(_) => (
                len.checked_sub(parameter()? as usize).ok_or(wrong)?,
                &[][..],
            ),
            Filter::Structured(_) if len > STRETCH_LEN => return Err(wrong),
            Filter::Structured(_) => {
                let text_len = len.checked_sub(parameter()? as usize).ok_or(wrong)?;
                let stored_len = parameter()? as usize;
                (text_len, self.rest.split_off(..stored_len).ok_or(wrong)?)
            }
            Filter::Store => (0, self.rest.split_off(..len).ok_or(wrong)?),
            _ => (len, &[][..]),
        };
        Ok(Some((
            Segment {
                filter,
                len,
                text_len,
            },
            stored,
        )))
    }
}
