//! What is still kept of an archive that is read only forward.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;

use super::Fault;
use super::source::Source;

/// Some of an archive's bytes.
pub type Portion = Arc<Vec<u8>>;

/// The latest bytes of an archive, at their offsets in it. A clone shares them, and keeps them for
/// as long as it lives.
#[derive(Clone, Default)]
pub struct Window {
    /// The portions, each with its offset, one after the other.
    portions: VecDeque<(u64, Portion)>,
    end: u64,
}

impl Window {
    pub fn push(&mut self, bytes: Portion) {
        let len = bytes.len() as u64;
        self.portions.push_back((self.end, bytes));
        self.end += len;
    }

    /// Goes back to `offset`, where a kept buffer began, and gives the buffers from there on.
    pub fn split_off(&mut self, offset: u64) -> Vec<Portion> {
        let index = self.portions.partition_point(|(start, _)| *start < offset);
        self.end = offset;
        Vec::from_iter(self.portions.drain(index..).map(|(_, portion)| portion))
    }

    /// Lets go of all bytes so far.
    pub fn release(&mut self) {
        self.portions.clear();
    }
}

impl Source for Window {
    fn size(&self) -> u64 {
        self.end
    }

    fn fill_at(&self, mut buffer: &mut [u8], mut offset: u64) -> Result<(), Fault> {
        let after = self.portions.partition_point(|(start, _)| *start <= offset);
        let released = || Fault::Unreadable(io::ErrorKind::NotSeekable.into());
        let first = after.checked_sub(1).ok_or_else(released)?;
        for (start, portion) in self.portions.range(first..) {
            let portion = &portion[(offset - start) as usize..];
            let len = portion.len().min(buffer.len());
            buffer[..len].copy_from_slice(&portion[..len]);
            (buffer, offset) = (&mut buffer[len..], offset + len as u64);
            if buffer.is_empty() {
                break;
            }
        }
        Ok(())
    }
}
