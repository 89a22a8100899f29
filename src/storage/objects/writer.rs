//! Writes one object of any length, and sends each part while the next is being filled.

use std::io::{self, ErrorKind, Write};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use super::store::Store;
use crate::error::Result;

/// The length of a part. An object that has no more takes one request.
const PART_LEN: usize = 16 << 20;

/// The length of the part that follows so many. S3 takes 10,000, so the late ones grow, to 2.5 TiB in all.
fn part_len(count: usize) -> usize {
    PART_LEN << (count.saturating_sub(4400) / 800).min(7)
}

enum Piece {
    Part(Vec<u8>),
    Last(Vec<u8>),
}

/// Cuts what is written into parts.
struct Parts {
    filling: Vec<u8>,
    count: usize,
    sender: SyncSender<Piece>,
}

impl Write for Parts {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.filling.len() == part_len(self.count) && !bytes.is_empty() {
            self.count += 1;
            let full = Piece::Part(std::mem::take(&mut self.filling));
            (self.sender.send(full)).map_err(|_| io::Error::other("the upload has failed"))?;
        }
        let len = bytes.len().min(part_len(self.count) - self.filling.len());
        self.filling.extend_from_slice(&bytes[..len]);
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Store {
    /// Has `fill` write an object, which gets its name only if all goes well. That must be free
    /// unless it is to `replace`; if it is not, the error is an `Io` of the kind `AlreadyExists`.
    pub fn write<T>(
        &self,
        name: &str,
        replace: bool,
        fill: impl FnOnce(&mut (dyn Write + Send)) -> Result<T>,
    ) -> Result<T> {
        let (sender, pieces) = sync_channel(0);
        std::thread::scope(|scope| {
            let sending = std::thread::Builder::new()
                .spawn_scoped(scope, move || self.send(name, replace, pieces))
                .map_err(self.failed("write", name))?;
            let mut parts = Parts {
                filling: Vec::new(),
                count: 0,
                sender,
            };
            let filled = fill(&mut parts);
            if filled.is_ok() {
                // If nobody listens any more, the thread's result says why.
                let _ = parts.sender.send(Piece::Last(parts.filling));
            }
            drop(parts.sender);
            let sent = (sending.join()).unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            sent.map_err(self.failed("write", name)).and(filled)
        })
    }

    /// Sends the `pieces`, and gives the object up if they end without a last one.
    fn send(&self, name: &str, replace: bool, pieces: Receiver<Piece>) -> io::Result<()> {
        let mut piece = match pieces.recv() {
            Err(_) => return Ok(()),
            Ok(Piece::Last(all)) if replace => return self.replace(name, &all),
            Ok(Piece::Last(all)) => return self.create(name, &all),
            Ok(piece) => piece,
        };
        let mut upload = self.persist(0, |storage| storage.upload(name, replace))?;
        let mut size = 0;
        let last = loop {
            let (Piece::Part(bytes) | Piece::Last(bytes)) = &piece;
            self.persist(bytes.len(), |_| upload.send(bytes))?;
            size += bytes.len() as u64;
            match piece {
                Piece::Last(last) => break last,
                Piece::Part(sent) => drop(sent),
            }
            let Ok(next) = pieces.recv() else {
                return Ok(());
            };
            piece = next;
        };
        let mut attempts = 0;
        let finished = self.persist(0, |_| {
            attempts += 1;
            upload.finish()
        });
        let may_be_done = |error: &io::Error| {
            attempts > 1 && matches!(error.kind(), ErrorKind::AlreadyExists | ErrorKind::NotFound)
        };
        match finished {
            Err(error) if may_be_done(&error) && self.ends_with(name, size, &last)? => Ok(()),
            finished => finished,
        }
    }
}
