//! A group: where its shards and records lie, and how a table frame says so.

use std::ops::Range;

use xxhash_rust::xxh3::xxh3_64;

use super::code::{MAX_SHARDS, UNIT};
use super::strength::Recovery;
use crate::format::Fault;
use crate::format::frame::{HEAD_LEN, Head, field};
use crate::format::probe::{Probe, heads_in};

pub const TABLE_KIND: u8 = 129;
pub const PARITY_KIND: u8 = 130;
/// The longest frame that recovery records can hold a copy of, as they do of the one that ends a snapshot.
pub const MAX_LAST_LEN: usize = 1024;
/// The longest payload of a table frame, which describes a recovery group and holds some of its shards' checksums.
pub const MAX_TABLE_PAYLOAD: usize = FIELDS_LEN + MAX_LAST_LEN + MAX_PIECE_LEN;
/// The length of a disk's sector: the bytes that it loses at once.
pub const SECTOR_LEN: usize = 4096;

const FIELDS_LEN: usize = 38;
const MAX_PIECE_LEN: usize = 4096;
const MAX_SHARD_LEN: usize = 1 << 18;
const MAX_SPARES: usize = 1024;
/// The most bytes that a recovery group may protect without checksums of its shards, as it is then repaired in memory.
const MAX_TABLELESS_LEN: u64 = 1 << 23;

/// Whether a frame of this kind is part of the recovery records.
pub fn is_record(kind: u8) -> bool {
    matches!(kind, TABLE_KIND | PARITY_KIND)
}

/// Whether the frame with this `head`, whose payload begins with `start`, has a copy of a snapshot's last frame.
pub fn holds_last_frame(head: Head, start: &[u8]) -> bool {
    let last_len = start.get(FIELDS_LEN - 2..FIELDS_LEN);
    head.kind == TABLE_KIND && last_len.is_some_and(|len| len != [0; 2])
}

/// Where the recovery records lie that an archive ends with, before the last frame of which they have a copy.
pub fn last_records(probe: &Probe<'_>) -> Result<Option<Range<u64>>, Fault> {
    let len = HEAD_LEN + MAX_TABLE_PAYLOAD + MAX_LAST_LEN;
    let bytes = probe.read(probe.size().saturating_sub(len as u64), len)?;
    let group = |(at, head): (u64, Head)| {
        let payload = bytes[at as usize + HEAD_LEN..].get(..head.payload_len as usize)?;
        let is_sound = head.kind == TABLE_KIND && xxh3_64(payload) == head.start;
        let (group, _) = Group::parse(payload).filter(|_| is_sound)?;
        (group.end() == probe.size()).then(|| group.body.end..group.records_end())
    };
    Ok(heads_in(&bytes, 0).filter_map(group).last())
}

/// XORs `bytes` with a constant, so that a search for frames finds no heads in them. Doing it twice undoes it.
pub fn mask(bytes: &mut [u8]) {
    bytes.iter_mut().for_each(|byte| *byte ^= 0x5a);
}

/// The layout of a recovery group: a run of frames (its body), and the parity and checksums that repair it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Group {
    pub body: Range<u64>,
    pub digest: u64,
    pub shard_len: usize,
    /// The number of parity shards.
    pub parity: usize,
    pub order: usize,
    /// The number of parity pieces that protect the table of shard checksums, and follow the data's parity.
    pub spares: usize,
    pub strength: Recovery,
    /// A copy of the frame that follows the recovery records and ends a snapshot, or nothing.
    pub last: Vec<u8>,
}

impl Group {
    /// The recovery group that a table frame's payload describes, and the frame's part of the shard checksums.
    pub fn parse(payload: &[u8]) -> Option<(Self, &[u8])> {
        let (fields, rest) = payload.split_at_checked(FIELDS_LEN)?;
        let [start, len, digest] = [0, 8, 16].map(|at| u64::from_le_bytes(field(fields, at)));
        let [parity, order, spares, strength, last_len] =
            [28, 30, 32, 34, 36].map(|at| u16::from_le_bytes(field(fields, at)));
        let (last, piece) = rest.split_at_checked(last_len.into())?;
        let mut group = Self {
            body: start..start.checked_add(len)?,
            digest,
            shard_len: u32::from_le_bytes(field(fields, 24)) as usize,
            parity: parity.into(),
            order: order.into(),
            spares: spares.into(),
            strength: Recovery::from_field(strength)?,
            last: last.to_vec(),
        };
        mask(&mut group.last);
        (group.is_valid() && piece.len() == group.piece_len()).then_some((group, piece))
    }

