//! Estimates how much of an archive is deflate, when no streams are looked for.
//!
//! That must cost nothing, so it goes by how each file starts, and in a tar file by how each member does.

use memchr::memmem;

use super::block::Block;
use crate::foreign::tar::{self, MAGIC, MAGIC_AT};
use crate::transform::deflate::starts_deflated;

/// What the last file with new data is.
#[derive(Default, Clone, Copy)]
pub enum Missed {
    #[default]
    Other,
    Deflate,
    /// A tar file, in which so many bytes of a deflated member are still to come.
    Tar(u64),
}

impl Missed {
    /// The bytes that deflate takes of the next `block`, whose parts were coded in so many bits.
    pub fn count(&mut self, block: &Block, part_bits: &[u64]) -> u64 {
        let mut missed = 0;
        for record in &block.records {
            let Some(part) = record.parts.clone().next() else {
                continue;
            };
            let bytes = &block.data()[block.part(part)];
            if !record.continued {
                *self = match tar::member(bytes) {
                    Some(_) => Self::Tar(0),
                    None if starts_deflated(bytes) => Self::Deflate,
                    None => Self::Other,
                };
            }
            let deflated = match self {
                Self::Other => 0,
                Self::Deflate => bytes.len() as u64,
                Self::Tar(left) => in_members(bytes, left),
            };
            missed += deflated.min(part_bits[part] / 8);
        }
        missed
    }
}

/// Repeated chunks are missing from `bytes`, so the headers have to be searched for.
fn in_members(mut bytes: &[u8], left: &mut u64) -> u64 {
    let (magic, mut deflated) = (memmem::Finder::new(MAGIC), 0);
    loop {
        let len = (*left).min(bytes.len() as u64);
        (bytes, *left, deflated) = (&bytes[len as usize..], *left - len, deflated + len);
        let Some(start) = bytes.get(MAGIC_AT..).and_then(|rest| magic.find(rest)) else {
            return deflated;
        };
        (*left, bytes) = match tar::member(&bytes[start..]) {
            Some((len, data)) if starts_deflated(data) => (len, data),
            _ => (0, &bytes[start + 1..]),
        };
    }
}
