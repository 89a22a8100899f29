//! What tells the next append that files are unchanged: digests of their inodes and times.

use std::collections::HashMap;

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::format::column::{ColumnReader, ColumnWriter, MALFORMED, narrow};
use crate::format::entry::Time;
use crate::format::frame::field;
use crate::format::{Fault, require};

/// Stands for the hash of files' inodes, sizes and times if they may have changed since they were read, unnoticed.
pub const DOUBTFUL: u32 = 0;
/// Stands for the hash of files' inodes, sizes and times where nothing is known of them.
pub const BLANK: u32 = 1;

const KEEP: u64 = 0;
const SKIP: u64 = 1;
const SINGLES: u64 = 2;
const GROUP: u64 = 3;

/// Some consecutive regular files of a tree, with one hash of their inodes, sizes and times to notice changes by.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct StampRun {
    pub files: u32,
    pub digest: u32,
}

/// A hash of a file's path, inode, size and times. The device is left out, as its number changes from mount to mount.
pub fn stamp(path: &[u8], inode: u64, len: u64, modified: Time, changed: Time) -> u32 {
    let [modified, changed] =
        [modified, changed].map(|time| [time.seconds as u64, time.nanos.into()]);
    let numbers = [[inode, len], modified, changed].map(|pair| pair.map(u64::to_le_bytes));
    xxh3_64_with_seed(path, xxh3_64(numbers.as_flattened().as_flattened())) as u32
}

/// One hash for a run of files, from their `stamps`: the hashes of each one's inode, size and times.
pub fn digest(stamps: impl IntoIterator<Item = u32>) -> u32 {
    stamps.into_iter().fold(0, u32::wrapping_add).max(BLANK + 1)
}

/// A frame's payload for `runs` of files with their status hashes, as a difference from those of the snapshot `base`.
pub fn encode(runs: &[StampRun], base: Option<(u32, &[StampRun])>) -> Vec<u8> {
    let (key, old) = base.unwrap_or_default();
    let mut places = None;
    let mut find = |run: &StampRun, from: usize| {
        if old.get(from) == Some(run) {
            return Some(from);
        }
        let places: &HashMap<StampRun, usize> =
            places.get_or_insert_with(|| old.iter().copied().zip(0..).collect());
        places
            .get(run)
            .copied()
            .filter(|&at| at > from && run.digest > BLANK)
    };
    let mut steps: Vec<(u64, u64, Vec<u32>)> = Vec::new();
    let mut step = |kind: u64, count: u64, digest: Option<u32>| match steps.last_mut() {
        _ if count == 0 => {}
        Some(last) if last.0 == kind && kind != GROUP => {
            last.1 += count;
            last.2.extend(digest);
        }
        _ => steps.push((kind, count, Vec::from_iter(digest))),
    };
    let mut next = 0;
    for run in runs {
        match find(run, next) {
            Some(at) => {
                step(SKIP, (at - next) as u64, None);
                step(KEEP, 1, None);
                next = at + 1;
            }
            None if run.files == 1 => step(SINGLES, 1, Some(run.digest)),
            None => step(GROUP, run.files.into(), Some(run.digest)),
        }
    }
    let mut out = ColumnWriter::default();
    out.number(if next > 0 { key.into() } else { 0 });
    for (kind, count, digests) in steps {
        out.number(count << 2 | kind);
        out.0.extend(digests.into_iter().flat_map(u32::to_le_bytes));
    }
    out.0
}

/// The key of the earlier snapshot whose hashes of file status `payload` is a difference from, if any.
pub fn base_of(payload: &[u8]) -> Result<Option<u32>, Fault> {
    let key: u32 = ColumnReader(payload).number()?;
    Ok((key > 0).then_some(key))
}

/// The runs of files, with their status hashes, that `payload` codes as a difference from the `old` ones.
pub fn decode(payload: &[u8], mut old: Vec<StampRun>) -> Result<Vec<StampRun>, Fault> {
    let mut input = ColumnReader(payload);
    input.number::<u32>()?;
    let (mut runs, mut next) = (Vec::new(), 0);
    while !input.0.is_empty() {
        let step: u64 = input.number()?;
        let (kind, count): (u64, u32) = (step & 3, narrow(step >> 2)?);
        let mut run = |files| {
            let digest = u32::from_le_bytes(field(input.bytes(4)?, 0));
            runs.push(StampRun { files, digest });
            Ok::<(), Fault>(())
        };
        match kind {
            SINGLES => (0..count).try_for_each(|_| run(1))?,
            GROUP => run(count)?,
            _ => {
                let range = next..next + count as usize;
                require(range.end <= old.len(), MALFORMED)?;
                next = range.end;
                match kind {
                    // A tree that stays unchanged makes a long chain of these.
                    KEEP if runs.is_empty() && range.len() == old.len() => {
                        runs = std::mem::take(&mut old)
                    }
                    KEEP => runs.extend(&old[range]),
                    _ => {}
                }
            }
        }
    }
    Ok(runs)
}
