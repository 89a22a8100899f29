//! Answers the filler: where earlier snapshots have a chunk, or parts of it.

use std::collections::HashSet;
use std::ops::Range;

use super::old_data::OldData;
use super::version::Version;
use super::versions::Versions;
use crate::archive::history::History;
use crate::error::Result;
use crate::format::entry::Entry;
use crate::format::snapshot::chunks::{Chunk, Hash};
use crate::pack::chunks::{MAX_CHUNK, MIN_CHUNK, Share, first_chunk};
use crate::pack::filler::Reuse;
use crate::pack::matcher::Matcher;
use crate::transform::Transforms;

/// Copies of small files are looked for in earlier snapshots while that decodes at most so many bytes
/// for each of theirs, and a few more in any case.
const DECODED_PER_BYTE: u64 = 256;
const DECODED_ANYWAY: u64 = 8 << 20;
/// A chunk is stored whole, so that it can be listed, unless earlier snapshots hold one part in this many of it.
const LEAST_PART: usize = 8;
/// A chunk is stored whole if its extents would average fewer bytes than this, so that files do not crumble.
const LEAST_MEAN_LEN: usize = 24;
/// The bytes of new files that a stream is taken to hold, when earlier snapshots are searched for them.
const STREAM_LEN: u64 = 16 << 20;

/// Finds a new snapshot's chunks in the data of earlier ones, by their hashes or in a file's earlier version.
pub struct Finder<'a> {
    pub data: &'a OldData<'a>,
    pub versions: Versions<'a>,
    tree: &'a [Entry],
    /// The earlier snapshots, until their lists of chunks are read. Few changes need none.
    unread: Option<&'a History>,
    /// The chunks that earlier snapshots hold, sorted by hash.
    known: Vec<Chunk>,
    /// The addresses for which the archive lists no chunk hashes, until that data has been decoded and hashed.
    unlisted: Option<Range<u64>>,
    /// The chunks that were hashed from earlier data that had no list, to be listed with this snapshot.
    learned: Vec<Chunk>,
    /// Whether the current file is worth decoding and hashing the earlier data that has no list of chunks.
    has_no_version: bool,
    current: Option<(Version<'a>, Matcher)>,
}

impl<'a> Finder<'a> {
    /// The most chunks that are looked up by their hashes: those of the newest 200 GB. Older data is found
    /// through the earlier versions of files alone.
    pub const MOST_CHUNKS: usize = 1 << 22;

    /// The most memory that a finder takes for the last snapshot's `tree`, beside the chunks.
    pub fn memory(tree: &[Entry]) -> u64 {
        let of_file =
            |file: &Entry| Matcher::memory(file.stored_len()) + 32 * file.extents().len() as u64;
        tree.iter().map(of_file).max().unwrap_or(0) + 80 * tree.len() as u64
    }

    pub fn new(
        data: &'a OldData<'a>,
        versions: Versions<'a>,
        history: Option<&'a History>,
        unlisted: Option<Range<u64>>,
    ) -> Self {
        Self {
            data,
            tree: versions.tree,
            versions,
            unread: history,
            known: Vec::new(),
            unlisted,
            learned: Vec::new(),
            has_no_version: false,
            current: None,
        }
    }

    /// The chunks that were hashed from earlier data, and whether they complete the archive's list of chunks.
    pub fn finish(self) -> (Vec<Chunk>, bool) {
        (self.learned, self.unlisted.is_none())
    }

    /// Gets ready for new files of these `sizes`, any of which may be a copy of a small old one.
    pub fn expect_copies(&mut self, mut sizes: Vec<u64>) -> Result<()> {
        sizes.retain(|size| (1..=MIN_CHUNK as u64).contains(size));
        let mut credit = DECODED_ANYWAY + DECODED_PER_BYTE * sizes.iter().sum::<u64>();
        let sizes: HashSet<u64> = sizes.into_iter().collect();
        let small = self
            .tree
            .iter()
            .filter(|old| old.extents().len() == 1 && sizes.contains(&old.size()));
        let (mut ranges, mut reached) = (in_order(small.flat_map(Entry::addresses)), 0);
        ranges.retain(|range| {
            let left = credit.checked_sub(self.data.price(range.clone(), reached));
            left.inspect(|&left| (credit, reached) = (left, range.end))
                .is_some()
        });
        self.learn(ranges, 1).map(drop)
    }

