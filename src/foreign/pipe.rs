//! Lets a decoder that can only push its bytes be read at the reader's pace, from a thread of its own.

use std::io::{self, Cursor, ErrorKind, Read};
use std::sync::mpsc::{self, Receiver, SyncSender};

use super::decoding::{Decoding, Failure};
use crate::error::{Error, Result};

/// The most bytes that go from thread to thread at once.
const CHUNK_LEN: usize = 256 << 10;

/// Where a decoder's thread puts its bytes.
pub struct Outlet {
    sender: SyncSender<Result<Vec<u8>>>,
    chunk: Vec<u8>,
}

impl Outlet {
    /// Passes on all of a `member`. Its last byte is held back until it has ended without an error.
    pub fn send(&mut self, member: &mut dyn Read) -> io::Result<()> {
        let mut start = self.chunk.len();
        loop {
            let room = CHUNK_LEN - self.chunk.len();
            self.chunk.reserve_exact(room);
            match member.take(room as u64).read_to_end(&mut self.chunk) {
                Ok(len) if len < room => return Ok(()),
                Ok(_) => start = 0,
                Err(error) => {
                    self.chunk.truncate(self.chunk.len().max(start + 1) - 1);
                    return Err(error);
                }
            }
            let last = self.chunk.split_off(CHUNK_LEN - 1);
            let full = std::mem::replace(&mut self.chunk, last);
            (self.sender.send(Ok(full))).map_err(|_| ErrorKind::BrokenPipe)?;
        }
    }
}

/// The bytes that `decode` sends, and then its error. Its thread ends soon after they are dropped.
pub fn piped(decode: impl FnOnce(&mut Outlet) -> Result<()> + Send + 'static) -> Result<Decoding> {
    let (sender, chunks) = mpsc::sync_channel(1);
    let work = move || {
        let chunk = Vec::new();
        let mut outlet = Outlet { sender, chunk };
        let end = decode(&mut outlet).map(|()| Vec::new());
        let rest = Some(outlet.chunk).filter(|chunk| !chunk.is_empty());
        // If that fails, nobody wants the bytes any more.
        let _ = (rest.map(Ok).into_iter().chain([end])).try_for_each(|it| outlet.sender.send(it));
    };
    let started = std::thread::Builder::new().spawn(work);
    started.map_err(Error::io("cannot start a thread"))?;
    Ok(Decoding {
        reader: Box::new(Inlet {
            chunks,
            chunk: Cursor::default(),
        }),
        failure: Failure::default(),
    })
}

/// The reading end of a pipe. An empty chunk ends the stream without an error.
struct Inlet {
    chunks: Receiver<Result<Vec<u8>>>,
    chunk: Cursor<Vec<u8>>,
}

impl Read for Inlet {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.chunk.position() == self.chunk.get_ref().len() as u64 {
            let next = self.chunks.recv();
            let next = next.map_err(|_| io::Error::other("its decoder has stopped"))?;
            self.chunk = Cursor::new(next?);
        }
        self.chunk.read(buffer)
    }
}
