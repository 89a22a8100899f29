//! A second decoder, written from docs/format.md alone. It is plain and slow, follows the page
//! section by section under the page's names, and shares no code with the library. It does not
//! salvage: the first fault ends it.

mod batches;
mod column;
mod context;
mod deflate;
#[cfg(feature = "encryption")]
#[allow(dead_code, reason = "the tests of encryption use it")]
pub mod encryption;
mod estimates;
mod filters;
mod frames;
mod galois;
pub mod index;
mod marks;
mod media;
mod mixed;
mod names;
mod orders;
pub mod page;
mod plain;
mod range;
mod reader;
mod recovery;
mod sequences;
pub mod sets;
#[cfg(feature = "signatures")]
pub mod signatures;
mod slice;
#[allow(dead_code, reason = "the tests of snapshots use it")]
pub mod snapshots;
mod streams;
mod stretches;
mod strong;
mod structured;
mod symbolic;
mod symbols;
mod tokens;

use std::collections::{BTreeMap, BTreeSet};

pub use deflate::{PIECES, parts};
pub use frames::{BLOCK, END, Frame, SLICE, frames};
pub use names::History;
pub use reader::Reader;
pub use recovery::repair;
pub use slice::{Body, Entry, Extent, Owner, read_slice};
use snapshots::{APPENDED_SLICE, BEGIN, COMMIT, EDITS, Part};
pub use streams::{Field, Values};
pub use stretches::{Coder, decode_frame};
pub use structured::undo_fields;
pub use symbolic::Symbolic;
pub use tokens::{slot_of, span};

/// Why an archive is refused. The text names the rule that it breaks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Failure {
    NoArchive,
    Newer,
    Damaged(&'static str),
}

pub type Result<T> = std::result::Result<T, Failure>;

/// A "must" of the page.
fn must(holds: bool, rule: &'static str) -> Result<()> {
    if holds {
        Ok(())
    } else {
        Err(Failure::Damaged(rule))
    }
}

/// The parts of the format that were met, so that tests can tell what their archives cover.
pub type Seen = BTreeSet<&'static str>;

pub struct Archive {
    /// Its snapshots, the oldest first.
    #[allow(dead_code, reason = "the tests of snapshots use it")]
    pub parts: Vec<Part>,
    /// The entries of one of them, by path.
    pub entries: BTreeMap<Vec<u8>, Entry>,
    /// What was met in the blocks of each method, and in the slices under the key `None`.
    pub seen: BTreeMap<Option<u8>, Seen>,
    /// The decoded bytes of all blocks. An address of the `entries` is an index, since leaps are taken out of those.
    pub data: Vec<u8>,
    /// The bytes of the files that have pieces, by path.
    recreated: BTreeMap<Vec<u8>, Vec<u8>>,
}

impl Archive {
    pub fn open(bytes: &[u8]) -> Result<Archive> {
        Archive::open_at(bytes, None)
    }

