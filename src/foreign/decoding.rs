//! Feeds the decoders of other formats from a source, and tells their failures from its own.

use std::io::{self, BufRead, ErrorKind, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use crate::error::{Error, Result, from_fault};
use crate::format::Fault;
use crate::format::source::{CUT, Source};
use crate::machine::lock;
use crate::warning::cause;

/// The most bytes that are read from a source at once, unless more are asked for.
const BUFFER_LEN: u64 = 128 << 10;

/// Keeps why a source has failed, since a decoder may put that in words of its own.
#[derive(Clone, Default)]
pub struct Failure(Arc<Mutex<Option<Error>>>);

impl Failure {
    /// Notes the source's `fault`, and gives an error for the decoder to stop with.
    pub fn note(&self, fault: Fault) -> io::Error {
        let error = match fault {
            Fault::Unreadable(error) => Error::Damaged(cause(&error)),
            fault => from_fault(fault),
        };
        let stop = io::Error::other(error.to_string());
        lock(&self.0).get_or_insert(error);
        stop
    }

    /// The source's failure, if it has had one.
    pub fn take(&self) -> Option<Error> {
        lock(&self.0).take()
    }

    /// The job's error for a decoder's. Unless the source or the memory has failed, that is damage.
    pub fn explain(&self, error: io::Error) -> Error {
        self.take().unwrap_or_else(|| match error.downcast() {
            Ok(error) => error,
            Err(error) => match error.kind() {
                ErrorKind::OutOfMemory => Error::Limit(cause(&error)),
                ErrorKind::UnexpectedEof => Error::Damaged("its data is cut short".to_owned()),
                _ => Error::Damaged(cause(&error)),
            },
        })
    }
}

/// Reads a range of a source. Its positions are those of the source.
pub struct Input {
    source: Arc<dyn Source>,
    /// What is left to read from the source, after the buffer.
    rest: Range<u64>,
    buffer: Vec<u8>,
    consumed: usize,
    pub failure: Failure,
}

impl Input {
    pub fn new(source: &Arc<dyn Source>, range: Range<u64>) -> Self {
        Self {
            source: Arc::clone(source),
            rest: range,
            buffer: Vec::new(),
            consumed: 0,
            failure: Failure::default(),
        }
    }

    /// Reads all of `source`.
    pub fn whole(source: &Arc<dyn Source>) -> Self {
        Self::new(source, 0..source.size())
    }

    /// The offset of the next byte.
    pub fn position(&self) -> u64 {
        self.rest.start - (self.buffer.len() - self.consumed) as u64
    }

    fn left(&self) -> u64 {
        self.rest.end.saturating_sub(self.rest.start)
    }

    fn fetch(&mut self, buffer: &mut [u8]) -> io::Result<()> {
        if !buffer.is_empty() {
            let read = self.source.read_exact(buffer, self.rest.start);
            read.map_err(|fault| self.failure.note(fault))?;
        }
        self.rest.start += buffer.len() as u64;
        Ok(())
    }
}

impl BufRead for Input {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.consumed == self.buffer.len() {
            let mut buffer = std::mem::take(&mut self.buffer);
            self.consumed = 0;
            buffer.resize(self.left().min(BUFFER_LEN) as usize, 0);
            self.fetch(&mut buffer)?;
            self.buffer = buffer;
        }
        Ok(&self.buffer[self.consumed..])
    }

    fn consume(&mut self, len: usize) {
        self.consumed += len;
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.consumed == self.buffer.len() && buffer.len() as u64 >= BUFFER_LEN / 2 {
            let len = self.left().min(buffer.len() as u64) as usize;
            return self.fetch(&mut buffer[..len]).map(|()| len);
        }
        let len = self.fill_buf()?.read(buffer)?;
        self.consume(len);
        Ok(len)
    }
}

impl Seek for Input {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(step) => self.rest.end.checked_add_signed(step),
            SeekFrom::Current(step) => self.position().checked_add_signed(step),
        };
        let position = position.ok_or_else(|| io::Error::other(CUT))?;
        match self.rest.start.checked_sub(position) {
            Some(back) if back <= self.buffer.len() as u64 => {
                self.consumed = self.buffer.len() - back as usize;
            }
            _ => {
                self.buffer.clear();
                (self.rest.start, self.consumed) = (position, 0);
            }
        }
        Ok(position)
    }
}

/// The decoded bytes of one stream, from its start.
pub struct Decoding {
    pub reader: Box<dyn Read + Send>,
    pub failure: Failure,
}

impl Decoding {
    /// Fills `buffer` with the next bytes.
    pub fn fill(&mut self, buffer: &mut [u8]) -> Result<()> {
        let read = self.reader.read_exact(buffer);
        read.map_err(|error| self.failure.explain(error))
    }

    /// Fails unless the stream ends here, and passes its checks.
    pub fn finish(mut self) -> Result<()> {
        match self.reader.read(&mut [0]) {
            Ok(0) => self.failure.take().map_or(Ok(()), Err),
            Ok(_) => Err(Error::Damaged("it is longer than it states".to_owned())),
            Err(error) => Err(self.failure.explain(error)),
        }
    }
}

/// Up to `len` bytes of `source` from `offset` on; fewer at its end.
pub fn read_up_to(source: &dyn Source, offset: u64, len: u64) -> Result<Vec<u8>, Fault> {
    let mut bytes = vec![0; len.min(source.size().saturating_sub(offset)) as usize];
    if !bytes.is_empty() {
        source.fill_at(&mut bytes, offset)?;
    }
    Ok(bytes)
}
