//! Reads archives from an input that cannot seek, one after another.
//!
//! An archive ends where no frame follows. Zeros may come next, and then another archive.

use std::io::{self, Read};
use std::sync::Arc;

use super::encryption::ForwardDecryptor;
use super::frame::{HEAD_LEN, HEADER_LEN, Head, Header, SIGNATURE, kind};
use super::reader::FrameReader;
use super::source::{CUT, Source};
use super::walk::{Found, Walk};
use super::window::Window;
use super::{Fault, require};
use crate::keys::Keys;
use crate::machine::OutOfMemory;

/// The most that is read at once, so that a false length allocates little.
const PIECE_LEN: u64 = 1 << 20;

const OUT_OF_PLACE: &str = "a frame is out of place";

/// Takes an input's bytes, in order.
pub type Keep<'a> = &'a mut dyn FnMut(Vec<u8>) -> io::Result<()>;

/// An input, with a look at its next bytes. It reads no further than it is asked to.
pub struct Lookahead<R> {
    reader: R,
    ahead: Vec<u8>,
    has_ended: bool,
}

impl<R: Read> Lookahead<R> {
    pub fn new(reader: R) -> Self {
        Self {
            reader,
            ahead: Vec::new(),
            has_ended: false,
        }
    }

    /// The header that comes next, or nothing if it is damaged. An input may never end, so unlike a
    /// file it must begin like an archive, at least by half.
    pub fn header(&mut self) -> Result<Option<Header>, Fault> {
        let start = self.peek(SIGNATURE.len())?;
        let signed = start.iter().zip(SIGNATURE).filter(|&(&a, b)| a == b);
        if signed.count() < start.len().clamp(1, 4) {
            return Err(Fault::NotAnArchive);
        }
        Header::parse(self.peek(HEADER_LEN)?)
    }

    /// Passes over zeros, and says how many.
    pub fn skip_zeros(&mut self) -> io::Result<u64> {
        let (mut skipped, mut step) = (0, 1);
        loop {
            let zeros = self
                .peek(step)?
                .iter()
                .take_while(|&&byte| byte == 0)
                .count();
            self.ahead.drain(..zeros);
            skipped += zeros as u64;
            if zeros < step {
                return Ok(skipped);
            }
            step = (2 * step).min(1 << 16);
        }
    }

    pub fn has_ended(&mut self) -> io::Result<bool> {
        Ok(self.peek(1)?.is_empty())
    }

    /// Hands the next archive to `keep` without looking into its frames. Past damage there is no
    /// telling where it ends, so then that is all the rest.
    pub fn copy_archive(&mut self, keep: Keep<'_>) -> io::Result<()> {
        self.pass(HEADER_LEN as u64, keep)?;
        while let Some(head) = self.head()? {
            self.pass(head.frame_len(), keep)?;
        }
        let zeros = self.skip_zeros()?;
        if self.has_ended()? || !matches!(Header::parse(self.peek(HEADER_LEN)?), Ok(None)) {
            return Ok(());
        }
        Lookahead::new(io::repeat(0)).pass(zeros, keep)?;
        self.copy_rest(keep)
    }

    pub fn copy_rest(&mut self, keep: Keep<'_>) -> io::Result<()> {
        self.pass(u64::MAX, keep)
    }

    fn head(&mut self) -> io::Result<Option<Head>> {
        Ok(Head::parse(self.peek(HEAD_LEN)?))
    }

    /// The next `len` bytes; fewer at the end.
    fn peek(&mut self, len: usize) -> io::Result<&[u8]> {
        let lacking = len.saturating_sub(self.ahead.len());
        if lacking > 0 && !self.has_ended {
            self.ahead.reserve_exact(lacking);
            let mut wanted = (&mut self.reader).take(lacking as u64);
            self.has_ended = wanted.read_to_end(&mut self.ahead)? < lacking;
        }
        Ok(&self.ahead[..len.min(self.ahead.len())])
    }

