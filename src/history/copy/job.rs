//! What all steps of a copy share.

use std::cell::Cell;
use std::ops::Range;

use xxhash_rust::xxh3::Xxh3Default;

use super::options::CopyOptions;
use crate::archive::{Archive, ReadOptions};
use crate::error::{Error, Result, damage_in};
use crate::format::Fault;
use crate::format::encryption::SetKey;
use crate::format::frame::{HEADER_LEN, Head, kind};
use crate::format::recovery::{Recovery, is_record};
use crate::job::{Control, Stage};
use crate::storage::Location;
use crate::storage::objects::Span;

/// One run of a copy.
pub struct Job<'a> {
    /// The source, with its frames found one by one, and where it is.
    pub from: &'a Archive,
    pub source: &'a Location,
    pub options: &'a CopyOptions,
    /// What opens the source and its copies, without deriving a key again.
    pub reading: &'a ReadOptions,
    /// The key that a single file is written under, once that is known and if it is encrypted.
    pub key: Option<&'a SetKey>,
    pub control: &'a Control,
    pub copied_bytes: &'a Cell<u64>,
    pub recoded: &'a Cell<bool>,
}

impl Job<'_> {
    /// Begins the work on about so many `bytes`, in frames of at most `longest` bytes.
    pub fn start(&self, bytes: u64, longest: u64) -> Result<()> {
        // A frame may be held as it was read, encrypted, and on its way out.
        self.from.budget.workers(1, self.from.memory, 3 * longest)?;
        let tracker = self.control.tracker();
        tracker.update(|progress| progress.total_bytes = Some(progress.bytes + bytes));
        tracker.enter(Stage::Working);
        Ok(())
    }

    /// Counts `len` bytes that an earlier run has carried over.
    pub fn pass(&self, len: u64) -> Result<()> {
        (self.control.tracker()).update(|progress| progress.bytes += len);
        self.control.proceed()
    }

    /// Counts `len` bytes that were carried over.
    pub fn advance(&self, len: u64) -> Result<()> {
        self.copied_bytes.update(|bytes| bytes + len);
        self.pass(len)
    }

    /// Whether the source is a single file whose bytes can be taken as they are.
    pub fn has_whole_file(&self) -> bool {
        self.from.set().is_none() && self.from.layout.is_closed()
    }

    /// The strength of the source's recovery records.
    pub fn strength(&self) -> Result<Recovery> {
        if let Some(set) = self.from.set() {
            return Ok(set.state.facts.strength);
        }
        let found = self
            .from
            .repairs
            .protection()
            .map_err(unreadable("its records"))?;
        Ok(found.map_or(Recovery::NONE, |protection| protection.strength))
    }

    /// A number that stands for all that the source has before its snapshot at `index`, in this run and the next.
    pub fn fingerprint(&self, index: usize) -> Result<u64> {
        let mut hasher = Xxh3Default::new();
        if let Some(set) = self.from.set() {
            hasher.update(format!("{:?}", (set.state.chain.last(), index)).as_bytes());
            return Ok(hasher.digest());
        }
        let end = end_before(self.from, index);
        if let Some(digest) = digest_of_bytes(self.from, end) {
            return Ok(digest);
        }
        let store = self.source.store();
        let first = store.read("", Span::Range(0..1));
        hasher.update(
            first
                .map_err(store.failed("read", ""))?
                .stamp
                .version
                .as_bytes(),
        );
        stored_heads(self.from, 0..end).for_each(|head| hasher.update(&head.to_bytes()));
        Ok(hasher.digest())
    }
}

/// The offset in a single file at which its snapshot at `index` begins, or its end if there is none.
pub fn end_before(archive: &Archive, index: usize) -> u64 {
    let snapshot = archive.history.snapshots.get(index);
    snapshot.map_or(archive.layout.used_len, |snapshot| snapshot.offset)
}

/// The heads, as they are stored, of the frames of a single file that begin within `offsets`.
pub fn stored_heads(archive: &Archive, offsets: Range<u64>) -> impl Iterator<Item = Head> + Clone {
    let place = |next: &mut u64, &head: &Head| {
        Some((std::mem::replace(next, *next + head.frame_len()), head))
    };
    let placed = archive.layout.heads.iter().scan(HEADER_LEN as u64, place);
    placed.filter_map(move |(at, head)| offsets.contains(&at).then_some(head))
}

/// A hash that stands for every byte of a single file before `end`, if its heads give one. Those of recovery
/// records do, so each snapshot must have some.
pub fn digest_of_bytes(archive: &Archive, end: u64) -> Option<u64> {
    let (mut hasher, mut last, mut closed) = (Xxh3Default::new(), 0, None);
    for head in stored_heads(archive, 0..end) {
        if kind::closes(head.kind) || head.kind == kind::CLOSING {
            closed = Some(closed.unwrap_or(true) && is_record(last));
        }
        hasher.update(&head.to_bytes());
        last = head.kind;
    }
    closed?.then(|| hasher.digest())
}

/// The error for a `fault` in reading `what` of the source.
pub fn unreadable(what: impl std::fmt::Display) -> impl FnOnce(Fault) -> Error {
    move |fault| match damage_in(fault) {
        Ok(cause) => damaged(&format!("{what}: {cause}")),
        Err(error) => error,
    }
}

/// The error for a source that has this `damage`.
pub fn damaged(damage: &str) -> Error {
    Error::Damaged(format!(
        "the source is damaged ({damage}); `holzar test` names what that costs, and `holzar prune -o` copies the snapshots that are whole"
    ))
}
