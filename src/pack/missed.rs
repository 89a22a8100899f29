//! Estimates how much of an archive the deflate transform could take, in the files that it was not run on.
//!
//! That must cost nothing, so it goes by how each file starts, and in a tar file by how each member does.

use memchr::memmem;

use super::block::Block;
use crate::foreign::tar::{self, MAGIC, MAGIC_AT};
use crate::transform::encoders::starts_deflated;

/// The kind of the last file with new data, for estimating how much of an archive recompressing could have taken.
#[derive(Default, Clone, Copy)]
pub enum Missed {
    #[default]
    Other,
    Recognized,
    /// A tar file, in which so many bytes of a member that could be recompressed are still to come.
    Tar(u64),
}

impl Missed {
    /// The coded bytes of the next `block` that could have been recompressed, given the bits spent on each file's part.
    pub fn count(&mut self, block: &Block, part_bits: &[u64]) -> u64 {
        let mut missed = 0;
        for record in &block.records {
            let Some(part) = record.parts.clone().next() else {
                continue;
            };
            let bytes = &block.data()[block.part(part)];
            if record.entry.is_recompressed() {
                *self = Self::Other;
            } else if !record.continued {
                *self = match tar::member(bytes) {
                    Some(_) => Self::Tar(0),
                    None if starts_deflated(bytes) => Self::Recognized,
                    None => Self::Other,
                };
            }
            let recognized = match self {
                Self::Other => 0,
                Self::Recognized => bytes.len() as u64,
                Self::Tar(left) => in_members(bytes, left),
            };
            missed += recognized.min(part_bits[part] / 8);
        }
        missed
    }
}

/// How many `bytes` of a tar file lie in recompressible members. Repeats are missing, so it searches for headers.
fn in_members(mut bytes: &[u8], left: &mut u64) -> u64 {
    let (magic, mut recognized) = (memmem::Finder::new(MAGIC), 0);
    loop {
        let len = (*left).min(bytes.len() as u64);
        (bytes, *left, recognized) = (&bytes[len as usize..], *left - len, recognized + len);
        let Some(start) = bytes.get(MAGIC_AT..).and_then(|rest| magic.find(rest)) else {
            return recognized;
        };
        (*left, bytes) = match tar::member(&bytes[start..]) {
            Some((len, data)) if starts_deflated(data) => (len, data),
            _ => (0, &bytes[start + 1..]),
        };
    }
}
