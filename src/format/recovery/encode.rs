//! Makes a group's records from its body, which it sees once, in order.

use xxhash_rust::xxh3::{Xxh3Default, xxh3_64_with_seed};

use super::code::{self, Arithmetic};
use super::group::{Group, PARITY_KIND, TABLE_KIND, mask};
use crate::format::frame::Head;

/// The hash of the padded shard at `index`. The sum of these is the checksum of a recovery group's data.
pub fn digest_of(shard: &[u8], index: usize) -> u64 {
    xxh3_64_with_seed(shard, index as u64)
}

pub struct BodyEncoder {
    code: code::Encoder,
    /// The checksums of the shards so far.
    table: Vec<u8>,
    digest: u64,
    /// The part of the current shard that holds protected bytes, and not padding.
    from: usize,
    to: usize,
}

impl BodyEncoder {
    /// An encoder of the parity for one recovery group, whose protected bytes begin at the offset `start`.
    pub fn new(start: u64, shard_len: usize, order: usize, arithmetic: Arithmetic) -> Self {
        let from = (start % shard_len as u64) as usize;
        Self {
            code: code::Encoder::new(shard_len, order, arithmetic),
            table: Vec::new(),
            digest: 0,
            from,
            to: from,
        }
    }

    pub fn write(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let room = &mut self.code.slot()[self.to..];
            let len = room.len().min(bytes.len());
            room[..len].copy_from_slice(&bytes[..len]);
            bytes = &bytes[len..];
            self.to += len;
            if len == room.len() {
                self.end_shard();
            }
        }
    }

    fn end_shard(&mut self) {
        let shard = self.code.slot();
        shard[self.to..].fill(0);
        let index = self.table.len() / 4;
        self.digest = self.digest.wrapping_add(digest_of(shard, index));
        let checksum = crc32fast::hash(&shard[self.from..self.to]);
        self.table.extend(checksum.to_le_bytes());
        self.code.advance();
        (self.from, self.to) = (0, 0);
    }

    /// Ends the bytes that a recovery group protects, and keeps `parity` shards of parity.
    pub fn finish(mut self, parity: usize) -> EncodedBody {
        if self.to > self.from {
            self.end_shard();
        }
        EncodedBody {
            digest: self.digest,
            parity: self.code.finish(parity),
            table: self.table,
        }
    }
}

pub struct EncodedBody {
    pub digest: u64,
    /// The parity shards, before they are XORed to hide what looks like a frame's head.
    pub parity: Vec<u8>,
    table: Vec<u8>,
}

impl EncodedBody {
    /// The frames of recovery records to write after the bytes that `group` protects.
    pub fn into_records(mut self, group: &Group, id: u32) -> Vec<u8> {
        mask(&mut self.parity);
        for shard in self.parity.chunks(group.shard_len) {
            self.table.extend(crc32fast::hash(shard).to_le_bytes());
        }
        let (pieces, piece_len) = (group.pieces(), group.piece_len());
        self.table.resize(pieces * piece_len, 0);
        if group.has_table() {
            self.table.extend(spare_pieces(&self.table, group));
        }

        let fields = group.to_bytes();
        let mut records = Vec::with_capacity((group.end() - group.body.end) as usize);
        for index in 0..pieces + group.spares {
            if index == pieces {
                add_frame(&mut records, PARITY_KIND, id, 0, &[&self.parity]);
            }
            let piece = &self.table[index * piece_len..][..piece_len];
            add_frame(&mut records, TABLE_KIND, id, index, &[&fields, piece]);
        }
        records
    }
}

/// The parity that protects a recovery group's `table` of shard checksums.
pub fn spare_pieces(table: &[u8], group: &Group) -> Vec<u8> {
    let (len, order) = (group.piece_len(), group.spares.next_power_of_two());
    let mut code = code::Encoder::new(len, order, Arithmetic::Vector);
    table.chunks(len).for_each(|piece| code.push(piece));
    code.finish(group.spares)
}

fn add_frame(out: &mut Vec<u8>, kind: u8, id: u32, index: usize, payload: &[&[u8]]) {
    let mut hasher = Xxh3Default::new();
    payload.iter().for_each(|part| hasher.update(part));
    let payload_len = payload.iter().map(|part| part.len() as u32).sum();
    let mut head = Head::plain(kind, id, hasher.digest(), payload_len);
    head.len = index as u32;
    out.extend(head.to_bytes());
    payload.iter().for_each(|part| out.extend_from_slice(part));
}
