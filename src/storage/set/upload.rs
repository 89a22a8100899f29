//! Sends one volume to its place while it is being filled.

use std::io::{self, Write};
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::JoinHandle;

use crate::error::{Error, Result};
use crate::format::recovery::{Protector, Recovery};
use crate::format::set::name::Name;
use crate::storage::objects::Store;

/// The size up to which volumes are filled if none was asked for. A longer block gets a volume of its own.
/// Less makes more files, each of which is listed whenever the set is opened.
pub const USUAL_VOLUME_SIZE: u64 = 64 << 20;
/// The least size that volumes can be held to.
const LEAST_VOLUME_SIZE: u64 = 64 << 10;
/// The most that a volume's header and end take, with the least recovery records that survive a lost sector.
const OVERHEAD: u64 = 16 << 10;
/// How much is handed to the sending thread at a time.
const PIECE_LEN: usize = 1 << 20;

/// Fails unless volumes can be held to this `size`.
pub fn check_volume_size(size: u64) -> Result<()> {
    match size >= LEAST_VOLUME_SIZE {
        true => Ok(()),
        false => Err(Error::Invalid("a volume takes at least 64 KiB".to_owned())),
    }
}

/// The most that encryption and padding make of a frame of `len` bytes.
pub fn most_stored(len: u64) -> u64 {
    len + len / 15 + 256
}

/// The most bytes in a finished volume that has `len` so far, with records of this `strength`.
pub fn most_finished(len: u64, strength: Recovery) -> u64 {
    len + Protector::most_added(strength, len) + OVERHEAD
}

/// The most bytes in a block that is sure to fit in a volume of `size`, with its list of chunks and
/// records of this `strength`.
pub fn longest_block(size: u64, strength: Recovery) -> u64 {
    let fits = |len: u64| most_finished(most_stored(len + len / 256 + 1024), strength) <= size;
    let mut len = size.min(1 << 40);
    while len > 0 && !fits(len) {
        len -= len.div_ceil(128);
    }
    len
}

/// A volume on its way. Dropping it unfinished gives it up.
pub struct Upload {
    /// Takes the volume's bytes, and then nothing for its end.
    sender: Option<SyncSender<Option<Vec<u8>>>>,
    thread: Option<JoinHandle<Result<()>>>,
}

impl Upload {
    pub fn start(store: &Store, name: Name) -> Result<Self> {
        let (sender, pieces) = sync_channel::<Option<Vec<u8>>>(1);
        let (own, name) = (store.clone(), name.to_string());
        let failed = store.failed("write", "");
        let send = move || {
            own.write(&name, false, |out| {
                while let Some(piece) = pieces.recv().map_err(|_| Error::Cancelled)? {
                    out.write_all(&piece).map_err(own.failed("write", &name))?;
                }
                Ok(())
            })
        };
        Ok(Self {
            sender: Some(sender),
            thread: Some(std::thread::Builder::new().spawn(send).map_err(failed)?),
        })
    }

    /// An upload that sends nothing, for a volume that is there already.
    pub fn nowhere() -> Self {
        Self {
            sender: None,
            thread: None,
        }
    }

    /// Waits until the volume has its name.
    pub fn finish(mut self) -> Result<()> {
        // If nobody listens any more, the thread's result says why.
        self.sender.as_ref().map(|sender| sender.send(None));
        self.join()
    }

    fn join(&mut self) -> Result<()> {
        self.sender = None;
        let joined = self.thread.take().map_or(Ok(Ok(())), JoinHandle::join);
        joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

impl Write for Upload {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let piece = &bytes[..bytes.len().min(PIECE_LEN)];
        match self.sender.as_ref().map(|it| it.send(Some(piece.to_vec()))) {
            Some(Err(_)) => Err(io::Error::other(
                self.join().err().unwrap_or(Error::Cancelled),
            )),
            _ => Ok(piece.len()),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        self.sender = None;
        self.thread.take().map(JoinHandle::join);
    }
}