    fn is_valid(&self) -> bool {
        self.body.start < 1 << 62
            && (UNIT..=MAX_SHARD_LEN).contains(&self.shard_len)
            && self.shard_len.is_multiple_of(UNIT)
            && (1..=MAX_SHARDS as u64 * self.shard_len as u64).contains(&self.body_len())
            && self.order.is_power_of_two()
            && (1..=self.order).contains(&self.parity)
            && self.order <= usize::max(2 * self.parity, 32 * self.shards())
            && self.order + self.shards() <= MAX_SHARDS
            && (1..=MAX_SPARES).contains(&self.spares)
            && self.last.len() <= MAX_LAST_LEN
            && (self.has_table() || (self.order == 1 && self.body_len() <= MAX_TABLELESS_LEN))
    }

    /// The recovery group's description, with which each frame of its checksum table begins.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        for long in [self.body.start, self.body_len(), self.digest] {
            bytes.extend(long.to_le_bytes());
        }
        bytes.extend((self.shard_len as u32).to_le_bytes());
        let strength = self.strength.to_field().into();
        for short in [
            self.parity,
            self.order,
            self.spares,
            strength,
            self.last.len(),
        ] {
            bytes.extend((short as u16).to_le_bytes());
        }
        bytes.extend(&self.last);
        mask(&mut bytes[FIELDS_LEN..]);
        bytes
    }

    pub fn body_len(&self) -> u64 {
        self.body.end - self.body.start
    }

    /// The number of shards that the group's protected bytes are cut into.
    pub fn shards(&self) -> usize {
        let len = self.shard_len as u64;
        (self.body.end.div_ceil(len) - self.body.start / len) as usize
    }

    /// Where a shard lies in the archive. The parity shards are numbered on from the data's.
    pub fn shard(&self, index: usize) -> Range<u64> {
        let len = self.shard_len as u64;
        if let Some(index) = index.checked_sub(self.shards()) {
            let start = self.table_frame(0) + self.first_frames_len() + index as u64 * len;
            return start..start + len;
        }
        let start = (self.body.start / len + index as u64) * len;
        start.max(self.body.start)..self.body.end.min(start + len)
    }

    /// The part of the data shard at `index` that holds protected bytes, and not padding.
    pub fn unpadded(&self, index: usize) -> Range<usize> {
        let shard = self.shard(index);
        let start = (shard.start % self.shard_len as u64) as usize;
        start..start + (shard.end - shard.start) as usize
    }

    pub fn has_table(&self) -> bool {
        self.parity > 1
    }

    fn table_len(&self) -> usize {
        usize::from(self.has_table()) * 4 * (self.shards() + self.parity)
    }

    /// The number of parts, one to a frame, that the table of shard checksums is cut into.
    pub fn pieces(&self) -> usize {
        self.table_len().div_ceil(MAX_PIECE_LEN).max(1)
    }

    pub fn piece_len(&self) -> usize {
        (self.table_len().div_ceil(self.pieces())).next_multiple_of(UNIT)
    }

    pub fn table_frame_len(&self) -> u64 {
        (HEAD_LEN + FIELDS_LEN + self.last.len() + self.piece_len()) as u64
    }

    /// The bytes of recovery records before the first parity shard.
    fn first_frames_len(&self) -> u64 {
        self.pieces() as u64 * self.table_frame_len() + HEAD_LEN as u64
    }

    pub fn parity_len(&self) -> u64 {
        self.parity as u64 * self.shard_len as u64
    }

    /// The offset of the frame that holds the part of the checksum table with this `index`.
    pub fn table_frame(&self, index: usize) -> u64 {
        let parity_frame =
            u64::from(index >= self.pieces()) * (HEAD_LEN as u64 + self.parity_len());
        self.body.end + index as u64 * self.table_frame_len() + parity_frame
    }

    /// The offset past the group's recovery records, where a snapshot's last frame may begin.
    pub fn records_end(&self) -> u64 {
        self.table_frame(self.pieces() + self.spares)
    }

    pub fn records_len(&self) -> u64 {
        self.records_end() - self.body.end
    }

    pub fn end(&self) -> u64 {
        self.records_end() + self.last.len() as u64
    }

    /// The longest run of damage that is repaired wherever it lies. Beside the whole shards, it may
    /// touch one at its ends, and the body's last, which is short.
    pub fn burst(&self) -> u64 {
        (self.parity.saturating_sub(2) as u64 * self.shard_len as u64).max(1)
    }

    /// How many scattered disk sectors of the protected bytes may be lost and still be repaired.
    pub fn sectors(&self) -> u64 {
        match self.has_table() {
            true => (self.parity / SECTOR_LEN.div_ceil(self.shard_len)) as u64,
            false => 0,
        }
    }
}