    /// Cuts and hashes the data in `ranges`, and gives the chunks of at least this length.
    fn learn(&mut self, ranges: Vec<Range<u64>>, least: usize) -> Result<Vec<Chunk>> {
        let (mut chunks, mut bytes) = (Vec::new(), Vec::new());
        for Range {
            start: mut address,
            end,
        } in ranges
        {
            while address < end {
                let held = address + bytes.len() as u64;
                self.data
                    .read(held..end.min(address + MAX_CHUNK as u64), &mut bytes)?;
                let len = first_chunk(&bytes);
                let chunk = Chunk {
                    hash: blake3::hash(&bytes[..len]).into(),
                    address,
                    len: len as u32,
                };
                chunks.extend(
                    (len >= least && self.data.was_read(chunk.addresses())).then_some(chunk),
                );
                bytes.drain(..len);
                address += len as u64;
            }
        }
        if !chunks.is_empty() {
            self.known.extend(&chunks);
            sort(&mut self.known);
        }
        Ok(chunks)
    }
}

impl Reuse for Finder<'_> {
    fn begin(&mut self, file: &Entry, size: Option<u64>) -> Result<()> {
        // Of a stream, nothing was known beforehand.
        (self.data).expect(|| self.tree.iter().flat_map(Entry::addresses).collect());
        if size != Some(0) && self.versions.namesake(file).is_none() {
            self.versions.recall(STREAM_LEN)?;
        }
        let old = self.versions.find(file, size);
        self.has_no_version = old.is_none();
        let version = old.map(|old| Version::new(old, self.data));
        self.current = version.map(|version| {
            let matcher = Matcher::new(version.len);
            (version, matcher)
        });
        Ok(())
    }

    fn earlier(&self, file: &Entry) -> Option<Transforms> {
        self.versions.namesake(file).map(Entry::transforms)
    }

    fn look_up(&mut self, hash: &Hash, len: usize) -> Result<Option<u64>> {
        if let Some(history) = self.unread.take_if(|_| len >= MIN_CHUNK) {
            self.known.extend(history.chunks(Self::MOST_CHUNKS)?);
            sort(&mut self.known);
        }
        // This decodes all that `pack` has stored, so it waits for a file that nothing else can find.
        if let Some(unlisted) = self
            .unlisted
            .take_if(|_| self.has_no_version && len >= MIN_CHUNK)
        {
            let is_wanted = |range: &Range<u64>| {
                range.end <= unlisted.end && range.end - range.start >= MIN_CHUNK as u64
            };
            let ranges = in_order(
                self.tree
                    .iter()
                    .flat_map(Entry::addresses)
                    .filter(is_wanted),
            );
            self.learned = self.learn(ranges, MIN_CHUNK)?;
        }
        let first = self.known.partition_point(|chunk| chunk.hash < *hash);
        for chunk in self.known[first..]
            .iter()
            .take_while(|chunk| chunk.hash == *hash)
        {
            if chunk.len as usize == len && self.data.is_sound(chunk.addresses())? {
                if let Some((version, matcher)) = &mut self.current
                    && let Some(offset) = version.offset_of(chunk.address)
                {
                    matcher.pass(offset..version.len.min(offset + len as u64));
                }
                return Ok(Some(chunk.address));
            }
        }
        Ok(None)
    }

    fn split(&mut self, chunk: &[u8]) -> Result<Vec<Share>> {
        let Some((version, matcher)) = &mut self.current else {
            return Ok(Vec::new());
        };
        self.data.earn(chunk.len() as u64);
        let (mut shares, mut end, mut found_len) = (Vec::new(), 0, 0);
        let mut push =
            |len: usize, address| shares.extend((len > 0).then_some(Share { len, address }));
        for found in matcher.find(chunk, version)? {
            push(found.at - end, None);
            for addresses in version.addresses(found.source..found.source + found.len as u64) {
                let len = (addresses.end - addresses.start) as usize;
                let address = Some(addresses.start).filter(|_| self.data.was_read(addresses));
                found_len += address.map_or(0, |_| len);
                push(len, address);
            }
            end = found.end();
        }
        push(chunk.len() - end, None);
        if found_len * LEAST_PART < chunk.len() || shares.len() > 3 + chunk.len() / LEAST_MEAN_LEN {
            shares.clear();
        }
        Ok(shares)
    }
}

/// Sorts `chunks` by hash. Of equal ones the newest comes first, since an older one may be damaged.
fn sort(chunks: &mut [Chunk]) {
    chunks.sort_unstable_by(|a, b| a.hash.cmp(&b.hash).then(b.address.cmp(&a.address)));
}

/// `ranges` by address, each without what an earlier one has.
fn in_order(ranges: impl Iterator<Item = Range<u64>>) -> Vec<Range<u64>> {
    let (mut ranges, mut end) = (Vec::from_iter(ranges), 0);
    ranges.sort_unstable_by_key(|range| (range.start, u64::MAX - range.end));
    ranges.retain_mut(|range| {
        range.start = range.start.max(end);
        end = end.max(range.end);
        !range.is_empty()
    });
    ranges
}
