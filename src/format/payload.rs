//! The payload of a slice or a block: the codec's stretches, each with lengths and checksums.

use std::io::{self, Write};

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::frame::{HEAD_LEN, Head, field};
use super::layout::{Frame, Medium};
use super::{Fault, require};
use crate::codec::{Decoder, Method, Stretch, max_stored_len};

pub const STRETCH_HEAD_LEN: usize = 24;

/// A coded frame that lacks only the archive's id.
pub struct Payload {
    head: Head,
    method: Method,
    stretches: Vec<([u8; STRETCH_HEAD_LEN], Stretch)>,
}

impl Payload {
    /// Frames `stretches`, which are the code of `plain`.
    pub fn new(
        kind: u8,
        start: u64,
        plain: &[u8],
        method: Method,
        stretches: Vec<Stretch>,
    ) -> Self {
        let (mut len, mut payload_len) = (0, 0);
        let mut framed = Vec::with_capacity(stretches.len());
        for stretch in stretches {
            let decoded = xxh3_64_with_seed(&plain[len..][..stretch.len], start + len as u64);
            let mut head = [0; STRETCH_HEAD_LEN];
            head[..4].copy_from_slice(&(stretch.len as u32).to_le_bytes());
            head[4..8].copy_from_slice(&(stretch.stored.len() as u32).to_le_bytes());
            head[8..16].copy_from_slice(&decoded.to_le_bytes());
            head[16..].copy_from_slice(&xxh3_64_with_seed(&stretch.stored, decoded).to_le_bytes());
            len += stretch.len;
            payload_len += (STRETCH_HEAD_LEN + stretch.stored.len()) as u32;
            framed.push((head, stretch));
        }
        let head = Head {
            kind,
            method: method.id(),
            id: 0,
            start,
            len: len as u32,
            payload_len,
        };
        Self {
            head,
            method,
            stretches: framed,
        }
    }

    /// The bytes that the whole frame takes.
    pub fn frame_len(&self) -> u64 {
        HEAD_LEN as u64 + u64::from(self.head.payload_len)
    }

    /// Folds the frame's checksums into `seed`.
    pub fn digest(&self, seed: u64) -> u64 {
        self.stretches
            .iter()
            .fold(seed, |seed, (head, _)| xxh3_64_with_seed(head, seed))
    }

    /// Decodes the frame, and fails unless that gives `plain`. `go_on` is asked between stretches.
    pub fn verify(&self, mut plain: &[u8], go_on: impl Fn() -> bool) -> Result<(), Fault> {
        let mut decoder = Decoder::new(self.method, plain.len())?;
        for (_, stretch) in self.stretches.iter().take_while(|_| go_on()) {
            let decoded = decoder.next_stretch(&stretch.stored, stretch.len)?;
            plain = plain
                .strip_prefix(decoded)
                .ok_or(Fault::Damaged("it decodes to other bytes"))?;
        }
        require(plain.is_empty(), "it decodes to fewer bytes")
    }

    pub fn write(&self, id: u32, out: &mut dyn Write) -> io::Result<()> {
        out.write_all(&Head { id, ..self.head }.to_bytes())?;
        for (head, stretch) in &self.stretches {
            out.write_all(head)?;
            out.write_all(&stretch.stored)?;
        }
        Ok(())
    }
}

/// A stretch as it is stored, whose stored checksum has held.
struct Loaded {
    stretch: Stretch,
    decoded_check: u64,
}

/// Decodes a frame, and gives out only bytes whose checksums are right.
pub struct Stretches<'a> {
    medium: &'a Medium,
    frame: Frame,
    /// Made only once a checksum has held, so that a false length allocates nothing.
    decoder: Option<Decoder>,
    /// The stretch that was decoded last, and the next if it is loaded already.
    current: Option<Loaded>,
    next: Option<Result<Loaded, Fault>>,
    /// Stretches that start before this many decoded bytes are loaded ahead.
    ahead: usize,
    read: u64,
    decoded: usize,
}

impl<'a> Stretches<'a> {
    pub fn new(medium: &'a Medium, frame: Frame) -> Self {
        Self {
            medium,
            frame,
            decoder: None,
            current: None,
            next: None,
            ahead: 0,
            read: 0,
            decoded: 0,
        }
    }

    /// Says that the first `len` bytes will be asked for, and that other cores may work ahead on them.
    pub fn read_ahead(&mut self, len: usize) {
        self.ahead = len.min(self.frame.head.len as usize);
    }

    /// The bytes of payload read so far.
    pub fn read(&self) -> u64 {
        self.read
    }

    /// The next stretch's bytes. Call it only while some are left; an error ends the frame.
    pub fn decode_next(&mut self) -> Result<&[u8], Fault> {
        let loaded = self.next.take().unwrap_or_else(|| self.load())?;
        let address = self.frame.head.start + self.decoded as u64;
        self.read += (STRETCH_HEAD_LEN + loaded.stretch.stored.len()) as u64;
        self.decoded += loaded.stretch.len;
        self.next = (self.decoded < self.ahead).then(|| self.load());
        let next = self.next.as_ref().and_then(|next| next.as_ref().ok());

        let decoder = match &mut self.decoder {
            Some(decoder) => decoder,
            empty => empty.insert(Decoder::new(
                self.frame.method,
                self.frame.head.len as usize,
            )?),
        };
        let Loaded {
            stretch,
            decoded_check,
        } = self.current.insert(loaded);
        let next = next.map(|next| (&next.stretch.stored[..], next.stretch.len));
        let bytes = decoder.next_stretch_before(&stretch.stored, stretch.len, next)?;
        let is_right =
            bytes.len() == stretch.len && xxh3_64_with_seed(bytes, address) == *decoded_check;
        require(is_right, "checksum mismatch after decoding")?;
        Ok(bytes)
    }

    /// Reads the stretch after those that are counted.
    fn load(&self) -> Result<Loaded, Fault> {
        const WRONG_LENGTH: &str = "a stretch has an impossible length";
        let Frame {
            head: frame,
            method,
            offset,
        } = self.frame;
        let room = u64::from(frame.payload_len) - self.read;
        let left = frame.len as usize - self.decoded;
        let mut head = [0; STRETCH_HEAD_LEN];
        require(room >= STRETCH_HEAD_LEN as u64, WRONG_LENGTH)?;
        self.medium.read_exact(&mut head, offset + self.read)?;
        let len = u32::from_le_bytes(field(&head, 0)) as usize;
        let stored_len = u32::from_le_bytes(field(&head, 4)) as usize;
        let [decoded_check, stored_check] = [8, 16].map(|at| u64::from_le_bytes(field(&head, at)));

        let framed_len = STRETCH_HEAD_LEN as u64 + stored_len as u64;
        let fills_its_room = if len == left {
            framed_len == room
        } else {
            framed_len < room
        };
        let is_sized =
            method.stretch_lens(left).contains(&len) && stored_len <= max_stored_len(len);
        require(is_sized && fills_its_room, WRONG_LENGTH)?;
        let at = offset + self.read + STRETCH_HEAD_LEN as u64;
        require(at + stored_len as u64 <= self.medium.size(), Medium::CUT)?;
        let mut stored = vec![0; stored_len];
        self.medium.read_exact(&mut stored, at)?;
        require(
            xxh3_64_with_seed(&stored, decoded_check) == stored_check,
            "checksum mismatch",
        )?;
        Ok(Loaded {
            stretch: Stretch { len, stored },
            decoded_check,
        })
    }
}
