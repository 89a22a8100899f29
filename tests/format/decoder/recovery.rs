//! docs/format/recovery.md, for damage that moves no byte.

use std::collections::BTreeMap;

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::galois::{complete, parity};
use super::reader::Reader;
use super::{Result, must};

/// The fields of a table frame.
struct Group {
    id: u64,
    /// The payload without the piece.
    common: Vec<u8>,
    offset: usize,
    length: usize,
    digest: u64,
    s: usize,
    r: usize,
    m: usize,
    e: usize,
    last: Vec<u8>,
    pieces: BTreeMap<usize, Vec<u8>>,
}

/// The archive with every group made anew, and the number of those. A sound one stays as it is.
pub fn repair(archive: &[u8]) -> Result<(Vec<u8>, usize)> {
    let (mut archive, groups) = (archive.to_vec(), groups(archive));
    for group in groups.values() {
        let mut written = group.body(&archive)?;
        written.extend(group.records(&written));
        written.extend(&group.last);
        archive.resize(archive.len().max(group.offset + written.len()), 0);
        archive[group.offset..][..written.len()].copy_from_slice(&written);
    }
    Ok((archive, groups.len()))
}

fn groups(archive: &[u8]) -> BTreeMap<usize, Group> {
    let mut groups = BTreeMap::new();
    for at in 0..archive.len() {
        if let Ok((group, index, piece)) = table_frame(&archive[at..]) {
            let group: &mut Group = groups.entry(group.offset).or_insert(group);
            group.pieces.insert(index, piece);
        }
    }
    groups
}

fn table_frame(bytes: &[u8]) -> Result<(Group, usize, Vec<u8>)> {
    let mut frame = Reader(bytes);
    must(frame.take(6)? == b"\xB7HZ\xF1\x81\0", "it is a table frame")?;
    let (id, checksum, index) = (frame.fixed(4)?, frame.fixed(8)?, frame.fixed(4)?);
    let (length, seal) = (frame.fixed(4)?, frame.fixed(4)?);
    must(
        seal == xxh3_64(&bytes[..26]) & 0xFFFF_FFFF,
        "the seal holds",
    )?;
    let payload = frame.take(length as usize)?;
    must(checksum == xxh3_64(payload), "the payload is sound")?;

    let mut fields = Reader(payload);
    let mut field = |size| fields.fixed(size).map(|value| value as usize);
    let (offset, length, digest) = (field(8)?, field(8)?, field(8)? as u64);
    let (s, r, m, e) = (field(4)?, field(2)?, field(2)?, field(2)?);
    let (_strength, t) = (field(2)?, field(2)?);
    let last = masked(fields.take(t)?);
    let group = Group {
        id,
        common: payload[..38 + t].to_vec(),
        offset,
        length,
        digest,
        s,
        r,
        m,
        e,
        last,
        pieces: BTreeMap::new(),
    };
    Ok((group, index as usize, fields.0.to_vec()))
}

fn masked(bytes: &[u8]) -> Vec<u8> {
    bytes.iter().map(|byte| byte ^ 0x5A).collect()
}

fn crc32(bytes: &[u8]) -> [u8; 4] {
    let step = |crc: u32, _| crc >> 1 ^ if crc & 1 == 1 { 0xEDB8_8320 } else { 0 };
    let crc = (bytes.iter()).fold(!0, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), step));
    (!crc).to_le_bytes()
}

fn digest(shards: &[Vec<u8>]) -> u64 {
    let each = shards.iter().zip(0..);
    each.fold(0, |sum, (shard, i)| {
        sum.wrapping_add(xxh3_64_with_seed(shard, i))
    })
}

impl Group {
    fn n(&self) -> usize {
        (self.offset % self.s + self.length).div_ceil(self.s)
    }

    /// *k* and *P*.
    fn cut(&self) -> (usize, usize) {
        let t = 4 * (self.n() + self.r);
        match (self.r, t.div_ceil(4096)) {
            (1, _) => (1, 0),
            (_, k) => (k, t.div_ceil(k).next_multiple_of(64)),
        }
    }

