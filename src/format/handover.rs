//! The *handover*: what a writer leaves in the clear for a *guest*, a later one that has only the public keys.
//!
//! Nothing vouches for it, so no reader of the archive's contents uses it.

use super::column::{ColumnReader, ColumnWriter, MALFORMED};
use super::frame::{Head, kind};
use super::hashes::{Hash, hash, signed_link};
use super::snapshot::note::Note;
use super::{Fault, limits, require};

/// A guest that does not know the exact next address starts at a multiple of this, so that a handover
/// need not tell how much data the archive has.
pub const LEAP: u64 = 1 << 32;
/// The most bytes in a handover.
pub const HANDOVER_LEN: u32 = 1 << 10;
/// The most marks that a handover lists.
const MOST_MARKS: usize = 4;

/// The name of an archive's master key. Copies of the archive have the same one.
pub type ArchiveId = [u8; 16];

/// The state of an archive after one write, as far as a guest needs it to add a snapshot.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Handover {
    pub archive: ArchiveId,
    /// The id of the write's run of encrypted frames, or of its commit in a volume set.
    pub run: u64,
    /// The run's generation, or the commit's number.
    pub generation: u32,
    /// The number of the newest snapshot, and the highest that any has had.
    pub number: u32,
    pub reserved: u32,
    /// An address at or above the next block's. It is stored rounded up to a multiple of [`LEAP`].
    pub address: u64,
    /// The marks of the newest snapshots that have one, the oldest first.
    pub marks: Vec<u64>,
    /// What names the newest snapshot's seal, if it has one.
    pub link: Option<Hash>,
    /// Of a volume set: its id, its volume size or 0, and the strength of its recovery records as a table has it.
    pub set: u64,
    pub volume_size: u64,
    pub strength: u16,
}

impl Handover {
    /// Takes note of the archive's next frame, which has this `head`. Only a note and a seal need their `payload`.
    pub fn follow(&mut self, head: Head, payload: &[u8]) {
        match head.kind {
            kind::MARK => {
                self.marks.push(head.start);
                (self.marks).drain(..self.marks.len().saturating_sub(MOST_MARKS));
            }
            kind::NOTE if let Ok(note) = Note::parse(payload, head.len) => {
                self.number = note.number;
                self.reserved = self.reserved.max(note.reserved);
            }
            kind::BEGIN => self.link = None,
            kind::SEAL => self.link = (!payload.is_empty()).then(|| hash(&[payload])),
            kind::SIGNATURE => self.link = self.link.map(|seal| signed_link(seal, head)),
            kind::END => self.number = self.number.max(1),
            kind::COMMIT => self.number = head.key(),
            _ => {}
        }
        if kind::closes(head.kind) {
            self.address = head.start;
        }
        self.reserved = self.reserved.max(self.number);
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = ColumnWriter(self.archive.into());
        out.0.extend(self.run.to_le_bytes());
        for number in [
            self.generation.into(),
            self.number.into(),
            self.reserved.into(),
            self.address.div_ceil(LEAP),
            self.set,
            self.volume_size,
            self.strength.into(),
            self.link.is_some().into(),
        ] {
            out.number(number);
        }
        out.0.extend(self.link.iter().flatten());
        (out.0).extend(self.marks.iter().flat_map(|mark| mark.to_le_bytes()));
        out.0
    }

    pub fn parse(bytes: &[u8]) -> Result<Self, Fault> {
        let mut input = ColumnReader(bytes);
        let mut handover = Self {
            archive: input.array()?,
            run: input.fixed()?,
            generation: input.number()?,
            number: input.number()?,
            reserved: input.number()?,
            address: input.number::<u64>()?.saturating_mul(LEAP),
            set: input.number()?,
            volume_size: input.number()?,
            strength: input.number()?,
            link: match input.number::<u8>()? {
                0 => None,
                1 => Some(input.array()?),
                _ => return Err(Fault::Damaged(MALFORMED)),
            },
            marks: Vec::new(),
        };
        let (marks, rest) = input.0.as_chunks();
        (handover.marks).extend(marks.iter().copied().map(u64::from_le_bytes));
        let is_right = rest.is_empty()
            && (1..=handover.reserved).contains(&handover.number)
            && handover.address <= limits::DATA_LEN / 2;
        require(is_right, MALFORMED).map(|()| handover)
    }
}
