//! Decodes a slice or a block, stretch by stretch, and gives out only bytes whose checksums are right.

use std::sync::Arc;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::allowance::Allowance;
use super::entry::Entry;
use super::frame::{Frame, STRETCH_HEAD_LEN, StretchHead};
use super::guard::Guard;
use super::source::{CUT, Source};
use super::{Fault, catalog, require};
use crate::codec::{Decoder, NextStretch, decode_memory, max_stored_len};

/// The decoded and checked bytes of one stretch: a part of a frame that has its own checksums.
#[derive(Debug, Clone, Copy)]
pub struct Decoded<'a> {
    pub bytes: &'a [u8],
    /// The compressed bytes that this part of the frame was decoded from.
    pub stored: &'a [u8],
    /// Where this part begins in the frame's decoded bytes.
    pub offset: usize,
    /// The bytes of the frame's payload that were read for this part and all before it.
    pub payload_read: u64,
}

/// One stretch (a checksummed part of a frame), read and checked but not yet decoded.
struct Loaded {
    head: StretchHead,
    stored: Vec<u8>,
}

/// The state of one frame's decoding. After a fault it must not be used again.
pub struct FrameDecoder {
    frame: Frame,
    payload: Box<dyn Source>,
    guard: Option<Arc<dyn Guard>>,
    /// The codec's decoder, made only once a checksum has held, so that a false length allocates nothing.
    decoder: Option<Decoder>,
    /// The compressed part of the frame that was decoded last, and the next if it is loaded already.
    current: Option<Loaded>,
    next: Option<Result<Loaded, Fault>>,
    /// The parts of the frame that start before this many decoded bytes are loaded ahead.
    ahead: usize,
    /// How many decoded bytes will be asked for, and how many of the payload were announced for those.
    wanted: usize,
    announced: u64,
    read: u64,
    decoded: usize,
}

impl FrameDecoder {
    /// The memory that decoding `frame` takes, with two of its checksummed parts as stored and a few as decoded.
    pub fn memory(frame: &Frame) -> u64 {
        let len = frame.head.len as usize;
        decode_memory(frame.method, len) + 5 * frame.method.longest_stretch(len) as u64
    }

    /// Starts to decode `frame`, whose compressed bytes are in `payload` from offset 0.
    pub(super) fn new(frame: Frame, payload: Box<dyn Source>) -> Self {
        Self {
            frame,
            payload,
            guard: None,
            decoder: None,
            current: None,
            next: None,
            ahead: 0,
            wanted: 0,
            announced: 0,
            read: 0,
            decoded: 0,
        }
    }

    /// Has a `guard` see each decoded part of a block before it is given out.
    pub(super) fn guarded(self, guard: Option<Arc<dyn Guard>>) -> Self {
        Self { guard, ..self }
    }

    /// Says that the first `len` bytes will be asked for, and that other cores may work ahead on them.
    pub fn read_ahead(&mut self, len: usize) {
        self.ahead = len.min(self.frame.head.len as usize);
    }

    /// Tells the source that the code of the first `len` bytes will be read. Where that ends is a guess.
    pub fn will_decode(&mut self, len: usize) {
        if len > self.wanted {
            // Whoever reads on is likely to go much further.
            self.wanted = len.max(4 * self.decoded);
            self.announce(0, 1.1);
        }
    }

    /// Announces the payload up to `least`, and as far as the wanted bytes should need, times a `margin`.
    fn announce(&mut self, least: u64, margin: f64) {
        let Frame { head, method, .. } = self.frame;
        let (len, payload_len) = (head.len as usize, u64::from(head.payload_len));
        let end = self.wanted.saturating_add(method.longest_stretch(len));
        let so_far = self.read as f64 / self.decoded.max(1) as f64;
        let of_rest = (payload_len - self.read) as f64 / (len - self.decoded).max(1) as f64;
        let further = end.saturating_sub(self.decoded) as f64 * so_far.max(of_rest) * margin;
        let guess = self.read.saturating_add(further as u64);
        let range = self.announced..guess.max(least).min(payload_len);
        if !range.is_empty() {
            self.announced = range.end;
            self.payload.will_read(&[range]);
        }
    }

    /// How many decoded bytes have been given out.
    pub fn position(&self) -> usize {
        self.decoded
    }

    pub fn is_done(&self) -> bool {
        self.decoded == self.frame.head.len as usize
    }

