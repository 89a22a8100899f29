//! Finds data that the archive holds by keyed hashes alone, for a writer that cannot read it back.
//!
//! Such a writer has no earlier version to match a changed file against. So it cuts all that it stores once
//! more by content, into *grains* of a hundred bytes or more, and keeps the hash and the address of each. An edit
//! then costs the grains that it touches. Grains are longer in a large tree, so that their list stays small.

use super::versions::with_data_at;
use crate::error::Result;
use crate::format::column::{ColumnReader, ColumnWriter, MALFORMED};
use crate::format::entry::Entry;
use crate::format::snapshot::chunks::Hash;
use crate::format::{Fault, require};
use crate::history::used::used_by;
use crate::pack::chunks::{GEAR, MIN_CHUNK, Share};
use crate::pack::filler::Reuse;
use crate::transform::Transforms;

/// The binary logarithms of about a grain's least and greatest mean length. Lower finds more of an edited
/// file, and costs room in the cache.
const FINEST: u32 = 7;
const COARSEST: u32 = 13;
/// A new list gets grains of such a length that its tree has about so many.
const WANTED_GRAINS: u64 = 1 << 19;
/// The bytes that a stream is taken to have.
const STREAM_LEN: u64 = 512 << 20;
/// The most fingerprints that are kept.
const MOST_FINGERPRINTS: u64 = 1 << 22;
/// A shorter run of grains that are found costs more as an extent than as data.
const LEAST_RUN: usize = 64;
/// A chunk is stored whole unless one part in this many of it is found.
const LEAST_PART: usize = 8;

/// What stands for a grain or a chunk: the start of its keyed hash, and its length.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Id {
    hash: [u8; 16],
    len: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Fingerprint {
    id: Id,
    address: u64,
}

/// The fingerprints of what a machine has added to one archive.
pub struct Fingerprints {
    /// The key of the hashes. It keeps anyone who can plant files from making two grains pass for each other.
    key: [u8; 32],
    /// The binary logarithm of about a grain's mean length, once that is chosen.
    bits: Option<u32>,
    /// The fingerprints of earlier snapshots, sorted, and then those of the new one.
    all: Vec<Fingerprint>,
    earlier: usize,
    most: usize,
    /// The address after the last run that was found, where the next probably is.
    next: u64,
}

impl Fingerprints {
    /// No fingerprints yet, under this `key`.
    pub fn new(key: [u8; 32]) -> Self {
        Self {
            key,
            bits: None,
            all: Vec::new(),
            earlier: 0,
            most: MOST_FINGERPRINTS as usize,
            next: 0,
        }
    }

    /// Has the fingerprints take at most so much `memory`, and tells how much they may take.
    pub fn fit(&mut self, memory: u64) -> u64 {
        // The list is copied when it grows, and when it is written.
        let each = 2 * size_of::<Fingerprint>() as u64;
        self.most = (memory / each).min(MOST_FINGERPRINTS) as usize;
        self.all.truncate(self.most);
        self.earlier = self.all.len();
        self.most as u64 * each
    }

    /// Chooses the grains' length for a tree of `len` bytes, unless it is chosen.
    pub fn expect(&mut self, len: u64) -> u32 {
        let mean = (len / WANTED_GRAINS.min(self.most as u64 / 4).max(1)).max(1);
        *(self.bits).get_or_insert(mean.ilog2().clamp(FINEST, COARSEST))
    }

    /// Forgets all data that no file of `tree` uses.
    pub fn keep_only(&mut self, tree: &[Entry]) {
        let used = used_by(tree);
        self.all.retain(|fingerprint| {
            let before = &used[..used.partition_point(|range| range.start <= fingerprint.address)];
            (before.last())
                .is_some_and(|it| fingerprint.address + u64::from(fingerprint.id.len) <= it.end)
        });
        self.all.sort_unstable();
        self.earlier = self.all.len();
    }

    /// Makes room for the next snapshot after that of `tree`. What that does not use goes first, and then
    /// the grains, which become longer.
    pub fn settle(&mut self, tree: &[Entry]) {
        if self.all.len() > self.most / 4 * 3 {
            self.keep_only(tree);
        }
        if self.all.len() > self.most / 4 * 3 {
            self.all
                .retain(|fingerprint| fingerprint.id.len as usize >= MIN_CHUNK);
            self.bits = self.bits.map(|bits| (bits + 2).min(COARSEST));
        }
    }

