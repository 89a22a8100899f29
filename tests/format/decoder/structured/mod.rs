//! docs/format/structured.md: its opening, and "Structure 2: planes".

mod fields;
mod forms;
mod numbers;

use super::reader::Reader;
use super::{Result, Seen, must};
pub use fields::undo as undo_fields;

/// The rest of a segment's head under filter 7.
pub struct Structured<'a> {
    structure: usize,
    pub r: usize,
    stored: Reader<'a>,
}

impl<'a> Structured<'a> {
    pub fn read(head: &mut Reader<'a>, length: usize) -> Result<Structured<'a>> {
        must(
            length <= 1 << 20,
            "a structured segment has at most 2^20 bytes",
        )?;
        let (structure, r) = (head.short_number()?, head.short_number()?);
        must(
            structure <= 2 && r <= length,
            "a structure exists and has a share",
        )?;
        let s = head.short_number()?;
        let stored = Reader(head.take(s)?);
        Ok(Structured {
            structure,
            r,
            stored,
        })
    }

    pub fn undo(&self, text: &[u8], length: usize, seen: &mut Seen) -> Result<Vec<u8>> {
        seen.insert(["numbers", "fields", "planes"][self.structure]);
        let undo = [numbers::undo, undo_fields, planes][self.structure];
        let result = undo(self.stored, Reader(text), length, seen)?;
        must(
            result.len() == length,
            "a structure has the segment's length",
        )?;
        Ok(result)
    }
}

fn planes(mut stored: Reader, mut text: Reader, length: usize, seen: &mut Seen) -> Result<Vec<u8>> {
    let stride = stored.at_most(256)?;
    must(stride >= 1, "a stride is not 0")?;
    let flags = stored.take(stride.div_ceil(8))?;
    must(stored.is_empty(), "nothing follows the flags")?;
    let mut result = vec![0; length];
    for j in 0..stride {
        let is_added = flags[j / 8] >> (j % 8) & 1 == 1;
        seen.insert(if is_added {
            "added plane"
        } else {
            "plain plane"
        });
        let mut before = 0;
        for position in (j..length).step_by(stride) {
            result[position] = text.byte()?.wrapping_add(if is_added { before } else { 0 });
            before = result[position];
        }
    }
    Ok(result)
}
