//! Turns frames into stored ones.

use std::io;
use std::sync::Arc;

use xxhash_rust::xxh3::xxh3_64;

use super::envelope::key_head;
use super::record::{
    CHECKSUM_LEN, Context, FRONT_LEN, FrameRun, GUEST, Preface, RECORD_LEN, RECORD_OVERHEAD,
    name_of_key, padded,
};
use crate::format::frame::{Head, Header, kind};
use crate::format::handover::{ArchiveId, Handover};
use crate::keys::{Secret, nonce, random};

/// Encrypts the frames of one archive, in order.
pub struct Encryptor {
    /// The master key, or a guest's.
    pub(super) key: Arc<Secret>,
    /// The number of the run's first frame, if the run is a guest's. That is then the only one to be written.
    pub(super) guest_from: Option<u64>,
    /// What is known so far for the next handover, if the archive takes guests.
    pub(super) handover: Option<Handover>,
    /// The payload of every key frame. It is empty for a file of a volume set, which has none.
    pub(super) key_file: Vec<u8>,
    /// The archive's header.
    pub(super) header: Header,
    /// The number of the next frame.
    pub(super) number: u64,
    pub(super) run: FrameRun,
    /// The last frame's payload, kept for its memory.
    pub(super) buffer: Vec<u8>,
}

impl Encryptor {
    /// Takes note of the `heads` of skippable frames that were written before, for the handover.
    pub fn recall(&mut self, heads: impl Iterator<Item = Head>) {
        if let Some(handover) = &mut self.handover {
            heads.for_each(|head| handover.follow(head, &[]));
        }
    }

    /// The archive's header, whose id is random.
    pub fn header(&self) -> Header {
        self.header
    }

    /// The name of the archive's master key, if the archive takes guests.
    pub fn archive(&self) -> Option<ArchiveId> {
        self.handover.as_ref().map(|handover| handover.archive)
    }

    /// The name of the key that encrypts: the master key, unless this is a guest.
    pub fn key_id(&self) -> ArchiveId {
        name_of_key(&self.key)
    }

    /// The id of the write that the next frame belongs to.
    pub fn run(&self) -> u64 {
        self.run.id
    }

    /// Encrypts a frame, and hands `store` the frames to write for it, each as its head and payload.
    ///
    /// The portions of `payload` go in pairs, as a stretch and its head do. No record holds bytes of
    /// two pairs, so damage to one leaves those before it.
    pub fn encrypt(
        &mut self,
        inner: Head,
        payload: &[&[u8]],
        mut store: impl FnMut(Head, &[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        let is_closing = kind::closes(inner.kind);
        let (id, is_guest) = (self.header.id, self.guest_from.is_some());
        let key = (!self.key_file.is_empty()).then_some(&self.key_file);
        let key = key.map(|file| (key_head(id, file, is_guest), file));
        // A guest's key follows its first frame, so that an unfinished snapshot begins as any other does.
        let first_key = self.guest_from.map_or(0, |first| first + 1);
        if let Some((head, file)) = key.filter(|_| self.number == first_key) {
            store(head, file)?;
        }
        if let Some(handover) = &mut self.handover {
            match inner.kind {
                kind::NOTE | kind::SEAL => handover.follow(inner, &payload.concat()),
                _ => handover.follow(inner, &[]),
            }
            if is_closing {
                (handover.run, handover.generation) = (self.run.id, self.run.generation);
                let bytes = handover.to_bytes();
                let head = Head::skippable(kind::HANDOVER, 0, &bytes);
                store(Head { id, ..head }, &bytes)?;
            }
        }
        if let Some((head, file)) = key.filter(|_| is_closing) {
            store(head, file)?;
        }
        let stored = self.fill_buffer(inner, payload)?;
        self.number += 1;
        if is_closing {
            self.run = new_run(Some(self.run))?;
        }
        store(stored, &self.buffer)
    }

    /// Encrypts the `inner` frame and its `payload` into the buffer, and gives the head to store with that.
    fn fill_buffer(&mut self, inner: Head, payload: &[&[u8]]) -> io::Result<Head> {
        let lens = record_lens(payload);
        let used = FRONT_LEN + lens.iter().map(|len| len + RECORD_OVERHEAD).sum::<usize>();
        let total = padded((used + CHECKSUM_LEN) as u64) as usize;
        let kind = kind::around(inner.kind);
        let payload_len = total.try_into().map_err(io::Error::other)?;
        let stored = Head {
            method: self.guest_from.map_or(0, |_| GUEST),
            ..Head::plain(kind, self.header.id, self.number, payload_len)
        };
        let context = Context {
            stored,
            salt: random()?,
        };
        let cipher = context.cipher(&self.key).map_err(io::Error::other)?;
        let padding = (total - used - CHECKSUM_LEN) as u32;
        let preface = Preface {
            inner,
            run: self.run,
            features: self.header.features,
            padding,
        }
        .to_bytes();

        let out = &mut self.buffer;
        out.clear();
        out.try_reserve_exact(total)?;
        out.extend(context.salt);
        let mut portions = payload.iter().copied();
        let mut portion = &preface[..];
        for (number, len) in [preface.len()].iter().chain(&lens).enumerate() {
            let start = out.len();
            while let left @ 1.. = start + len - out.len() {
                if portion.is_empty() {
                    portion = portions
                        .next()
                        .expect("the records are as long as the portions");
                }
                let (now, later) = portion.split_at(left.min(portion.len()));
                out.extend_from_slice(now);
                portion = later;
            }
            let next_len = lens.get(number).map_or(0, |&next| next as u32);
            out.extend(next_len.to_le_bytes());
            let is_last = number > 0 && number == lens.len();
            let tag = cipher.encrypt(nonce(number as u64, is_last), &mut out[start..]);
            out.extend(tag);
        }
        out.resize(total - CHECKSUM_LEN, 0);
        context.padding(&self.key)(&mut out[used..]);
        out.extend(xxh3_64(out).to_le_bytes());
        Ok(stored)
    }
}

pub(super) fn new_run(last: Option<FrameRun>) -> io::Result<FrameRun> {
    Ok(FrameRun::after(last, u64::from_le_bytes(random()?)))
}

/// The lengths of the records that `payload` is cut into, each to be encrypted by itself.
fn record_lens(payload: &[&[u8]]) -> Vec<usize> {
    let pairs = payload
        .chunks(2)
        .map(|pair| pair.iter().map(|portion| portion.len()).sum());
    let cut = |len: usize| {
        (0..len)
            .step_by(RECORD_LEN)
            .map(move |at| RECORD_LEN.min(len - at))
    };
    pairs.flat_map(cut).collect()
}
