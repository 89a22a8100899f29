//! What a snapshot left out on purpose, so that restoring in place knows what it may remove.
//!
//! Rules are kept as rules, since they also speak of files that come later. A path that no pattern
//! explains is kept as a hash, which is short and does not show its name.

use std::collections::BTreeSet;

use xxhash_rust::xxh3::xxh3_64;

use crate::format::column::{ColumnReader, ColumnWriter, MALFORMED};
use crate::format::{Fault, require};

/// The most paths that a snapshot records as left out on purpose. With more, the record is cut short.
const MOST_PATHS: usize = 4096;
/// The most bytes in the record of what a snapshot left out on purpose. A longer one is written empty, and cut short.
const MOST_BYTES: usize = 96 << 10;

/// The record of what a snapshot left out on purpose. The default vouches for nothing.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Omissions {
    /// Whether something was left out that this record does not tell of.
    pub is_cut_short: bool,
    /// Whether what git ignores was left out.
    pub gitignore: bool,
    /// Whether the contents of folders with a cache tag were left out.
    pub caches: bool,
    /// The patterns of `--exclude`.
    pub patterns: Vec<String>,
    /// The names that kept a folder's contents out by being in it.
    pub markers: Vec<Vec<u8>>,
    /// The folders that were walked to their ends. The record tells only of what is in those.
    pub roots: Vec<Root>,
    hashes: BTreeSet<u64>,
}

/// A folder that was an input of a snapshot.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Root {
    /// The folder's path in the snapshot, which is empty for the top.
    pub path: Vec<u8>,
    /// The folder's path before it was renamed, which patterns go by. It is empty without patterns.
    pub name: Vec<u8>,
    /// The folder's paths on disk, which patterns may spell. There are none without patterns.
    pub spellings: Vec<Vec<u8>>,
}

impl Omissions {
    /// Records that the snapshot may lack `path`, and anything below it.
    pub fn add(&mut self, path: &[u8]) {
        match self.hashes.len() < MOST_PATHS {
            true => drop(self.hashes.insert(xxh3_64(path))),
            false => self.is_cut_short = true,
        }
    }

    /// Takes back that `path` itself was [added](Self::add).
    pub fn forget(&mut self, path: &[u8]) {
        self.hashes.remove(&xxh3_64(path));
    }

    /// Adds the roots of `other` and all its rules. Each rule then protects the files of all roots.
    pub fn absorb(&mut self, other: Self) {
        fn unite<T: PartialEq>(all: &mut Vec<T>, mut more: Vec<T>) {
            more.retain(|item| !all.contains(item));
            all.append(&mut more);
        }
        self.gitignore |= other.gitignore;
        self.caches |= other.caches;
        unite(&mut self.patterns, other.patterns);
        unite(&mut self.markers, other.markers);
        unite(&mut self.roots, other.roots);
        self.hashes.extend(other.hashes);
        self.is_cut_short |= other.is_cut_short || self.hashes.len() > MOST_PATHS;
        self.hashes = self.hashes.iter().copied().take(MOST_PATHS).collect();
    }

    /// Whether `path` itself was [added](Self::add).
    pub fn has(&self, path: &[u8]) -> bool {
        self.hashes.contains(&xxh3_64(path))
    }

    /// The bytes that store this record of omissions. There are none if no folder was walked to its end.
    pub fn to_bytes(&self) -> Vec<u8> {
        if self.roots.is_empty() {
            return Vec::new();
        }
        let mut out = ColumnWriter::default();
        let flags = [self.is_cut_short, self.gitignore, self.caches];
        out.number(
            (0..)
                .zip(flags)
                .map(|(bit, is_set)| u64::from(is_set) << bit)
                .sum(),
        );
        write_texts(&mut out, &self.patterns);
        write_texts(&mut out, &self.markers);
        out.number(self.roots.len() as u64);
        for root in &self.roots {
            write_text(&mut out, &root.path);
            write_text(&mut out, &root.name);
            write_texts(&mut out, &root.spellings);
        }
        out.number(self.hashes.len() as u64);
        (out.0).extend(self.hashes.iter().flat_map(|hash| hash.to_le_bytes()));
        match out.0.len() <= MOST_BYTES {
            true => out.0,
            false => vec![1, 0, 0, 0, 0],
        }
    }

    /// Reads the record that starts `bytes`, if they are not empty. An unknown flag stands for a rule
    /// that cannot be followed, so it cuts the record short.
    pub fn parse(bytes: &[u8]) -> Result<Self, Fault> {
        if bytes.is_empty() {
            return Ok(Self::default());
        }
        let input = &mut ColumnReader(&bytes[..bytes.len().min(MOST_BYTES)]);
        let flags: u64 = input.number()?;
        let patterns = read_texts(input)?.into_iter().map(String::from_utf8);
        let patterns = patterns.collect::<Result<_, _>>();
        let markers = read_texts(input)?;
        let roots = (0..input.count()?).map(|_| {
            Ok(Root {
                path: read_text(input)?,
                name: read_text(input)?,
                spellings: read_texts(input)?,
            })
        });
        let roots = roots.collect::<Result<_, Fault>>()?;
        let count = input.count()?;
        require(count <= MOST_PATHS, MALFORMED)?;
        let hashes = input.bytes(8 * count)?.as_chunks().0.iter();
        Ok(Self {
            is_cut_short: flags & !0b110 != 0,
            gitignore: flags & 0b10 != 0,
            caches: flags & 0b100 != 0,
            patterns: patterns.map_err(|_| Fault::Damaged(MALFORMED))?,
            markers,
            roots,
            hashes: hashes.copied().map(u64::from_le_bytes).collect(),
        })
    }
}

/// Writes the length of `text`, and then its bytes.
pub(super) fn write_text(out: &mut ColumnWriter, text: &[u8]) {
    out.number(text.len() as u64);
    out.0.extend(text);
}

fn write_texts(out: &mut ColumnWriter, texts: &[impl AsRef<[u8]>]) {
    out.number(texts.len() as u64);
    texts.iter().for_each(|text| write_text(out, text.as_ref()));
}

/// Reads a length, and then so many bytes.
pub(super) fn read_text(input: &mut ColumnReader<'_>) -> Result<Vec<u8>, Fault> {
    let len = input.count()?;
    input.bytes(len).map(<[u8]>::to_vec)
}

fn read_texts(input: &mut ColumnReader<'_>) -> Result<Vec<Vec<u8>>, Fault> {
    (0..input.count()?).map(|_| read_text(input)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_that_does_not_fit_is_cut_short() {
        let (path, spellings) = (b"t".to_vec(), vec![b"/srv/t".to_vec()]);
        let mut record = Omissions {
            gitignore: true,
            patterns: vec!["*.o".to_owned()],
            roots: vec![Root {
                path,
                name: b"u".to_vec(),
                spellings,
            }],
            ..Omissions::default()
        };
        for count in 1..=MOST_PATHS + 1 {
            record.add(count.to_string().as_bytes());
            assert_eq!(record.is_cut_short, count > MOST_PATHS);
        }
        assert_eq!(Omissions::parse(&record.to_bytes()).unwrap(), record);
        (record.is_cut_short, record.markers) = (false, vec![vec![b'a'; MOST_BYTES]]);
        assert!(Omissions::parse(&record.to_bytes()).unwrap().is_cut_short);
    }
}
