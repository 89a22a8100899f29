//! Takes frames as a single file has them, and hands each to a volume or to the next commit.

use std::io::{self, ErrorKind, Write};

use super::SetWriter;
use crate::error::{Error, Result};
use crate::format::frame::{HEAD_LEN, HEADER_LEN, Head, Header, kind};
use crate::format::writer::{FrameWriter, Position};

impl SetWriter {
    /// A writer of frames that goes on in the snapshot with this `key`, with blocks from this `address` on.
    pub fn frames(&mut self, key: u32, address: u64) -> FrameWriter<&mut Self> {
        self.current = key;
        let position = Position {
            offset: HEADER_LEN as u64,
            address,
            key,
            ..Position::default()
        };
        FrameWriter::resume(self, Header::default(), position, None)
    }

    /// The true cause of an `error` that a writer of [`frames`](Self::frames) has given.
    pub fn explain(&mut self, error: Error) -> Error {
        self.failure.take().unwrap_or(error)
    }

    /// Takes one frame. A block or a list of chunks goes into a volume, and any other into the next commit.
    pub fn put(&mut self, head: Head, payload: &[u8]) -> Result<()> {
        match head.kind {
            kind::BEGIN => self.current = head.key(),
            // These serve only a single file.
            kind::COMMIT | kind::EARLY_SLICE | kind::INDEX | kind::SLICES => return Ok(()),
            other if kind::is_parity(other) => return Ok(()),
            kind::BLOCK | kind::CHUNKS => {
                self.confirm_lock()?;
                let facts = &mut self.state.facts;
                if head.kind == kind::BLOCK {
                    facts.address = facts.address.max(head.end());
                }
                self.packer.put(head, payload, &self.state, self.link)?;
            }
            _ => self.state.add_frame(head, payload.to_vec(), self.link),
        }
        *self.added.entry(self.current).or_default() += head.frame_len();
        Ok(())
    }
}

impl Write for SetWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let head_in = |pending: &[u8]| match pending.len() {
            ..HEAD_LEN => Ok(None),
            _ => Head::parse(pending).map(Some).ok_or(ErrorKind::InvalidData),
        };
        let due = head_in(&self.pending)?.map_or(HEAD_LEN, |head| head.frame_len() as usize);
        let len = bytes.len().min(due - self.pending.len());
        self.pending.try_reserve_exact(due - self.pending.len())?;
        self.pending.extend_from_slice(&bytes[..len]);
        if let Some(head) = head_in(&self.pending)?
            && self.pending.len() as u64 == head.frame_len()
        {
            let frame = std::mem::take(&mut self.pending);
            if let Err(error) = self.put(head, &frame[HEAD_LEN..]) {
                return Err(io::Error::other(self.failure.insert(error).to_string()));
            }
        }
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
