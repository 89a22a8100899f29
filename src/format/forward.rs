//! Reads archives from an input that cannot seek, one after another.
//!
//! An archive ends where no frame follows. Zeros may come next, and then another archive.

use std::collections::VecDeque;
use std::io::{self, Cursor, Read};
use std::sync::Arc;

use super::encryption::ForwardDecryptor;
use super::frame::{HEAD_LEN, HEADER_LEN, Head, Header, SIGNATURE, kind};
use super::reader::FrameReader;
use super::recovery::Backlog;
use super::source::{CUT, Source};
use super::walk::{Found, Walk};
use super::window::{Portion, Window};
use super::{Fault, require};
use crate::keys::Keys;
use crate::machine::OutOfMemory;

/// The most that is read at once, so that a false length allocates little.
const PORTION_LEN: u64 = 1 << 20;

/// How much more of a pipe is read between two searches for the recovery records.
const SEARCH_STEP: u64 = 4 << 20;

const OUT_OF_PLACE: &str = "a frame is out of place";

/// A callback that is handed an input's bytes, in order.
pub type Keep<'a> = &'a mut dyn FnMut(Vec<u8>) -> io::Result<()>;

/// An input, with a look at its next bytes. It reads no further than it is asked to.
pub struct Lookahead<R> {
    reader: R,
    ahead: Vec<u8>,
    /// Bytes that were put back to be read again. They come after `ahead`, and before the reader's.
    again: VecDeque<Cursor<Vec<u8>>>,
    has_ended: bool,
}

impl<R: Read> Lookahead<R> {
    pub fn new(reader: R) -> Self {
        Self {
            reader,
            ahead: Vec::new(),
            again: VecDeque::new(),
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
            let next = self.peek(step)?;
            let zeros = next.iter().take_while(|&&byte| byte == 0).count();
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
    pub fn peek(&mut self, len: usize) -> io::Result<&[u8]> {
        let mut lacking = len.saturating_sub(self.ahead.len());
        self.ahead.reserve_exact(lacking);
        while lacking > 0
            && let Some(portion) = self.again.front_mut()
        {
            lacking -= portion.take(lacking as u64).read_to_end(&mut self.ahead)?;
            if lacking > 0 {
                self.again.pop_front();
            }
        }
        if lacking > 0 && !self.has_ended {
            let mut wanted = (&mut self.reader).take(lacking as u64);
            self.has_ended = wanted.read_to_end(&mut self.ahead)? < lacking;
        }
        Ok(&self.ahead[..len.min(self.ahead.len())])
    }

    /// Makes `portions` the next bytes.
    fn put_back(&mut self, portions: Vec<Portion>) {
        let portions = portions.into_iter().map(Arc::unwrap_or_clone);
        for portion in portions.chain([std::mem::take(&mut self.ahead)]).rev() {
            self.again.push_front(Cursor::new(portion));
        }
    }

    /// Hands the next `len` bytes to `take`, in portions; fewer at the end.
    fn pass(&mut self, mut len: u64, take: Keep<'_>) -> io::Result<()> {
        while let found @ 1.. = self.peek(len.min(PORTION_LEN) as usize)?.len() {
            let rest = self.ahead.split_off(found);
            take(std::mem::replace(&mut self.ahead, rest))?;
            len -= found as u64;
        }
        Ok(())
    }
}

/// The frames of one archive, as they come. Damage is repaired if the recovery records reach, and the
/// bytes that they cover are kept. There is no salvage: any other damage to a head is an error.
pub struct ForwardFrames<'a, R> {
    input: &'a mut Lookahead<R>,
    window: Window,
    walk: Walk,
    /// The decryptor of an encrypted archive, and the check on the order of its decrypted frames.
    decrypting: Option<(ForwardDecryptor, Walk)>,
    /// The length of the longest frame that may be held.
    memory: u64,
    backlog: Backlog,
    has_repaired: bool,
}

impl<'a, R: Read> ForwardFrames<'a, R> {
    /// Starts on the archive whose `header` comes next in `input`. One in the clear is refused if
    /// `keys` are given. Of the `memory`, repairs may take what is `spare`.
    pub fn new(
        input: &'a mut Lookahead<R>,
        header: Header,
        keys: &Keys,
        memory: u64,
        spare: u64,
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
            backlog: Backlog::new(id, spare),
            has_repaired: false,
        };
        frames.load(HEADER_LEN as u64, false)?;
        Ok(frames)
    }

