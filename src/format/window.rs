//! What is still kept of an archive that is read only forward.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;

use super::source::Source;

/// Some of an archive's bytes.
pub type Piece = Arc<Vec<u8>>;

/// The latest bytes of an archive, at their offsets in it. A clone shares them, and keeps them for
/// as long as it lives.
#[derive(Clone, Default)]
pub struct Window {
    /// Each with its offset, one after the other.
    pieces: VecDeque<(u64, Piece)>,
    end: u64,
}

impl Window {
    pub fn push(&mut self, bytes: Piece) {
        let len = bytes.len() as u64;
        self.pieces.push_back((self.end, bytes));
        self.end += len;
    }

    /// Goes back to `offset`, where a piece began, and gives those that were kept from there on.
    pub fn split_off(&mut self, offset: u64) -> Vec<Piece> {
        let index = self.pieces.partition_point(|(start, _)| *start < offset);
        self.end = offset;
        self.pieces.drain(index..).map(|(_, piece)| piece).collect()
    }

    /// Lets go of all bytes so far.
    pub fn release(&mut self) {
        self.pieces.clear();
    }
}

impl Source for Window {
    fn size(&self) -> u64 {
        self.end
    }

    fn read_at(&self, mut buffer: &mut [u8], mut offset: u64) -> io::Result<()> {
        let after = self.pieces.partition_point(|(start, _)| *start <= offset);
        let first = after.checked_sub(1).ok_or(io::ErrorKind::NotSeekable)?;
        for (start, piece) in self.pieces.range(first..) {
            let piece = &piece[(offset - start) as usize..];
            let len = piece.len().min(buffer.len());
            buffer[..len].copy_from_slice(&piece[..len]);
            (buffer, offset) = (&mut buffer[len..], offset + len as u64);
            if buffer.is_empty() {
                break;
            }
        }
        Ok(())
    }
}
