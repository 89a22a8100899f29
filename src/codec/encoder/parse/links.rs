//! Links each position to recent ones that hash alike.
//!
//! This is the one search that must see the text in order, so it does nothing else: it verifies no
//! link, and runs an epoch ahead of the lanes that do.

use super::entry::{check_bits, entry};
use super::gaps::outside;
use super::lane::Lane;
use crate::codec::encoder::settings::Probe;
use crate::colex::EPOCH_LEN;
use crate::machine::{OutOfMemory, Table, prefetch};

const WAYS: usize = 4;

/// How many positions ahead a bucket is prefetched.
const AHEAD: usize = 16;

/// For each position of the text being parsed, the distances to earlier positions that hash alike: one
/// for each entry tried in each hash table. Where there is none, the distance is 0 or huge.
pub struct Links {
    distances: Table<u32>,
    start: usize,
    len: usize,
}

impl Links {
    /// Room for the candidate distances of one round of parsing, in a text of `len` bytes.
    pub fn new(probes: &[Probe], len: usize) -> Result<Self, OutOfMemory> {
        let len = len.min(EPOCH_LEN);
        let distances = Table::zeroed(tries(probes) * len)?;
        Ok(Self {
            distances,
            start: 0,
            len,
        })
    }

    /// The distances that the try number `attempt` found, for the positions from `position` on.
    #[inline(always)]
    pub fn from(&self, attempt: usize, position: usize) -> &[u32] {
        &self.distances[attempt * self.len + position - self.start..]
    }
}

fn tries(probes: &[Probe]) -> usize {
    probes.iter().map(|probe| probe.tries).sum()
}

/// The hash tables that make [`Links`]. They hold positions, with a check in the unused high bits.
pub struct Linker {
    tables: Vec<Table<[u32; WAYS]>>,
}

impl Linker {
    /// A table for each of `probes`, for a text of `len` bytes.
    pub fn new(probes: &[Probe], len: usize) -> Result<Self, OutOfMemory> {
        let tables = probes.iter().map(|probe| Table::zeroed(probe.buckets(len)));
        Ok(Self {
            tables: tables.collect::<Result<_, _>>()?,
        })
    }

    /// The memory that the hash tables take, with the candidate distances of two rounds of parsing.
    pub fn memory(probes: &[Probe], len: usize) -> u64 {
        let buckets: usize = probes.iter().map(|probe| probe.buckets(len)).sum();
        4 * (WAYS * buckets + 2 * tries(probes) * len.min(EPOCH_LEN)) as u64
    }

    /// Hashes the positions of the text ranges `lanes`, and fills `links` with their candidate distances.
    #[inline(always)]
    pub fn link<'a>(&mut self, text: &[u8], lanes: &'a [Lane<'a>], links: &mut Links) {
        links.start = lanes.first().map_or(0, |lane| lane.range.start);
        let pieces = |lane: &'a Lane<'a>| {
            outside(lane.range.clone(), lane.gaps).map(move |piece| (lane, piece))
        };
        for (lane, piece) in lanes.iter().flat_map(pieces) {
            let within = piece.start - links.start..piece.end - links.start;
            let mut columns = links
                .distances
                .chunks_mut(links.len)
                .map(|column| &mut column[within.clone()]);
            let unused = self.tables.len() - lane.search.probes.len();
            for (table, probe) in self.tables[unused..].iter_mut().zip(lane.search.probes) {
                let mut next = || columns.next().expect("there is a column for each try");
                let start = piece.start;
                match (probe.sparse, probe.tries) {
                    (1.., _) => sparse(text, start, table, probe, next()),
                    (_, 1) => dense(text, start, table, probe, [next()]),
                    (_, 2) => dense(text, start, table, probe, [next(), next()]),
                    _ => dense(text, start, table, probe, [next(), next(), next(), next()]),
                }
            }
        }
    }
}

/// Puts `position` first in its bucket, and returns the distances to those that were there.
#[inline(always)]
fn enter(text: &[u8], bucket: &mut [u32; WAYS], hash: u64, position: usize) -> [u32; WAYS] {
    let (entry, old) = (entry(check_bits(text), hash, position), *bucket);
    *bucket = [entry, old[0], old[1], old[2]];
    old.map(|old| entry.wrapping_sub(old))
}

#[inline(always)]
fn dense<const TRIES: usize>(
    text: &[u8],
    start: usize,
    table: &mut [[u32; WAYS]],
    probe: &Probe,
    mut columns: [&mut [u32]; TRIES],
) {
    let (shift, probe) = (64 - table.len().ilog2(), *probe);
    for index in 0..columns[0].len() {
        let at = start + index;
        prefetch(table, (probe.hash(text, at + AHEAD) >> shift) as usize);
        let hash = probe.hash(text, at);
        let distances = enter(text, &mut table[(hash >> shift) as usize], hash, at);
        for (column, distance) in columns.iter_mut().zip(distances) {
            column[index] = distance;
        }
    }
}

#[inline(always)]
fn sparse(text: &[u8], start: usize, table: &mut [[u32; WAYS]], probe: &Probe, column: &mut [u32]) {
    const BATCH: usize = 256;
    let (shift, probe) = (64 - table.len().ilog2(), *probe);
    column.fill(0);
    for (start, column) in (start..).step_by(BATCH).zip(column.chunks_mut(BATCH)) {
        let (mut picked, mut count) = ([(0, 0); BATCH], 0);
        for index in 0..column.len() {
            let hash = probe.hash(text, start + index);
            picked[count % BATCH] = (index, hash << probe.sparse);
            count += usize::from(hash.leading_zeros() >= probe.sparse);
        }
        for &(_, hash) in &picked[..count] {
            prefetch(table, (hash >> shift) as usize);
        }
        for &(index, hash) in &picked[..count] {
            column[index] = enter(
                text,
                &mut table[(hash >> shift) as usize],
                hash,
                start + index,
            )[0];
        }
    }
}
