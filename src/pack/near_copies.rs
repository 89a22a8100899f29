//! Matches a chunk against a near copy in an earlier block, which the codec cannot see.
//!
//! Each long chunk that is stored leaves a few MinHash values and its place on disk. A new chunk with
//! some of the same values has that one and its neighbours read again, and is matched against them.
//! Only bytes that still have the hash of what was stored are used, so a file that has changed
//! meanwhile costs size and nothing else.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use super::chunks::{MIN_CHUNK, Share};
use super::matcher::{Match, Matcher, Reference};
use super::sketch::Sketch;
use crate::codec::{self, Level, Unobserved};
use crate::error::{Result, from_encoder};
use crate::format::snapshot::chunks::Hash;
use crate::fs::scan::Reopener;

/// How many of the latest long chunks are remembered, which is about 3 GB of new data.
const REMEMBERED: usize = 1 << 16;
/// How many MinHash values stand for a chunk. A near copy must share two.
const FEATURES: usize = 8;
/// About the bytes of the catalog that a match costs: its own extent, and that of the new bytes after it.
const MATCH_COST: usize = 8;
/// Matching must leave at most one part in this many of a chunk's code. Alone and at level 0, a chunk
/// seems dearer than it would be in its block.
const LEAST_GAIN: usize = 3;

/// A long chunk that is new to the archive, with its place on disk.
#[derive(Clone)]
pub struct Original {
    hash: Hash,
    features: [u32; FEATURES],
    file: Arc<Reopener>,
    offset: u64,
    len: usize,
}

impl Original {
    /// The `chunk` with this `hash`, which `file` has at `offset`.
    pub fn new(chunk: &[u8], hash: Hash, file: Arc<Reopener>, offset: u64) -> Self {
        let bins = Sketch::new(chunk).bins;
        Self {
            hash,
            features: std::array::from_fn(|bin| bins[bin]),
            file,
            offset,
            len: chunk.len(),
        }
    }

    /// The chunk's bytes, if its file still has them.
    fn read(&self) -> Option<Vec<u8>> {
        let mut bytes = vec![0; self.len];
        self.file.read_at(&mut bytes, self.offset).ok()?;
        (blake3::hash(&bytes) == self.hash).then_some(bytes)
    }

    fn shared_features(&self, other: &Self) -> usize {
        let pairs = self.features.iter().zip(&other.features);
        pairs.filter(|&(a, b)| a == b && *a != 0).count()
    }
}

/// The long chunks that a job has stored lately, by what they resemble.
pub struct NearCopies {
    /// The chunks and their addresses, as a ring.
    stored: Vec<(Original, u64)>,
    added: usize,
    /// For the low bits of a MinHash value, the place in `stored` of the last chunk that had it.
    by_feature: Vec<u16>,
    /// The first bytes of the hashes of the chunks that were stored as matches.
    matched: HashSet<[u8; 8]>,
}

impl NearCopies {
    /// The most memory that a job of `len` bytes takes for its near copies.
    pub fn memory(len: u64) -> u64 {
        // A chunk's entry, its slots, its hash, and the path of a file of its own.
        256 * (len / MIN_CHUNK as u64).min(REMEMBERED as u64)
    }

    pub fn new() -> Self {
        Self {
            stored: Vec::new(),
            added: 0,
            by_feature: vec![0; FEATURES * REMEMBERED],
            matched: HashSet::new(),
        }
    }

    /// Remembers that `original` is stored whole at `address`.
    pub fn add(&mut self, original: Original, address: u64) {
        let place = self.added % REMEMBERED;
        for feature in original.features {
            self.by_feature[feature as usize % (FEATURES * REMEMBERED)] = place as u16;
        }
        match self.stored.get_mut(place) {
            Some(oldest) => *oldest = (original, address),
            None => self.stored.push((original, address)),
        }
        self.added += 1;
    }

