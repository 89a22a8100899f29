//! Guesses from the catalogs which earlier file a new one is a version of. A wrong guess costs time
//! and size, never data.

use std::cell::OnceCell;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::departed::{self, has_data};
use crate::archive::Archive;
use crate::error::Result;
use crate::format::entry::{Entry, Time};
use crate::format::name::{self, tree_order};
use crate::pack::chunks::MIN_CHUNK;

/// The most earlier files with one trait in common, such as the name, that a new file is compared with.
const CANDIDATES: usize = 64;
/// From this size on, an equal size and time mean more than an equal path.
const TELLING_SIZE: u64 = 4096;

/// What a new file may have in common with an old one, the most telling first.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Clue {
    /// An equal size and time: the file was moved.
    SizeAndTime,
    /// An equal size and name: the file was copied.
    SizeAndName,
    /// A path that differs only in digits and dots: the next release, or the next night's dump.
    PathWithoutDigits,
    /// An equal name: the file was moved and changed.
    Name,
    Size,
}

const CLUES: [Clue; 5] = [
    Clue::SizeAndTime,
    Clue::SizeAndName,
    Clue::PathWithoutDigits,
    Clue::Name,
    Clue::Size,
];

impl Clue {
    fn hash(self, path: &[u8], size: u64, time: Time) -> u64 {
        let hash = |bytes: &[u8], seed: u64| xxh3_64_with_seed(bytes, seed << 3 | self as u64);
        let name = name::split(path).1;
        match self {
            Self::SizeAndTime => hash(
                &(i128::from(time.seconds) << 32 | i128::from(time.nanos)).to_le_bytes(),
                size,
            ),
            Self::SizeAndName => hash(name, size),
            Self::PathWithoutDigits => {
                let is_kept = |byte: &u8| !byte.is_ascii_digit() && *byte != b'.';
                hash(&Vec::from_iter(path.iter().copied().filter(is_kept)), 0)
            }
            Self::Name => hash(name, 0),
            Self::Size => hash(&[], size),
        }
    }
}

/// The files that a new one may be a version of.
pub struct Versions<'a> {
    /// The last snapshot's entries.
    pub tree: &'a [Entry],
    /// The archive, until its earlier snapshots have been searched.
    unsearched: Option<&'a Archive>,
    /// The files of earlier snapshots whose paths have no data in the last one, in tree order.
    departed: Vec<Entry>,
    /// For each entry of the tree, whether the new snapshot is known to have its path too.
    stays: Vec<bool>,
    /// The hashes of all files' traits, such as name or size, sorted, each with its entry's index. Removed files lead.
    clues: OnceCell<Vec<(u64, u32)>>,
}

impl<'a> Versions<'a> {
    /// The files of `archive`, which shows its newest snapshot.
    pub fn new(archive: Option<&'a Archive>) -> Self {
        let tree = archive.map_or(&[][..], Archive::entries);
        Self {
            tree,
            unsearched: archive,
            departed: Vec::new(),
            stays: vec![false; tree.len()],
            clues: OnceCell::new(),
        }
    }

    /// Adds the files that only earlier snapshots have, unless that is done. It goes back as far as is
    /// worth it for `new_len` bytes of files whose paths the last snapshot lacks.
    pub fn recall(&mut self, new_len: u64) -> Result<()> {
        if let Some(archive) = self.unsearched.take() {
            self.departed = departed::find(archive, new_len)?;
            self.clues.take();
        }
        Ok(())
    }

    /// The file of the last snapshot that has the path of `new`, if it has any data.
    pub fn namesake(&self, new: &Entry) -> Option<&'a Entry> {
        with_data_at(self.tree, &new.path)
    }

    /// Says that the new snapshot has the path of the entry with this `index`.
    pub fn keep(&mut self, index: usize) {
        self.stays[index] = true;
    }

    /// The earlier version of the file `new`, whose `size` may be unknown.
    pub fn find(&self, new: &Entry, size: Option<u64>) -> Option<&Entry> {
        let namesake = (self.namesake(new)).or_else(|| with_data_at(&self.departed, &new.path));
        match (namesake, size) {
            // As when logs are rotated.
            (Some(old), Some(size @ TELLING_SIZE..))
                if old.size() != size && old.modified != new.modified =>
            {
                self.by_clue(Clue::SizeAndTime, new, size).or(namesake)
            }
            (Some(_), _) | (None, Some(0)) => namesake,
            (None, Some(size)) => CLUES
                .into_iter()
                .find_map(|clue| self.by_clue(clue, new, size)),
            (None, None) => self
                .candidates(Clue::PathWithoutDigits, new, 0)
                .map(|(old, _)| old)
                .max_by_key(|old| old.modified),
        }
    }

    fn by_clue(&self, clue: Clue, new: &Entry, size: u64) -> Option<&Entry> {
        let is_large = size >= MIN_CHUNK as u64;
        let is_likely = |&(old, stays): &(&Entry, bool)| match clue {
            Clue::SizeAndTime | Clue::SizeAndName => true,
            Clue::Size => is_large,
            _ if old.size().max(size) / 4 > old.size().min(size) => false,
            Clue::PathWithoutDigits => is_large || !stays,
            Clue::Name => !stays,
        };
        let likeness = |old: &&Entry| {
            let ends = old.path.iter().rev().zip(new.path.iter().rev());
            let shared = ends
                .take_while(|(a, b)| a == b)
                .filter(|(byte, _)| **byte == b'/')
                .count();
            let has_its_name = name::split(&old.path).1 == name::split(&new.path).1;
            (shared, has_its_name, old.size() == size, old.modified)
        };
        self.candidates(clue, new, size)
            .filter(is_likely)
            .map(|(old, _)| old)
            .max_by_key(likeness)
    }

    /// The last few files that share `clue` with `new`, each with whether its path stays.
    fn candidates(
        &self,
        clue: Clue,
        new: &Entry,
        size: u64,
    ) -> impl Iterator<Item = (&Entry, bool)> {
        let clues = self.clues.get_or_init(|| {
            let all = self.departed.iter().chain(self.tree);
            let files = (0..).zip(all).filter(|(_, old)| has_data(old));
            let of_file = |(index, old): (u32, &Entry)| {
                // Among all files that have ever gone, weak clues would mostly mislead.
                let clues = if index < self.departed.len() as u32 {
                    1
                } else {
                    CLUES.len()
                };
                let size = old.size();
                let hashes = CLUES.map(|clue| (clue.hash(&old.path, size, old.modified), index));
                hashes.into_iter().take(clues)
            };
            let mut clues: Vec<_> = files.flat_map(of_file).collect();
            clues.sort_unstable();
            clues
        });
        let hash = clue.hash(&new.path, size, new.modified);
        let up_to = &clues[..clues.partition_point(|&(other, _)| other <= hash)];
        let found = up_to
            .iter()
            .rev()
            .take(CANDIDATES)
            .take_while(move |&&(other, _)| other == hash);
        found.map(
            |&(_, index)| match (index as usize).checked_sub(self.departed.len()) {
                Some(index) => (&self.tree[index], self.stays[index]),
                None => (&self.departed[index as usize], false),
            },
        )
    }
}

/// The file at `path` in `tree`, if it has any data.
pub fn with_data_at<'a>(tree: &'a [Entry], path: &[u8]) -> Option<&'a Entry> {
    let index = tree.binary_search_by(|old| tree_order(&old.path, path));
    Some(&tree[index.ok()?]).filter(|old| has_data(old))
}
