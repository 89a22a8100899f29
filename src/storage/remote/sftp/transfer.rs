//! Reads and writes an open file with many requests in flight, so that the line's delay is paid once.

use std::collections::VecDeque;
use std::io::{self, Cursor, Read};
use std::ops::Range;
use std::sync::Arc;

use super::packet::{Request, kind};
use super::session::{Pending, Session};

/// The bytes in one request, which every server must take.
const CHUNK: usize = 32 << 10;
/// How many requests of one transfer are in flight. ssh's own window holds no more.
const WINDOW: usize = 64;

/// An open file or folder on the server. Dropping it closes it.
pub struct Handle {
    pub session: Arc<Session>,
    name: Option<Vec<u8>>,
}

impl Handle {
    /// Waits for the handle that `opening` has asked for.
    pub fn new(session: &Arc<Session>, opening: Pending) -> io::Result<Self> {
        Ok(Self {
            name: Some(session.wait(opening)?.of_kind(kind::HANDLE)?.string()?),
            session: Arc::clone(session),
        })
    }

    /// The start of a request of this `kind` on the handle.
    pub fn request(&self, kind: u8) -> Request {
        Request::new(kind).string(self.name.as_deref().unwrap_or_default())
    }

    /// Asks the server to make the file last through a power cut, if it knows how.
    pub fn sync(&self) -> Option<Pending> {
        let request = self.session.extension("fsync@openssh.com")?;
        Some(self.session.send(request.string(self.name.as_deref()?)))
    }

    /// Writes `bytes` at `offset`, syncs the file and closes it.
    pub fn write_and_close(mut self, bytes: &[u8], offset: u64) -> io::Result<()> {
        let mut pending = VecDeque::new();
        for (chunk, offset) in bytes.chunks(CHUNK).zip((offset..).step_by(CHUNK)) {
            if pending.len() == WINDOW {
                pending
                    .drain(..1)
                    .try_for_each(|oldest| self.session.confirm(oldest))?;
            }
            let write = self.request(kind::WRITE).u64(offset).string(chunk);
            pending.push_back(self.session.send(write));
        }
        pending.extend(self.sync());
        pending.push_back(self.session.send(self.request(kind::CLOSE)));
        self.name = None;
        (pending.into_iter()).try_for_each(|pending| self.session.confirm(pending))
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        if self.name.is_some() {
            self.session.send(self.request(kind::CLOSE));
        }
    }
}

/// A range of a file, as it arrives. It ends early if the server gives less than was asked for.
pub struct Download {
    file: Handle,
    unasked: Range<u64>,
    /// The requests in flight, each with its length.
    pending: VecDeque<(Pending, usize)>,
    current: Cursor<Vec<u8>>,
}

impl Download {
    pub fn start(file: Handle, range: Range<u64>) -> Self {
        let mut download = Self {
            file,
            unasked: range,
            pending: VecDeque::new(),
            current: Cursor::default(),
        };
        download.ask();
        download
    }

    fn ask(&mut self) {
        while self.pending.len() < WINDOW && !self.unasked.is_empty() {
            let len = (self.unasked.end - self.unasked.start).min(CHUNK as u64);
            let read = self.file.request(kind::READ).u64(self.unasked.start);
            let pending = self.file.session.send(read.u32(len as u32));
            self.pending.push_back((pending, len as usize));
            self.unasked.start += len;
        }
    }
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.current.position() == self.current.get_ref().len() as u64
            && let Some((pending, len)) = self.pending.pop_front()
        {
            let reply = self.file.session.wait(pending)?.unless_ended(kind::DATA)?;
            let mut data = reply.map_or(Ok(Vec::new()), |mut reply| reply.string())?;
            data.truncate(len);
            if data.len() < len {
                self.pending.clear();
                self.unasked.start = self.unasked.end;
            }
            self.current = Cursor::new(data);
            self.ask();
        }
        self.current.read(buffer)
    }
}