    /// Hands the next `len` bytes to `take`, in pieces; fewer at the end.
    fn pass(&mut self, mut len: u64, take: Keep<'_>) -> io::Result<()> {
        while let found @ 1.. = self.peek(len.min(PIECE_LEN) as usize)?.len() {
            let rest = self.ahead.split_off(found);
            take(std::mem::replace(&mut self.ahead, rest))?;
            len -= found as u64;
        }
        Ok(())
    }
}

/// The frames of one archive, as they come. There is no salvage: any damage to a head is an error.
pub struct ForwardFrames<'a, R> {
    input: &'a mut Lookahead<R>,
    window: Window,
    walk: Walk,
    /// For an encrypted archive, with the walk over its inner frames.
    decrypting: Option<(ForwardDecryptor, Walk)>,
    /// The longest frame that may be held.
    memory: u64,
}

impl<'a, R: Read> ForwardFrames<'a, R> {
    /// Starts on the archive whose `header` comes next in `input`. One in the clear is refused if
    /// `keys` are given.
    pub fn new(
        input: &'a mut Lookahead<R>,
        header: Header,
        keys: &Keys,
        memory: u64,
    ) -> Result<Self, Fault> {
        let Header { features, id } = header;
        if !features.is_encrypted() {
            keys.allow_clear()?;
        }
        let decrypting = || (ForwardDecryptor::new(features, keys, memory), Walk::new(id));
        let mut frames = Self {
            input,
            window: Window::default(),
            walk: Walk::after(header),
            decrypting: features.is_encrypted().then(decrypting),
            memory,
        };
        frames.load(HEADER_LEN as u64, false)?;
        Ok(frames)
    }

    /// Reads the next frame, unless the archive is over. One that is cut short is given all the
    /// same, for what it still holds.
    pub fn next_frame(&mut self) -> Result<Option<Found>, Fault> {
        loop {
            let found = self.next_stored()?;
            let Some((decryptor, inner)) = &mut self.decrypting else {
                return Ok(found);
            };
            match found {
                Some(Found::Stored(offset, stored)) => {
                    let source: Arc<dyn Source> = Arc::new(self.window.clone());
                    if let Some(head) = decryptor.open(&source, offset, stored)? {
                        require(inner.accepts(head), OUT_OF_PLACE)?;
                        return inner.pass(offset - HEAD_LEN as u64, head).map(Some);
                    }
                }
                // What stands in the clear is not authentic.
                Some(_) => {}
                None => return Ok(None),
            }
        }
    }

    /// The same for frames as they are stored.
    fn next_stored(&mut self) -> Result<Option<Found>, Fault> {
        require(self.window.size() == self.walk.next, CUT)?;
        let mut has_ended = self.walk.has_ended;
        if let Some((decryptor, _)) = &mut self.decrypting {
            decryptor.leave_frame(&(Arc::new(self.window.clone()) as _))?;
            has_ended = decryptor.is_closed();
        }
        self.window.release();
        let head = match self.input.head()? {
            Some(head) if self.walk.accepts(head) => head,
            Some(_) => return Err(Fault::Damaged(OUT_OF_PLACE)),
            None if has_ended => return Ok(None),
            None if self.input.has_ended => return Err(Fault::Damaged(CUT)),
            None => return Err(Fault::Damaged("a frame's head is damaged")),
        };
        let is_kept = head.kind < kind::SKIPPABLE;
        if is_kept && head.frame_len() > self.memory {
            let bytes = head.frame_len() as usize;
            return Err(Fault::OutOfMemory(OutOfMemory { bytes }));
        }
        self.load(head.frame_len(), is_kept)?;
        self.walk.pass(self.walk.next, head).map(Some)
    }

    /// A reader that holds on to the frame that was read last.
    pub fn reader(&self) -> FrameReader {
        let unlocked = self
            .decrypting
            .as_ref()
            .and_then(|(decryptor, _)| decryptor.unlocked());
        FrameReader::new(Arc::new(self.window.clone())).with(unlocked)
    }

    fn load(&mut self, len: u64, is_kept: bool) -> io::Result<()> {
        self.input.pass(len, &mut |piece| {
            self.window.push(piece);
            if !is_kept {
                self.window.release();
            }
            Ok(())
        })
    }
}