    /// Splits `chunk`, which `original` describes, into new runs and runs that are stored before the
    /// address `block_start`. If that would save too little, gives nothing.
    pub fn split(
        &mut self,
        chunk: &[u8],
        original: &Original,
        block_start: u64,
    ) -> Result<Vec<Share>> {
        let key = std::array::from_fn(|index| original.hash[index]);
        // A chunk that comes again is stored whole, so that any further copies cost nothing.
        let alike =
            (self.most_alike(original, block_start)).filter(|_| !self.matched.contains(&key));
        let Some(place) = alike else {
            return Ok(Vec::new());
        };
        let (address, bytes) = self.read_around(place, block_start);
        let matches = Matcher::new(bytes.len() as u64).find(chunk, &mut Held(&bytes))?;
        if !pays(chunk, &matches)? {
            return Ok(Vec::new());
        }
        if self.matched.len() == REMEMBERED {
            self.matched.clear();
        }
        self.matched.insert(key);
        let (mut shares, mut end) = (Vec::new(), 0);
        let mut push =
            |len: usize, address| shares.extend((len > 0).then_some(Share { len, address }));
        for found in matches {
            push(found.at - end, None);
            push(found.len, Some(address + found.source));
            end = found.end();
        }
        push(chunk.len() - end, None);
        Ok(shares)
    }

    /// The place of the stored chunk that is most like `original`, unless the codec will see that one.
    fn most_alike(&self, original: &Original, block_start: u64) -> Option<usize> {
        let candidates = original.features.iter().filter_map(|&feature| {
            let place = usize::from(self.by_feature[feature as usize % (FEATURES * REMEMBERED)]);
            let (other, address) = self.stored.get(place)?;
            Some((original.shared_features(other), *address, place))
        });
        let (shared, address, place) = candidates.max()?;
        (shared >= 2 && address < block_start).then_some(place)
    }

    /// The address and the bytes of the chunk at `place`, with those of its neighbours that adjoin it.
    fn read_around(&self, place: usize, block_start: u64) -> (u64, Vec<u8>) {
        let read = |step: usize| {
            let (original, address) = self.stored.get((place + step) % REMEMBERED)?;
            Some((*address, original.read()?)).filter(|_| *address < block_start)
        };
        let Some((mut address, mut bytes)) = read(0) else {
            return (0, Vec::new());
        };
        if let Some((next, after)) = read(1)
            && next == address + bytes.len() as u64
        {
            bytes.extend(after);
        }
        if let Some((previous, before)) = read(REMEMBERED - 1)
            && previous + before.len() as u64 == address
        {
            (address, bytes) = (previous, [before, bytes].concat());
        }
        (address, bytes)
    }
}

/// Whether the `matches` and the rest of `chunk` take much less room than the chunk would.
fn pays(chunk: &[u8], matches: &[Match]) -> Result<bool> {
    let starts = [0]
        .into_iter()
        .chain(matches.iter().map(|found| found.end()));
    let ends = matches.iter().map(|found| found.at).chain([chunk.len()]);
    let rest = Vec::from_iter(starts.zip(ends).map(|(start, end)| &chunk[start..end])).concat();
    let size = |bytes: &[u8]| {
        if bytes.is_empty() {
            return Ok(0);
        }
        let coded = codec::encode(bytes, &[bytes.len()], Level::QUICKEST, &mut Unobserved);
        coded
            .map(|coded| coded.code.stored_len())
            .map_err(from_encoder)
    };
    Ok(2 * rest.len() <= chunk.len()
        && LEAST_GAIN * (size(&rest)? + MATCH_COST * matches.len()) <= size(chunk)?)
}

/// Bytes in memory, as what a matcher reads.
struct Held<'a>(&'a [u8]);

impl Reference for Held<'_> {
    fn read(&mut self, range: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        out.extend(&self.0[range.start as usize..range.end as usize]);
        Ok(())
    }
}
