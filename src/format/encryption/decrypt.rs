//! Gets at the inner frame of a stored one. No byte comes out before its record's tag has held.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use xxhash_rust::xxh3::Xxh3Default;

use super::record::{
    CHECKSUM_LEN, Context, FRONT_LEN, GUEST, Preface, RECORD_LEN, RECORD_OVERHEAD, SALT_LEN,
    check_checksum, run_of_guest,
};
use crate::format::frame::{Head, field, kind};
use crate::format::source::{CUT, Source, Subrange};
use crate::format::{Fault, require};
use crate::keys::{Cipher, Secret, nonce};
use crate::machine::lock;

pub const FORGED: &str = "authentication failed";
const WRONG_LENGTH: &str = "a record has an impossible length";

/// An encrypted frame whose first record, which holds the inner frame's head, has proved authentic.
#[derive(Debug)]
pub struct Opened {
    /// The key that the frame is under: the master key, or a guest's.
    pub key: Arc<Secret>,
    pub context: Context,
    pub preface: Preface,
    /// The length of the data in the first encrypted record of the inner payload.
    first_len: usize,
    /// The frame's salt and its first encrypted record, as they are stored.
    front: [u8; FRONT_LEN],
    /// Whether a reader has come to the frame's end, and has found the padding and the checksum right too.
    /// That spares a test reading it twice.
    pub has_passed: AtomicBool,
}

impl Opened {
    /// Decrypts the first record of the frame whose head is `stored`, and whose payload is in `payload`.
    pub fn new(key: &Arc<Secret>, stored: Head, payload: &dyn Source) -> Result<Self, Fault> {
        let mut front = [0; FRONT_LEN];
        payload.read_exact(&mut front, 0)?;
        let context = Context {
            stored,
            salt: field(&front, 0),
        };
        let cipher = context.cipher(key)?;
        let mut record = front;
        let (data, first_len) = open_record(&cipher, nonce(0, false), &mut record[SALT_LEN..])?;
        let is_its_own = |preface: &Preface| {
            let Head { id, kind, .. } = preface.inner;
            id == stored.id && kind::closes(kind) == (stored.kind == kind::CLOSING)
        };
        let preface = Preface::parse(data).filter(is_its_own);
        let preface = preface.ok_or(Fault::Damaged("its inner head is wrong"))?;
        let is_guests = || preface.run.id == run_of_guest(key) && preface.run.generation > 0;
        require(stored.method != GUEST || is_guests(), FORGED)?;
        let opened = Self {
            key: Arc::clone(key),
            context,
            preface,
            first_len,
            front,
            has_passed: false.into(),
        };
        opened.check_next(first_len, 0, FRONT_LEN as u64)?;
        Ok(opened)
    }

    /// Where in the stored payload the padding begins, if it fits.
    fn padding_offset(&self) -> Option<u64> {
        let after = u64::from(self.preface.padding) + CHECKSUM_LEN as u64;
        u64::from(self.context.stored.payload_len).checked_sub(after)
    }

    /// Fails unless a record with `len` bytes of data may begin at `offset`, after so many are `done`.
    fn check_next(&self, len: usize, done: u64, offset: u64) -> Result<(), Fault> {
        let left = u64::from(self.preface.inner.payload_len) - done;
        let room = self
            .padding_offset()
            .and_then(|end| end.checked_sub(offset));
        let is_right = room.is_some_and(|room| match left {
            0 => len == 0 && room == 0,
            _ => {
                (1..=left.min(RECORD_LEN as u64)).contains(&(len as u64))
                    && left + RECORD_OVERHEAD as u64 <= room
            }
        });
        require(is_right, WRONG_LENGTH)
    }

    /// Fails unless the stored `payload` has the right padding, which is also handed to `take`.
    pub fn check_padding(
        &self,
        payload: &dyn Source,
        mut take: impl FnMut(&[u8]),
    ) -> Result<(), Fault> {
        let start = self.padding_offset().ok_or(Fault::Damaged(WRONG_LENGTH))?;
        let (len, mut padding) = (
            self.preface.padding as usize,
            self.context.padding(&self.key),
        );
        for at in (0..len).step_by(RECORD_LEN) {
            let mut found = vec![0; RECORD_LEN.min(len - at)];
            let mut due = found.clone();
            payload.read_exact(&mut found, start + at as u64)?;
            padding(&mut due);
            require(found == due, FORGED)?;
            take(&found);
        }
        Ok(())
    }
}

/// Decrypts `record`, and gives its data and the length of the next record's.
fn open_record<'a>(
    cipher: &Cipher,
    nonce: [u8; 12],
    record: &'a mut [u8],
) -> Result<(&'a [u8], usize), Fault> {
    let parts = cipher
        .decrypt(nonce, record)
        .and_then(<[u8]>::split_last_chunk);
    let (data, &next) = parts.ok_or(Fault::Damaged(FORGED))?;
    Ok((data, u32::from_le_bytes(next) as usize))
}

/// The decrypted payload of a frame. Each encrypted record tells where the next ends, so it is quick
/// only if it is read forward: a read before the current record starts from the first again.
pub struct Decrypted {
    opened: Arc<Opened>,
    stored: Box<dyn Source>,
    cursor: Mutex<Option<Cursor>>,
}

