//! An archive as a list of frames to tamper with. The fuzzer uses this too.

use std::ops::Range;

use chacha20poly1305::{AeadInOut, ChaCha20Poly1305, KeyInit};
use xxhash_rust::xxh3::xxh3_64;

pub const KEY: u8 = 4;
pub const ENCRYPTED: u8 = 5;
pub const CLOSING: u8 = 6;
/// Where the data of record 0 lies in a payload.
pub const PREFACE: Range<usize> = 16..78;

#[derive(Clone, PartialEq)]
pub struct Frame {
    /// Its payload length and checksum are made right when it is written.
    pub head: [u8; 30],
    pub payload: Vec<u8>,
}

#[derive(Clone)]
pub struct Stored {
    pub header: Vec<u8>,
    pub frames: Vec<Frame>,
}

pub fn number_at(bytes: &[u8], at: usize) -> usize {
    u32::from_le_bytes(bytes[at..][..4].try_into().unwrap()) as usize
}

/// Makes the last four bytes of a header or a head right.
pub fn mend(bytes: &mut [u8]) {
    if let Some((body, checksum)) = bytes.split_last_chunk_mut() {
        *checksum = (xxh3_64(body) as u32).to_le_bytes();
    }
}

impl Stored {
    /// As many frames as are whole, but for parity, which a forger would make anew.
    pub fn parse(bytes: &[u8]) -> Self {
        let (header, mut rest) = bytes.split_at(bytes.len().min(26));
        let mut frames = Vec::new();
        while let Some((&head, after)) = rest.split_first_chunk::<30>()
            && let Some((payload, after)) = after.split_at_checked(number_at(&head, 22))
        {
            frames.push(Frame {
                head,
                payload: payload.to_vec(),
            });
            rest = after;
        }
        frames.retain(|frame| !(129..140).contains(&frame.kind()));
        Self {
            header: header.to_vec(),
            frames,
        }
    }

    /// The archive, with every checksum right that needs no key.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = self.header.clone();
        mend(&mut bytes);
        for frame in &self.frames {
            bytes.extend(frame.right_head());
            let start = bytes.len();
            bytes.extend(&frame.payload);
            if frame.is_encrypted()
                && let Some((body, checksum)) = bytes[start..].split_last_chunk_mut()
            {
                *checksum = xxh3_64(body).to_le_bytes();
            }
        }
        bytes
    }

    pub fn set_key_file(&mut self, file: &[u8]) {
        for frame in self.frames.iter_mut().filter(|frame| frame.kind() == KEY) {
            frame.payload = file.to_vec();
        }
    }
}

impl Frame {
    pub fn kind(&self) -> u8 {
        self.head[4]
    }

    pub fn is_encrypted(&self) -> bool {
        [ENCRYPTED, CLOSING].contains(&self.kind())
    }

    fn right_head(&self) -> [u8; 30] {
        let mut head = self.head;
        if self.kind() == KEY {
            head[10..18].copy_from_slice(&xxh3_64(&self.payload).to_le_bytes());
        }
        head[22..26].copy_from_slice(&(self.payload.len() as u32).to_le_bytes());
        mend(&mut head);
        head
    }

    /// Decrypts the records in place, and says where each lies with its tag.
    pub fn decrypt(&mut self, master: &[u8; 32]) -> Vec<Range<usize>> {
        self.turn(master, false)
    }

    /// Encrypts the records in place, as far as their lengths fit, whatever else they say.
    pub fn encrypt(&mut self, master: &[u8; 32]) {
        if self.is_encrypted()
            && let Some(inner) = self.payload.get_mut(PREFACE.start..PREFACE.start + 30)
        {
            mend(inner);
        }
        self.turn(master, true);
    }

    fn turn(&mut self, master: &[u8; 32], is_plain: bool) -> Vec<Range<usize>> {
        let Some(salt) = self
            .payload
            .get(..PREFACE.start)
            .filter(|_| self.is_encrypted())
        else {
            return Vec::new();
        };
        let context = [&self.right_head(), salt].concat();
        let output = |label: &[u8]| {
            let mut hasher = blake3::Hasher::new_keyed(master);
            hasher.update(label).update(&context).finalize_xof()
        };
        let mut key = [0; 32];
        output(b"key").fill(&mut key);
        let cipher = ChaCha20Poly1305::new(&key.into());
        let (mut records, mut at, mut len, mut left) =
            (Vec::new(), PREFACE.start, PREFACE.len(), 0);
        while len > 0
            && let Some(record) = self.payload.get_mut(at..at + len + 20)
        {
            let mut nonce = [0; 12];
            nonce[..8].copy_from_slice(&(records.len() as u64).to_le_bytes());
            nonce[11] = u8::from(len == left);
            let (bytes, tag) = record.split_last_chunk_mut::<16>().unwrap();
            // Encrypting twice decrypts.
            let before = bytes.to_vec();
            *tag = cipher
                .encrypt_inout_detached(&nonce.into(), &[], (&mut *bytes).into())
                .unwrap()
                .into();
            let plain = if is_plain { &before[..] } else { bytes };
            left = if records.is_empty() {
                number_at(plain, 22)
            } else {
                left.saturating_sub(len)
            };
            records.push(at..at + len + 20);
            (at, len) = (at + len + 20, number_at(plain, len));
        }
        let end = self.payload.len().saturating_sub(8);
        output(b"padding").fill(self.payload.get_mut(at..end).unwrap_or_default());
        records
    }
}

/// An age file of `plain`, under a `passphrase` at this work factor.
pub fn age_file(plain: &[u8], passphrase: &str, work_factor: u8) -> Vec<u8> {
    let mut recipient = age::scrypt::Recipient::new(passphrase.into());
    recipient.set_work_factor(work_factor);
    age::encrypt(&recipient, plain).unwrap()
}