    /// Shows the snapshot with this `number`, or the newest.
    pub fn open_at(bytes: &[u8], number: Option<u64>) -> Result<Archive> {
        let mut seen: BTreeMap<Option<u8>, Seen> = BTreeMap::new();
        let mut entries = Vec::new();
        let mut data = Vec::new();
        // Each part's key, and the bytes of all blocks once it has closed.
        let (frames, mut bounds) = (frames(bytes)?, vec![(1, None)]);
        // The address after each leap, and how many addresses all leaps up to it have left out.
        let mut leaps = vec![(0, 0)];
        for frame in frames.iter().filter(|frame| !frame.is_skippable()) {
            let next = data.len() as u64 + leaps[leaps.len() - 1].1;
            if frame.kind == frames::LEAP {
                must(frame.start >= next, "a leap goes up")?;
                leaps.push((frame.start, frame.start - data.len() as u64));
                continue;
            }
            let (key, end) = bounds.last_mut().unwrap();
            must(
                end.is_some() == (frame.kind == BEGIN),
                "a begin follows each end or commit, and nothing else",
            )?;
            let is_of_append = matches!(frame.kind, APPENDED_SLICE | EDITS | COMMIT);
            must(
                matches!(frame.kind, BLOCK | BEGIN) || is_of_append == (*key > 1),
                "a part has its own kinds of frame",
            )?;
            match frame.kind {
                SLICE => {
                    must(frame.start == entries.len() as u64, "slices are in order")?;
                    let seen = seen.entry(None).or_default();
                    seen.insert(if frame.start == 0 {
                        "slice"
                    } else {
                        "later slice"
                    });
                    seen.insert(if frame.method == 0 {
                        "stored slice"
                    } else {
                        "coded slice"
                    });
                    let decoded = decode_frame(frame, &mut Seen::new())?;
                    entries.extend(read_slice(&decoded, seen)?);
                    must(entries.len() <= 1 << 30, "at most 2^30 entries")?;
                }
                BLOCK => {
                    must(frame.start == next, "blocks are in order")?;
                    let seen = seen.entry(Some(frame.method)).or_default();
                    seen.insert(if frame.start == 0 {
                        "block"
                    } else {
                        "later block"
                    });
                    data.extend(decode_frame(frame, seen)?);
                }
                APPENDED_SLICE | EDITS => must(
                    frame.start >> 32 == *key,
                    "a catalog frame has its part's key",
                )?,
                BEGIN => {
                    must(frame.start == next, "a begin counts all bytes")?;
                    must(frame.length as u64 > *key, "keys rise")?;
                    bounds.push((frame.length as u64, None));
                }
                COMMIT => {
                    must(frame.start == next, "a commit counts all bytes")?;
                    must(frame.length as u64 == *key, "a commit has its part's key")?;
                    *end = Some(frame.start);
                }
                _ => {
                    must(frame.start == next, "the end counts all bytes")?;
                    must(frame.length == entries.len(), "the end counts all entries")?;
                    *end = Some(frame.start);
                }
            }
        }
        must(
            bounds.iter().all(|(_, end)| end.is_some()),
            "there is an end frame",
        )?;

        for entry in &entries {
            parts(entry)?;
        }
        entries.retain(|entry| !entry.unfinished);
        let (mut all, frames) = (Vec::<Part>::new(), Vec::from_iter(&frames));
        for (key, end) in bounds {
            let first = entries
                .drain(..)
                .map(|entry| (snapshots::place(&entry.path), entry));
            let part = snapshots::part(
                key,
                &frames,
                first.collect(),
                &all,
                seen.entry(None).or_default(),
            )?;
            for entry in part.tree.values() {
                parts(entry)?;
                for extent in entry.extents() {
                    if let Extent::Data { address, length } = extent {
                        must(Some(address + length) <= end, "data lies in blocks")?;
                    }
                }
            }
            all.push(part);
        }
        let shown = all
            .iter()
            .rfind(|part| number.is_none_or(|number| number == part.number));
        let entries = shown.expect("no such snapshot").tree.values();
        let mut entries =
            BTreeMap::from_iter(entries.map(|entry| (entry.path.clone(), entry.clone())));
        for entry in entries.values_mut() {
            let Body::File(extents) = &mut entry.body else {
                continue;
            };
            for extent in extents {
                if let Extent::Data { address, .. } = extent {
                    *address -= leaps.iter().rfind(|it| it.0 <= *address).unwrap().1;
                }
            }
        }
        let mut recreated = BTreeMap::new();
        for (path, entry) in &entries {
            let parts = parts(entry)?;
            if parts.iter().any(|(_, stored)| !stored.is_empty()) {
                let file = deflate::file(&parts, &data, seen.entry(PIECES).or_default())?;
                recreated.insert(path.clone(), file);
            }
        }
        Ok(Archive {
            parts: all,
            entries,
            seen,
            data,
            recreated,
        })
    }

    /// The bytes of a file.
    pub fn bytes(&self, entry: &Entry) -> Vec<u8> {
        let recreated = self.recreated.get(&entry.path).cloned();
        recreated.unwrap_or_else(|| bytes_of(entry.extents(), &self.data))
    }
}

/// The bytes of `extents`, of which none is a piece.
fn bytes_of(extents: &[Extent], data: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for extent in extents {
        match *extent {
            Extent::Data { address, length } => {
                bytes.extend(&data[address as usize..][..length as usize]);
            }
            _ => bytes.resize(bytes.len() + extent.length() as usize, 0),
        }
    }
    bytes
}
