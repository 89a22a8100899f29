//! Finds out which aliases a destination needs.
//!
//! The type of a file system says too little: FUSE and network shares hide it, and ext4, NTFS and APFS ignore case or
//! not as they were told. So a job that writes tries each limit that its tree meets, with an empty file.

use std::collections::{BTreeSet, HashSet};

use super::aliases::Aliases;
use super::candidates::Candidate;
use super::limits::{LONGEST, Limit};
use crate::format::name::is_within;
use crate::fs::errors::is_disk_failure;
use crate::fs::file::below;
use crate::fs::folders::names_in;
use crate::fs::sys::{self, BorrowedHandle};

/// The limits that this system's file systems have as a rule.
const USUAL: &[Limit] = {
    use Limit::*;
    if cfg!(windows) {
        &[
            Character,
            Ending,
            Device,
            Bytes,
            LengthInUnits,
            Case,
            ShortName,
        ]
    } else if cfg!(target_vendor = "apple") {
        &[Bytes, Surrogate, LengthInUnits, Case, Form, CaseAndForm]
    } else {
        &[LengthInBytes]
    }
};

/// The aliases among `candidates` that are in use below the folder `root`, or on this system usually would be.
/// Nothing is written. The folder `root` stands for `top` in the tree.
pub fn look<'a>(root: &[u8], top: &[u8], candidates: &'a [Candidate<'a>]) -> Aliases<'a> {
    let mut aliases = Aliases::default();
    for of_folder in candidates.chunk_by(|a, b| a.folder == b.folder) {
        let folder = of_folder[0].folder;
        if !top.is_empty() && !is_within(folder, top) {
            continue;
        }
        let on_disk = below(&below(root, &aliases.place(folder)[top.len()..]), b"");
        // A name that is only another spelling of one in the folder is found, but not listed.
        let listed = names_in(&on_disk, true).map(HashSet::<Vec<u8>>::from_iter);
        let has = |name: &[u8]| listed.as_ref().is_ok_and(|listed| listed.contains(name));
        for candidate in of_folder {
            let is_usual = candidate.limits.iter().any(|limit| USUAL.contains(limit));
            if !has(candidate.name) && (is_usual || has(&candidate.alias)) {
                aliases.add(candidate);
            }
        }
    }
    aliases
}

/// The aliases among `candidates` that `folder` needs. It has an empty file with the name `taken`, which
/// no other name there starts with.
pub(in crate::fs) fn probe<'a>(
    folder: BorrowedHandle<'_>,
    taken: &[u8],
    candidates: &'a [Candidate<'a>],
) -> Aliases<'a> {
    let trial = Trial { folder, taken };
    let mut limits = BTreeSet::from_iter(candidates.iter().flat_map(|it| &it.limits));
    limits.retain(|&&limit| trial.has(limit));
    let mut aliases = Aliases::default();
    (candidates.iter())
        .filter(|candidate| candidate.limits.iter().any(|limit| limits.contains(limit)))
        .for_each(|candidate| aliases.add(candidate));
    aliases
}

/// Tries names in a folder, each of which starts with one that is taken there.
struct Trial<'a> {
    folder: BorrowedHandle<'a>,
    taken: &'a [u8],
}

impl Trial<'_> {
    fn has(&self, limit: Limit) -> bool {
        use Limit::*;
        let fill = LONGEST + 1 - self.taken.len();
        match limit {
            // Some of these could be made, and then no other program could open them.
            Character | Ending | Device | Bytes | ShortName if cfg!(windows) => true,
            Device => false,
            Character => self.refuses(b"\x01\"*:<>?\\|x"),
            // Windows cannot open such a name on a FAT or exFAT disk, even where Linux's driver makes it.
            Ending => self.refuses(b".") || self.has(Character),
            Bytes => self.has(Character) || self.refuses(b"\xff"),
            // The FUSE driver of exFAT takes such a name, and crashes whenever it lists that folder.
            Surrogate if cfg!(unix) => self.has(Bytes),
            Surrogate => self.refuses(b"\xed\xa0\x80x"),
            LengthInBytes => self.cuts(&"語".repeat(fill.div_ceil(3))),
            LengthInUnits => self.cuts(&"x".repeat(fill)),
            Case => self.joins("a", "A"),
            Form => self.joins("\u{e9}", "e\u{301}"),
            CaseAndForm => self.joins("\u{e9}", "E\u{301}"),
            ShortName => self.has(Character) && self.has(Case),
        }
    }

    /// Whether a name with this `end` cannot be made. A disk that is full says nothing of names.
    fn refuses(&self, end: &[u8]) -> bool {
        self.with_file(end, || ())
            .is_err_and(|error| !is_disk_failure(&error.into()))
    }

    /// Whether a name with this long `end` is refused, or is cut short without a word.
    fn cuts(&self, end: &str) -> bool {
        self.refuses(end.as_bytes()) || self.joins(&format!("{end}1"), &format!("{end}2"))
    }

    /// Whether a name with one `end` is found by a name with the `other`.
    fn joins(&self, end: &str, other: &str) -> bool {
        let other = [self.taken, other.as_bytes()].concat();
        let is_found = || sys::status_at(self.folder, &other).is_ok();
        self.with_file(end.as_bytes(), is_found).unwrap_or(false)
    }

    /// Calls `action` while there is a file whose name has this `end`.
    fn with_file<T>(&self, end: &[u8], action: impl FnOnce() -> T) -> sys::Result<T> {
        let name = [self.taken, end].concat();
        drop(sys::create_file(self.folder, &name, 0o600)?);
        let result = action();
        sys::remove_file(self.folder, &name).map(|()| result)
    }
}