/// The record (up to 64 KiB of an encrypted frame) that was decrypted last, and where the next lies.
struct Cursor {
    cipher: Cipher,
    number: u64,
    /// A buffer that begins with the record's data.
    buffer: Vec<u8>,
    /// Where the record's data lies in the inner payload.
    start: u64,
    end: u64,
    next_len: usize,
    /// Where the next record lies in the stored payload.
    next_offset: u64,
    /// The hash of the stored bytes before the next record.
    hasher: Box<Xxh3Default>,
}

impl Decrypted {
    pub fn new(opened: Arc<Opened>, stored: Box<dyn Source>) -> Self {
        Self {
            opened,
            stored,
            cursor: Mutex::default(),
        }
    }

    /// Opens the frame that is stored with this `head` and this `payload`, whichever frames are around it.
    pub fn open(master: &Arc<Secret>, head: Head, payload: Subrange) -> Result<Self, Fault> {
        let opened = Arc::new(Opened::new(master, head, &payload)?);
        Ok(Self::new(opened, Box::new(payload)))
    }

    /// The inner frame's head.
    pub fn head(&self) -> Head {
        self.opened.preface.inner
    }

    /// The id of the write that the frame belongs to.
    pub fn run(&self) -> u64 {
        self.opened.preface.run.id
    }

    fn rewound(&self) -> Result<Cursor, Fault> {
        let mut hasher = Box::new(Xxh3Default::new());
        hasher.update(&self.opened.front);
        Ok(Cursor {
            hasher,
            cipher: self.opened.context.cipher(&self.opened.key)?,
            number: 0,
            buffer: Vec::new(),
            start: 0,
            end: 0,
            next_len: self.opened.first_len,
            next_offset: FRONT_LEN as u64,
        })
    }

    fn advance(&self, mut at: Cursor) -> Result<Cursor, Fault> {
        at.buffer.resize(at.next_len + RECORD_OVERHEAD, 0);
        self.stored.read_exact(&mut at.buffer, at.next_offset)?;
        at.hasher.update(&at.buffer);
        at.number += 1;
        (at.start, at.end) = (at.end, at.end + at.next_len as u64);
        at.next_offset += at.buffer.len() as u64;
        let is_last = at.end == u64::from(self.opened.preface.inner.payload_len);
        (_, at.next_len) = open_record(&at.cipher, nonce(at.number, is_last), &mut at.buffer)?;
        self.opened
            .check_next(at.next_len, at.end, at.next_offset)?;
        if is_last {
            let has_passed = match self.check_rest(&mut at.hasher) {
                Err(fault) if fault.is_damage() => false,
                checked => checked.map(|()| true)?,
            };
            self.opened.has_passed.store(has_passed, Relaxed);
        }
        Ok(at)
    }

    /// Checks the padding and the checksum after an encrypted frame's last record. Damage there costs no data.
    fn check_rest(&self, hasher: &mut Xxh3Default) -> Result<(), Fault> {
        let (opened, stored) = (&self.opened, &*self.stored);
        opened.check_padding(stored, |bytes| hasher.update(bytes))?;
        check_checksum(opened.context.stored, stored, hasher.digest())
    }
}

/// Tells the `stored` payload of an encrypted frame that these `ranges` of its `inner_len` bytes will be read.
pub(super) fn will_decrypt(stored: &dyn Source, inner_len: u64, ranges: &[Range<u64>]) {
    // A byte is stored later than its offset, by at most all that encrypting adds.
    let added = stored.size().saturating_sub(inner_len);
    let moved = |range: &Range<u64>| match range.end < inner_len {
        true => range.start..range.end + added.min(range.end / 64 + 4096),
        false => range.start..stored.size(),
    };
    stored.will_read(&Vec::from_iter(ranges.iter().map(moved)));
}

impl Source for Decrypted {
    fn size(&self) -> u64 {
        u64::from(self.opened.preface.inner.payload_len).min(self.stored.size())
    }

    fn repair(&self, _: u64) -> Result<bool, Fault> {
        self.stored.repair(0)
    }

    fn will_read(&self, ranges: &[Range<u64>]) {
        will_decrypt(&*self.stored, self.size(), ranges);
    }

    fn fill_at(&self, mut buffer: &mut [u8], mut offset: u64) -> Result<(), Fault> {
        require(offset + buffer.len() as u64 <= self.size(), CUT)?;
        let mut kept = lock(&self.cursor);
        // After a fault no cursor is kept, so nothing of a forged record can be read later.
        let earlier = kept.take().filter(|at| at.start <= offset);
        let mut at = earlier.map_or_else(|| self.rewound(), Ok)?;
        while !buffer.is_empty() {
            while at.end <= offset {
                at = self.advance(at)?;
            }
            let len = buffer.len().min((at.end - offset) as usize);
            let (now, later) = buffer.split_at_mut(len);
            now.copy_from_slice(&at.buffer[(offset - at.start) as usize..][..len]);
            (buffer, offset) = (later, offset + len as u64);
        }
        *kept = Some(at);
        Ok(())
    }
}