    /// Decodes the frame and hands each checked part to `take`, until the first `len` bytes are out.
    /// The outer error is that of `take`.
    pub fn decode_to<E>(
        &mut self,
        len: usize,
        mut take: impl FnMut(Decoded<'_>) -> Result<(), E>,
    ) -> Result<Result<(), Fault>, E> {
        self.will_decode(len);
        while self.decoded < len && !self.is_done() {
            let before = self.decoded;
            match self.decode_next() {
                Ok(decoded) => take(decoded)?,
                Err(fault) => {
                    self.decoded = before;
                    return Ok(Err(fault));
                }
            }
        }
        Ok(Ok(()))
    }

    /// All of the frame's bytes.
    pub fn into_bytes(mut self) -> Result<Vec<u8>, Fault> {
        let mut all = Vec::new();
        self.decode_to(usize::MAX, |decoded| {
            all.extend_from_slice(decoded.bytes);
            Ok::<(), Fault>(())
        })??;
        Ok(all)
    }

    /// All of the frame's bytes, if they fit in what is left of `allowance`.
    pub fn into_bytes_within(self, mut allowance: Allowance) -> Result<Vec<u8>, Fault> {
        allowance.take(self.frame.head.len as usize)?;
        self.into_bytes()
    }

    /// Adds all entries of a catalog frame to `entries` if they fit in `allowance`, or none. Returns their memory.
    pub fn into_entries(
        self,
        entries: &mut Vec<Entry>,
        allowance: &mut Allowance,
    ) -> Result<usize, Fault> {
        catalog::decode_within(&self.into_bytes_within(*allowance)?, entries, allowance)
    }

    /// Checks the checksums of all the frame's compressed bytes, without decoding any.
    pub fn check_stored(mut self) -> Result<(), Fault> {
        self.will_decode(usize::MAX);
        while !self.is_done() {
            let loaded = self.load()?;
            self.read += (STRETCH_HEAD_LEN + loaded.stored.len()) as u64;
            self.decoded += loaded.head.len as usize;
        }
        Ok(())
    }

    fn decode_next(&mut self) -> Result<Decoded<'_>, Fault> {
        let loaded = self.next.take().unwrap_or_else(|| self.load())?;
        let (offset, len) = (self.decoded, loaded.head.len as usize);
        self.read += (STRETCH_HEAD_LEN + loaded.stored.len()) as u64;
        self.decoded += len;
        self.next = (self.decoded < self.ahead).then(|| self.load());
        let next = self.next.as_ref().and_then(|next| next.as_ref().ok());
        let next = next.map(|next| NextStretch {
            stored: &next.stored,
            len: next.head.len as usize,
        });

        let Frame { head, method, .. } = self.frame;
        let decoder = match &mut self.decoder {
            Some(decoder) => decoder,
            empty => empty.insert(Decoder::new(method, head.len as usize)?),
        };
        let current = self.current.insert(loaded);
        let bytes = decoder.next_stretch_before(&current.stored, len, next)?;
        let checksum = xxh3_64_with_seed(bytes, head.start + offset as u64);
        let is_right = bytes.len() == len && checksum == current.head.decoded_checksum;
        require(is_right, "checksum mismatch after decoding")?;
        if let Some(guard) = &self.guard {
            guard.check_data(head, head.start + offset as u64, bytes)?;
        }
        Ok(Decoded {
            bytes,
            stored: &current.stored,
            offset,
            payload_read: self.read,
        })
    }

    /// Reads and checks the frame's next compressed part, and has it repaired if need be.
    fn load(&mut self) -> Result<Loaded, Fault> {
        match self.load_once() {
            Err(fault) if fault.is_damage() && self.payload.repair(self.read)? => self.load_once(),
            loaded => loaded,
        }
    }

    fn load_once(&mut self) -> Result<Loaded, Fault> {
        const WRONG_LENGTH: &str = "a stretch has an impossible length";
        let room = u64::from(self.frame.head.payload_len) - self.read;
        let left = self.frame.head.len as usize - self.decoded;
        let mut head = [0; STRETCH_HEAD_LEN];
        require(room >= STRETCH_HEAD_LEN as u64, WRONG_LENGTH)?;
        self.payload.read_exact(&mut head, self.read)?;
        let head = StretchHead::parse(&head);
        let (len, stored_len) = (head.len as usize, head.stored_len as usize);

        let framed_len = STRETCH_HEAD_LEN as u64 + stored_len as u64;
        let fills_its_room = match len == left {
            true => framed_len == room,
            false => framed_len < room,
        };
        let is_sized = self.frame.method.stretch_lens(left).contains(&len)
            && stored_len <= max_stored_len(len);
        require(is_sized && fills_its_room, WRONG_LENGTH)?;
        require(self.read + framed_len <= self.payload.size(), CUT)?;
        if self.read + framed_len > self.announced {
            // The guess fell short. The next should be the last.
            self.announce(self.read + framed_len + STRETCH_HEAD_LEN as u64, 2.0);
        }
        let mut stored = vec![0; stored_len];
        self.payload
            .read_exact(&mut stored, self.read + STRETCH_HEAD_LEN as u64)?;
        let checksum = xxh3_64_with_seed(&stored, head.decoded_checksum);
        require(checksum == head.stored_checksum, "checksum mismatch")?;
        Ok(Loaded { head, stored })
    }
}
