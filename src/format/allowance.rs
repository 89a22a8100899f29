//! The memory that decoding a catalog may take.
//!
//! A few stored bytes can stand for a gigabyte of entries or edits within the format's limits. So their
//! decoders count what they are about to allocate.

use super::Fault;

/// By how many bytes counted memory may pass its limit. The counts are for the worst case, and this
/// keeps them from refusing the frames that holzar writes under a limit that those fit in.
const SLACK: u64 = 32 << 20;

/// A limit on the memory that decoding a catalog may take, and how much of it is used.
#[derive(Debug, Clone, Copy)]
pub struct Allowance {
    pub allowed: u64,
    pub used: u64,
}

impl Allowance {
    /// Counts so many `bytes` before they are allocated, and fails if they are too many.
    pub fn take(&mut self, bytes: usize) -> Result<(), Fault> {
        self.used = self.used.saturating_add(bytes as u64);
        match self.used > self.allowed.saturating_add(SLACK) {
            true => Err(Fault::Memory {
                needed: self.used,
                allowed: self.allowed,
            }),
            false => Ok(()),
        }
    }
}

/// No limit.
impl Default for Allowance {
    fn default() -> Self {
        Self {
            allowed: u64::MAX,
            used: 0,
        }
    }
}