    pub fn write(&mut self, out: &mut ColumnWriter) {
        out.0.extend(self.key);
        out.number(self.bits.unwrap_or(0).into());
        self.all
            .sort_unstable_by_key(|fingerprint| fingerprint.address);
        let mut end = 0;
        for Fingerprint { id, address } in &self.all {
            out.difference(*address, end);
            out.number(id.len.into());
            out.0.extend(id.hash);
            end = address + u64::from(id.len);
        }
    }

    /// Reads the fingerprints that are all the rest of `input`.
    pub fn read(input: &mut ColumnReader<'_>) -> Result<Self, Fault> {
        let mut fingerprints = Self::new(input.array()?);
        fingerprints.bits = Some(input.number()?).filter(|&bits| bits > 0);
        let is_usual = |bits| (FINEST..=COARSEST).contains(&bits);
        require(fingerprints.bits.is_none_or(is_usual), MALFORMED)?;
        let mut end = 0;
        while !input.0.is_empty() {
            let (address, len) = (input.difference(end)?, input.number()?);
            let hash = input.array()?;
            let id = Id { hash, len };
            fingerprints.all.push(Fingerprint { id, address });
            end = (address.checked_add(len.into())).ok_or(Fault::Damaged(MALFORMED))?;
        }
        fingerprints.all.sort_unstable();
        fingerprints.earlier = fingerprints.all.len();
        Ok(fingerprints)
    }

    /// The address of the long chunk that has this `hash` and `len`, if it is stored whole.
    fn look_up(&mut self, hash: &Hash, len: usize) -> Option<u64> {
        let id = (len >= MIN_CHUNK).then(|| self.id(hash, len));
        self.find(id?)
    }

    /// Splits `chunk` into runs that are stored and new ones. If too little is stored, gives nothing.
    fn split(&mut self, chunk: &[u8]) -> Vec<Share> {
        let (mut runs, mut shares) = (Vec::new(), Vec::new());
        if self.earlier == 0 {
            return shares;
        }
        for grain in grains(chunk, self.expect(STREAM_LEN)) {
            let (len, address) = (grain.len(), self.find(self.id(grain, grain.len())));
            join(&mut runs, Share { len, address });
        }
        for Share { len, address } in runs {
            let address = address.filter(|_| len >= LEAST_RUN.min(chunk.len()));
            join(&mut shares, Share { len, address });
        }
        let found = shares.iter().filter(|share| share.address.is_some());
        if found.map(|share| share.len).sum::<usize>() * LEAST_PART < chunk.len() {
            shares.clear();
        }
        shares
    }

    /// Takes the fingerprints of new `bytes`, which get this `address`.
    fn note(&mut self, bytes: &[u8], mut address: u64) {
        if bytes.len() >= MIN_CHUNK {
            let id = self.id(blake3::hash(bytes).as_bytes(), bytes.len());
            self.add(id, address);
        }
        for grain in grains(bytes, self.expect(STREAM_LEN)) {
            self.add(self.id(grain, grain.len()), address);
            address += grain.len() as u64;
        }
    }

    /// The id of `len` bytes by their `content`. Of a long chunk that is its hash, which no grain of that length is.
    fn id(&self, content: &[u8], len: usize) -> Id {
        let hash = blake3::keyed_hash(&self.key, content);
        Id {
            hash: std::array::from_fn(|index| hash.as_bytes()[index]),
            len: len as u32,
        }
    }

    /// Where earlier snapshots have the data with this `id`, after the last that was found if it is there too.
    fn find(&mut self, id: Id) -> Option<u64> {
        let earlier = &self.all[..self.earlier];
        let first_from = |address| {
            let index =
                earlier.partition_point(|fingerprint| *fingerprint < Fingerprint { id, address });
            earlier
                .get(index)
                .filter(|fingerprint| fingerprint.id == id)
        };
        let address = first_from(self.next).or_else(|| first_from(0))?.address;
        self.next = address + u64::from(id.len);
        Some(address)
    }

