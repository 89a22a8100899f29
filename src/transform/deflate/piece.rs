//! A piece as it is stored: a head, the list of nested pieces, the corrections, the glue and the text.

use crate::transform::piece::{Fault, take};

/// The most bytes of a file that are recompressed as one unit, a *piece*, and the most that they inflate to.
pub const MAX_LEN: usize = 4 << 20;
/// The most bytes that one recompressed range of a file takes in its stored, inflated form.
pub const MAX_STORED_LEN: usize = 32 << 20;

/// Where a nested piece, the stored form of deflate streams within inflated bytes, lies in those bytes.
#[derive(Debug, Clone, Copy)]
pub struct Nested {
    /// How many ordinary bytes lie between these nested deflate streams and the ones before.
    pub gap: u64,
    /// How many bytes these nested deflate streams have once they are recreated.
    pub len: u32,
    /// How many bytes these nested deflate streams take in their stored, inflated form.
    pub stored_len: u32,
}

/// All that is stored to recreate a range of a file with deflate streams, but for their inflated bytes.
pub struct Head<'a> {
    pub checksum: u32,
    pub nested: Vec<Nested>,
    pub code: &'a [u8],
    /// The bytes of the original that lie outside its deflate streams.
    pub glue: &'a [u8],
}

impl<'a> Head<'a> {
    /// The head as it is stored, which the inflated bytes follow.
    pub fn write(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        let mut put = |value: usize, width: usize| bytes.extend(&value.to_le_bytes()[..width]);
        put(self.checksum as usize, 4);
        put(self.code.len(), 3);
        put(self.glue.len(), 3);
        put(self.nested.len(), 2);
        for piece in &self.nested {
            put(piece.gap as usize, 3);
            put(piece.len as usize, 3);
            put(piece.stored_len as usize, 4);
        }
        [&bytes, self.code, self.glue].concat()
    }

    /// Reads the data for recreating deflate streams off the front of `stored`, which leaves their inflated bytes.
    pub fn read(stored: &mut &'a [u8]) -> Result<Self, Fault> {
        let mut number = |width: usize| -> Result<u32, Fault> {
            let bytes = take(stored, width)?.iter().rev();
            Ok(bytes.fold(0, |value, &byte| value << 8 | u32::from(byte)))
        };
        let (checksum, code_len, glue_len) = (number(4)?, number(3)?, number(3)?);
        let mut nested = Vec::new();
        for _ in 0..number(2)? {
            nested.push(Nested {
                gap: number(3)?.into(),
                len: number(3)?,
                stored_len: number(4)?,
            });
        }
        Ok(Self {
            checksum,
            nested,
            code: take(stored, code_len as usize)?,
            glue: take(stored, glue_len as usize)?,
        })
    }
}
