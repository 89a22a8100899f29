//! Finds data that the archive already holds.
//!
//! Files are cut where a rolling hash of the last 64 bytes says so, which an insertion elsewhere
//! does not move; a small file is one chunk. Chunks are known by their BLAKE3 hash, so nobody can
//! make two that pass for each other, and the earlier bytes need not be kept to compare.
//!
//! Chunks are long, since the codec finds shorter repeats within a block anyway. The hash is not
//! rolled over the least length, which makes cutting three times as quick.

use std::collections::HashMap;

use crate::format::snapshot::chunks::Hash;

/// The least length of a chunk. Lower finds shorter repeats, and costs time, memory and extents.
pub const MIN_CHUNK: usize = 32 << 10;
pub const MAX_CHUNK: usize = 128 << 10;
/// Past the least length, a cut comes after 2^14 bytes on average.
const CUT_BITS: u32 = 14;
/// The chunks in each of the index's two tables, new and old: as many as 2^19 slots hold, for over 20 GB of data.
const GENERATION: usize = 7 << 16;

/// A random number for each byte value, from SplitMix64.
pub static GEAR: [u64; 256] = {
    let mut table = [0; 256];
    let mut byte = 0;
    while byte < 256 {
        let mut x = (byte as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        table[byte] = x ^ x >> 31;
        byte += 1;
    }
    table
};

/// The length of the first chunk of `bytes`, which reach to the data's end or past `MAX_CHUNK`.
pub fn first_chunk(bytes: &[u8]) -> usize {
    let bytes = &bytes[..bytes.len().min(MAX_CHUNK)];
    first_cut(bytes, 0).unwrap_or(bytes.len())
}

/// Where the content of `bytes` first ends a chunk, given that it ends none up to the length `searched`.
pub fn first_cut(bytes: &[u8], searched: usize) -> Option<usize> {
    let from = searched.max(MIN_CHUNK);
    let (start, rest) = bytes.split_at_checked(from)?;
    let roll = |hash: u64, &byte: &u8| (hash << 1).wrapping_add(GEAR[usize::from(byte)]);
    let mut hash = start[from - 64..].iter().fold(0, roll);
    let mut is_cut = |byte: &u8| {
        hash = roll(hash, byte);
        hash < 1 << (64 - CUT_BITS)
    };
    // A loop of a known length is unrolled.
    let (rounds, last) = rest.as_chunks::<16>();
    let cut = (rounds.iter().enumerate())
        .find_map(|(round, bytes)| Some(16 * round + bytes.iter().position(&mut is_cut)?))
        .or_else(|| Some(16 * rounds.len() + last.iter().position(is_cut)?));
    cut.map(|at| from + at + 1)
}

/// Some bytes of a chunk, and their address if they are stored already.
#[derive(Debug, Clone, Copy)]
pub struct Share {
    pub len: usize,
    pub address: Option<u64>,
}

/// The addresses of recent chunks by hash, in two tables. When the newer is full, the older is forgotten.
#[derive(Default)]
pub struct Index {
    young: HashMap<Hash, u64>,
    old: HashMap<Hash, u64>,
}

impl Index {
    /// The most memory that an index of so many chunks takes.
    pub fn memory(chunks: u64) -> u64 {
        (128 * chunks).min(48 << 20)
    }

    /// The address of the chunk with this `hash`, if it is known.
    pub fn find(&self, hash: &Hash) -> Option<u64> {
        self.young.get(hash).or_else(|| self.old.get(hash)).copied()
    }

    /// The address of the chunk with this `key`, which counts as used. A new chunk gets the address `next`.
    pub fn address(&mut self, key: Hash, next: u64) -> u64 {
        if self.young.len() == GENERATION {
            std::mem::swap(&mut self.young, &mut self.old);
            self.young.clear();
        }
        *self
            .young
            .entry(key)
            .or_insert_with(|| self.old.get(&key).copied().unwrap_or(next))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn noise(len: usize) -> Vec<u8> {
        let mut bytes = vec![0; len];
        blake3::Hasher::new().finalize_xof().fill(&mut bytes);
        bytes
    }

    #[test]
    fn cuts_are_where_the_last_64_bytes_say() {
        let is_cut = |window: &[u8]| {
            let terms = window
                .iter()
                .rev()
                .enumerate()
                .map(|(age, &byte)| GEAR[usize::from(byte)] << age);
            terms.fold(0, u64::wrapping_add).leading_zeros() >= CUT_BITS
        };
        for bytes in noise(1 << 20)
            .chunks(150_000)
            .chain([&[7; 200_000][..], &[7; 100]])
        {
            let most = bytes.len().min(MAX_CHUNK);
            let plain = (MIN_CHUNK + 1..=most).find(|&end| is_cut(&bytes[end - 64..end]));
            assert_eq!(first_chunk(bytes), plain.unwrap_or(most));
            for step in [1, 4096, 5000] {
                let cut = |start| first_cut(&bytes[..most.min(start + step)], start);
                assert_eq!((0..most).step_by(step).find_map(cut), plain);
            }
        }
    }

    #[test]
    fn the_index_forgets_only_what_has_long_been_unused() {
        let (mut index, hash) = (Index::default(), |chunk: &[u8]| blake3::hash(chunk).into());
        assert_eq!(
            [
                index.address(hash(b"used"), 1),
                index.address(hash(b"unused"), 2)
            ],
            [1, 2]
        );
        for number in 0..2 * GENERATION as u64 {
            index.address(hash(&number.to_le_bytes()), 10 + number);
            if number % 100_000 == 0 {
                assert_eq!(index.address(hash(b"used"), 0), 1);
            }
        }
        assert_eq!(index.address(hash(b"unused"), 3), 3);
    }
}
