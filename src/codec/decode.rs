//! Decodes one block, stretch by stretch.

use super::{DecodeError, Method};

/// The most memory that a [`Decoder`] takes for a block of `len` bytes.
pub fn decode_memory(_method: Method, len: usize) -> u64 {
    10 * len as u64 + (16 << 20)
}

/// The state of one block's decoding.
pub struct Decoder {
    left: usize,
}

impl Decoder {
    /// Prepares for a block of `len` decoded bytes.
    pub fn new(method: Method, len: usize) -> Result<Self, DecodeError> {
        match method {
            Method::Stored => Ok(Self { left: len }),
            _ => Err(DecodeError::Damaged("unknown method")),
        }
    }

    /// Decodes the next stretch, which holds `len` bytes. An error ends the block.
    pub fn next_stretch<'a>(&'a mut self, stored: &'a [u8], len: usize) -> Result<&'a [u8], DecodeError> {
        if len > self.left || stored.len() != len {
            return Err(DecodeError::Damaged("a stretch has the wrong length"));
        }
        self.left -= len;
        Ok(stored)
    }
}
