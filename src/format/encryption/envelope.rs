//! An encrypted archive as it shows without a key.

use std::collections::BTreeMap;

use xxhash_rust::xxh3::{Xxh3Default, xxh3_64};

use super::listed::Listed;
use super::order::{Numbering, OUT_OF_ORDER};
use super::record::{CHECKSUM_LEN, FRONT_LEN, GUEST, RECORD_LEN, check_checksum};
use crate::format::Fault;
use crate::format::frame::{Head, kind};
use crate::format::source::Source;
use crate::keys::{MAX_AGE_FILE_LEN, Outline, is_bundle};

pub const DAMAGED_KEY: &str = "a key frame is damaged";
pub const KEYS_DIFFER: &str = "the key frames differ";
/// The method of a key frame that holds several age files.
const BUNDLE: u8 = 2;

/// The outer frames of an encrypted archive, which can be found without a key.
#[derive(Debug, Default)]
pub struct Envelope {
    /// The encrypted and the closing frames, each with the offset of its payload.
    pub frames: Vec<(u64, Head)>,
    /// What an index says of the frames before it, by the offsets of their payloads, if they were found by that.
    pub listed: BTreeMap<u64, Listed>,
    /// The payload of the first sound key frame, and that of the last which differs from it.
    pub(super) key_files: Vec<Vec<u8>>,
    /// The payload of each guest's key frames, with the offset of the first that is sound.
    pub(super) guest_keys: Vec<(u64, Vec<u8>)>,
    has_damaged_key: bool,
    numbering: Numbering,
    is_out_of_order: bool,
}

impl Envelope {
    /// What shows of an encrypted volume set: only its age `file`, if one is left.
    pub fn of_key(file: Option<&Vec<u8>>) -> Self {
        Self {
            key_files: Vec::from_iter(file.cloned()),
            ..Self::default()
        }
    }

    /// Whether `head` is that of an encrypted archive's outer frame, within the limits, and numbered above `last`.
    pub fn accepts(head: Head, last: Option<u64>) -> bool {
        let len = head.payload_len as usize;
        head.len == 0
            && match head.kind {
                kind::KEY => len <= MAX_AGE_FILE_LEN,
                kind::ENCRYPTED | kind::CLOSING => {
                    len >= FRONT_LEN + CHECKSUM_LEN && last.is_none_or(|last| head.start > last)
                }
                _ => false,
            }
    }

    /// Adds the frame whose `head` was accepted, and whose payload lies at `offset` in `source`.
    /// Fails if a key frame cannot be read, which then counts as damaged.
    pub fn add(&mut self, offset: u64, head: Head, source: &dyn Source) -> Result<(), Fault> {
        self.is_out_of_order |= !self.numbering.admits(head);
        if head.kind != kind::KEY {
            self.frames.push((offset, head));
            return Ok(());
        }
        match read_key_file(source, offset, head) {
            // The archive is cut short, which is told anyway.
            Err(Fault::Damaged(_)) => {}
            Ok(Some(file)) if head.method == GUEST => {
                let last = self.guest_keys.last();
                if last.is_none_or(|(_, last)| *last != file) {
                    // Only the copy before a guest's closing frame follows more than one frame of its run.
                    self.is_out_of_order |= !self.numbering.awaits_guest_key();
                    self.guest_keys.push((offset, file));
                }
            }
            Ok(Some(file)) => {
                if self.key_files.first() != Some(&file) {
                    self.key_files.truncate(1);
                    self.key_files.push(file);
                }
            }
            read => {
                self.has_damaged_key = true;
                read?;
            }
        }
        Ok(())
    }

    /// Whether any frame is a guest's: written with only the public keys, under a key of its own.
    pub fn has_guests(&self) -> bool {
        self.frames.iter().any(|(_, head)| head.method == GUEST)
    }

    /// The payload of the key frames that hold the master key, and of any that differs from those.
    pub fn key_files(&self) -> &[Vec<u8>] {
        &self.key_files
    }

    /// Whether the last frame is a closing one.
    pub fn is_closed(&self) -> bool {
        self.numbering.is_closed()
    }

    /// What is wrong with an encrypted archive's outer frames, in words. If it `has_gaps`, frames are
    /// known to be missing, and their order is not reported.
    pub fn damage(&self, has_gaps: bool) -> impl Iterator<Item = String> + use<> {
        let faults = [
            (self.has_damaged_key, DAMAGED_KEY),
            (self.key_files.len() > 1, KEYS_DIFFER),
            (self.is_out_of_order && !has_gaps, OUT_OF_ORDER),
        ];
        faults
            .into_iter()
            .filter(|fault| fault.0)
            .map(|fault| fault.1.to_owned())
    }

    /// What the key frames tell without a key, unless none is left.
    pub fn outline(&self) -> Option<Outline<'_>> {
        Outline::of(self.key_files.first()?)
    }

    /// Fails unless the `payload` of the frame with the head `stored` matches its checksum. `go_on`
    /// is told of each so many bytes, and may end the check early.
    pub fn check_stored(
        stored: Head,
        payload: &dyn Source,
        mut go_on: impl FnMut(usize) -> bool,
    ) -> Result<(), Fault> {
        let len = stored.payload_len as usize - CHECKSUM_LEN;
        let (mut hasher, mut buffer) = (Xxh3Default::new(), vec![0; RECORD_LEN.min(len)]);
        for at in (0..len).step_by(RECORD_LEN) {
            let bytes = &mut buffer[..RECORD_LEN.min(len - at)];
            payload.read_exact(bytes, at as u64)?;
            hasher.update(bytes);
            if !go_on(bytes.len()) {
                return Ok(());
            }
        }
        check_checksum(stored, payload, hasher.digest())
    }
}

/// The payload at `offset` of the key frame with this `head`, unless it is damaged.
pub fn read_key_file(
    source: &dyn Source,
    offset: u64,
    head: Head,
) -> Result<Option<Vec<u8>>, Fault> {
    let mut file = vec![0; head.payload_len as usize];
    source.read_exact(&mut file, offset)?;
    let is_sound = xxh3_64(&file) == head.start
        && is_bundle(&file) == (head.method == BUNDLE)
        && Outline::of(&file).is_some();
    Ok(is_sound.then_some(file))
}

/// The head of the key frame with this `payload`, which `is_guest`'s or not, in the archive with this `id`.
pub fn key_head(id: u32, payload: &[u8], is_guest: bool) -> Head {
    Head {
        method: match is_guest {
            true => GUEST,
            false => BUNDLE * u8::from(is_bundle(payload)),
        },
        ..Head::plain(kind::KEY, id, xxh3_64(payload), payload.len() as u32)
    }
}

/// Whether this version knows the method in the `head` of an encrypted archive's outer frame.
pub fn is_known_method(head: Head) -> bool {
    head.method <= GUEST || (head.kind, head.method) == (kind::KEY, BUNDLE)
}

/// The fault of an encrypted archive's outer frame, whose `head` has a method that this version lacks.
pub fn unknown_cipher(head: Head) -> Fault {
    Fault::Newer(format!("cipher {}", head.method))
}