    fn padded(&self, body: &[u8]) -> Vec<Vec<u8>> {
        let mut bytes = [&vec![0; self.offset % self.s], body].concat();
        bytes.resize(self.n() * self.s, 0);
        bytes.chunks(self.s).map(<[u8]>::to_vec).collect()
    }

    fn unpadded<'a>(&self, i: usize, shard: &'a [u8]) -> &'a [u8] {
        let front = self.offset % self.s;
        &shard[if i == 0 { front } else { 0 }..self.s.min(front + self.length - i * self.s)]
    }

    fn body(&self, archive: &[u8]) -> Result<Vec<u8>> {
        let mut shards = self.padded(&archive[self.offset..][..self.length]);
        if digest(&shards) != self.digest {
            let (k, p) = self.cut();
            let at = self.offset + self.length + k * (30 + self.common.len() + p) + 30;
            let stored = archive[at..].chunks_exact(self.s).take(self.r);
            shards = self.solved(&shards, &stored.collect::<Vec<_>>())?;
        }
        must(digest(&shards) == self.digest, "the body has its digest")?;
        Ok(shards.concat()[self.offset % self.s..][..self.length].to_vec())
    }

    fn solved(&self, shards: &[Vec<u8>], stored: &[&[u8]]) -> Result<Vec<Vec<u8>>> {
        let n = self.n();
        let mut all: BTreeMap<_, _> = shards.iter().cloned().enumerate().collect();
        all.extend((n..).zip(stored.iter().map(|shard| masked(shard))));
        if self.r == 1 {
            for bad in 0..n {
                let mut others = all.clone();
                others.remove(&bad);
                let attempt = complete(&others, n, self.m)?;
                if digest(&attempt) == self.digest {
                    return Ok(attempt);
                }
            }
            return Ok(shards.to_vec());
        }
        let table = complete(&self.pieces, self.cut().0, self.e.next_power_of_two())?.concat();
        all.retain(|&i, shard| {
            let bytes = if i < n {
                self.unpadded(i, shard)
            } else {
                stored[i - n]
            };
            crc32(bytes) == table[4 * i..][..4]
        });
        complete(&all, n, self.m)
    }

    fn records(&self, body: &[u8]) -> Vec<u8> {
        let (shards, (k, p)) = (self.padded(body), self.cut());
        let stored: Vec<_> = (0..self.r)
            .map(|j| masked(&parity(&shards, self.m, j)))
            .collect();
        let unpadded = shards
            .iter()
            .enumerate()
            .map(|(i, shard)| self.unpadded(i, shard));
        let all = unpadded.chain(stored.iter().map(Vec::as_slice));
        let mut table: Vec<u8> = all.flat_map(crc32).collect();
        table.resize(k * p, 0);
        let pieces: Vec<_> = (0..k).map(|i| table[i * p..][..p].to_vec()).collect();
        let spares = (0..self.e).map(|j| parity(&pieces, self.e.next_power_of_two(), j));

        let mut records = Vec::new();
        for (index, piece) in pieces.iter().cloned().chain(spares).enumerate() {
            if index == k {
                records.extend(self.frame(130, 0, &stored.concat()));
            }
            records.extend(self.frame(129, index, &[&self.common[..], &piece].concat()));
        }
        records
    }

    fn frame(&self, kind: u8, length: usize, payload: &[u8]) -> Vec<u8> {
        let mut frame = [&b"\xB7HZ\xF1"[..], &[kind, 0], &self.id.to_le_bytes()[..4]].concat();
        frame.extend(xxh3_64(payload).to_le_bytes());
        frame.extend((length as u32).to_le_bytes());
        frame.extend((payload.len() as u32).to_le_bytes());
        frame.extend((xxh3_64(&frame) as u32).to_le_bytes());
        [&frame, payload].concat()
    }
}
