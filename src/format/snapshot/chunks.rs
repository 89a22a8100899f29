//! Lists of the chunks that blocks hold, by which an appended snapshot finds data without decoding it.

use std::ops::Range;

use crate::format::column::{ColumnReader, ColumnWriter, MALFORMED};
use crate::format::{Fault, limits, require};

/// The most chunks that a writer lists in one frame.
pub const PER_FRAME: usize = 1 << 15;
/// The most bytes in a frame of chunks.
pub const FRAME_LEN: u32 = 48 * PER_FRAME as u32;
const LONGEST: u32 = 1 << 17;

/// A chunk's BLAKE3 hash.
pub type Hash = [u8; 32];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Chunk {
    pub hash: Hash,
    pub address: u64,
    pub len: u32,
}

impl Chunk {
    pub fn addresses(&self) -> Range<u64> {
        self.address..self.address + u64::from(self.len)
    }
}

pub fn encode(chunks: &[Chunk]) -> Vec<u8> {
    let (mut out, mut end) = (ColumnWriter::default(), 0);
    for chunk in chunks {
        out.difference(chunk.address, end);
        out.number(chunk.len.into());
        out.0.extend(chunk.hash);
        end = chunk.addresses().end;
    }
    out.0
}

pub fn decode(bytes: &[u8]) -> Result<Vec<Chunk>, Fault> {
    let (mut input, mut chunks, mut end) = (ColumnReader(bytes), Vec::new(), 0);
    while !input.0.is_empty() {
        let (address, len) = (input.difference(end)?, input.number()?);
        require(
            address <= limits::DATA_LEN && (1..=LONGEST).contains(&len),
            MALFORMED,
        )?;
        let hash = input.array()?;
        chunks.push(Chunk { hash, address, len });
        end = address + u64::from(len);
    }
    Ok(chunks)
}