    fn add(&mut self, id: Id, address: u64) {
        // The last quarter of the room is for chunks, which stand for more.
        let spared = self.most / 4 * usize::from((id.len as usize) < MIN_CHUNK);
        if self.all.len() + spared <= self.most {
            self.all.push(Fingerprint { id, address });
        }
    }
}

/// Cuts `bytes` by a rolling hash of the last 16, into grains whose mean length has about so many `bits`.
///
/// An edit mostly hits a long grain, so none is under half the mean, which keeps the long ones few.
fn grains(mut bytes: &[u8], bits: u32) -> impl Iterator<Item = &[u8]> {
    let (least, most) = (1 << (bits - 1), (4 << bits) - 1);
    std::iter::from_fn(move || {
        let (longest, mut hash) = (bytes.len().min(most), 0u64);
        let is_cut = |&(len, &byte): &(usize, &u8)| {
            hash = (hash << 4).wrapping_add(GEAR[usize::from(byte)]);
            len >= least && hash.leading_zeros() >= bits - 1
        };
        let len = (1..).zip(&bytes[..longest]).find(is_cut);
        (bytes.split_off(..len.map_or(longest, |(len, _)| len))).filter(|it| !it.is_empty())
    })
}

/// Adds `share` to `shares`, as a part of the last if it goes on from that.
fn join(shares: &mut Vec<Share>, share: Share) {
    match shares.last_mut() {
        Some(last) if last.address.map(|start| start + last.len as u64) == share.address => {
            last.len += share.len
        }
        _ => shares.push(share),
    }
}

/// Answers the filler by `fingerprints`, where the last snapshot has this `tree`.
pub struct FingerprintFinder<'a> {
    pub fingerprints: &'a mut Fingerprints,
    pub tree: &'a [Entry],
}

impl Reuse for FingerprintFinder<'_> {
    fn begin(&mut self, _: &Entry, _: Option<u64>) -> Result<()> {
        Ok(())
    }

    fn earlier(&self, file: &Entry) -> Option<Transforms> {
        with_data_at(self.tree, &file.path).map(Entry::transforms)
    }

    fn look_up(&mut self, hash: &Hash, len: usize) -> Result<Option<u64>> {
        Ok(self.fingerprints.look_up(hash, len))
    }

    fn split(&mut self, chunk: &[u8]) -> Result<Vec<Share>> {
        Ok(self.fingerprints.split(chunk))
    }

    fn stored(&mut self, bytes: &[u8], address: u64) {
        self.fingerprints.note(bytes, address);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// `fingerprints` as the next job reads them.
    fn reread(mut fingerprints: Fingerprints) -> Fingerprints {
        let mut out = ColumnWriter::default();
        fingerprints.write(&mut out);
        Fingerprints::read(&mut ColumnReader(&out.0)).unwrap()
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(24))]

        #[test]
        fn an_edit_costs_a_few_grains_and_the_rest_has_the_same_bytes(
            seed: u8,
            at in 0..40_000usize,
            dropped in 0..300usize,
            put in prop::collection::vec(any::<u8>(), 0..300),
        ) {
            let mut old = vec![0; 40_300];
            blake3::Hasher::new().update(&[seed]).finalize_xof().fill(&mut old);
            let mut fingerprints = Fingerprints::new([seed; 32]);
            fingerprints.expect(old.len() as u64);
            fingerprints.note(&old, 1000);
            let mut fingerprints = reread(fingerprints);
            let whole = fingerprints.look_up(blake3::hash(&old).as_bytes(), old.len());
            prop_assert_eq!(whole, Some(1000));

            let new = [&old[..at], &put, &old[at + dropped..]].concat();
            let (mut rest, mut cost) = (&new[..], 0);
            for Share { len, address } in fingerprints.split(&new) {
                let bytes = rest.split_off(..len).unwrap();
                match address {
                    Some(address) => prop_assert_eq!(bytes, &old[address as usize - 1000..][..len]),
                    None => cost += len,
                }
            }
            prop_assert!(rest.is_empty() && cost < 4000);
        }
    }
}