    /// Changes the memory that repairs may take.
    pub fn allow(&mut self, spare: u64) {
        self.backlog.allow(spare);
    }

    /// Whether any frame so far had to be repaired.
    pub fn has_repaired(&self) -> bool {
        self.has_repaired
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

    /// Reads the next frame as it is stored, without decrypting it, unless the archive is over.
    fn next_stored(&mut self) -> Result<Option<Found>, Fault> {
        require(self.window.size() == self.walk.next, CUT)?;
        let mut has_ended = self.walk.has_ended;
        if let Some((decryptor, _)) = &mut self.decrypting {
            decryptor.leave_frame(&(Arc::new(self.window.clone()) as _))?;
            has_ended = decryptor.is_closed();
        }
        self.window.release();
        let at = self.walk.next;
        let mut head = self.load_frame(has_ended);
        if self.backlog.covers(at) && self.is_damaged(&head) {
            self.repair(at)?;
            head = self.load_frame(has_ended);
        }
        head?.map(|head| self.walk.pass(at, head)).transpose()
    }

    /// Whether the frame that was just `loaded` fails a check that takes neither a key nor decoding.
    fn is_damaged(&self, loaded: &Result<Option<Head>, Fault>) -> bool {
        let &Ok(Some(head)) = loaded else {
            return matches!(loaded, Err(Fault::Damaged(_)));
        };
        let (mut walk, stored) = (self.walk, FrameReader::new(Arc::new(self.window.clone())));
        match walk.pass(self.walk.next, head) {
            Ok(_) if self.window.size() < walk.next => true,
            Ok(Found::Slice(frame) | Found::Block(frame)) => {
                stored.decoder(frame).check_stored().is_err()
            }
            Ok(Found::Stored(offset, _)) if head.kind == kind::KEY => {
                stored.check_skippable(offset, head).is_err()
            }
            Ok(Found::Stored(offset, _)) => stored.check_stored(offset, head, |_| true).is_err(),
            _ => false,
        }
    }

    /// Reads on to the recovery records, and goes back to the frame `at` this offset, repaired if it can be.
    fn repair(&mut self, at: u64) -> io::Result<()> {
        while self.backlog.wants_more(at) && !self.input.has_ended()? {
            let step = self.backlog.room().min(SEARCH_STEP);
            self.input.pass(step, &mut |portion| {
                self.backlog.push(portion.into());
                Ok(())
            })?;
        }
        self.window.split_off(at);
        let (portions, is_repaired) = self.backlog.rewind(at);
        self.input.put_back(portions);
        self.has_repaired |= is_repaired;
        Ok(())
    }

    /// Reads the next frame into memory, unless the archive `has_ended` and none follows.
    fn load_frame(&mut self, has_ended: bool) -> Result<Option<Head>, Fault> {
        let is_cut = self.input.peek(HEAD_LEN)?.len() < HEAD_LEN;
        let head = match self.input.head()? {
            Some(head) if self.walk.accepts(head) => head,
            Some(_) => return Err(Fault::Damaged(OUT_OF_PLACE)),
            None if has_ended => return Ok(None),
            None if is_cut => return Err(Fault::Damaged(CUT)),
            None => return Err(Fault::Damaged("a frame's head is damaged")),
        };
        let is_kept = head.kind < kind::SKIPPABLE;
        if is_kept && head.frame_len() > self.memory {
            let bytes = head.frame_len() as usize;
            return Err(Fault::OutOfMemory(OutOfMemory { bytes }));
        }
        self.backlog.begin_frame(head);
        self.load(head.frame_len(), is_kept)?;
        Ok(Some(head))
    }

    /// A reader that holds on to the frame that was read last.
    pub fn reader(&self) -> FrameReader {
        let decrypting = self.decrypting.as_ref();
        let unlocked = decrypting.and_then(|(decryptor, _)| decryptor.unlocked());
        FrameReader::new(Arc::new(self.window.clone())).with(unlocked)
    }

    fn load(&mut self, len: u64, is_kept: bool) -> io::Result<()> {
        self.input.pass(len, &mut |portion| {
            let portion = Portion::new(portion);
            self.backlog.push(Arc::clone(&portion));
            self.window.push(portion);
            if !is_kept {
                self.window.release();
            }
            Ok(())
        })
    }
}
