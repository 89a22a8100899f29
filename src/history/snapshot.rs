//! What is known of a snapshot without its tree.

use crate::format::entry::Time;
use crate::format::snapshot::coverage::Coverage;
use crate::format::snapshot::note::Note;

/// One state of a tree in an archive. See [`add`](crate::add).
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Snapshot {
    /// Its number, from 1. It never changes, and is never given again.
    pub number: u64,
    /// When it was made. What [`pack`](crate::pack) makes does not say.
    pub time: Option<Time>,
    /// Its label. Show it through [`escape`](crate::escape).
    pub label: Option<String>,
    /// Its regular files, each hard link counted.
    pub files: u64,
    /// The sum of their sizes.
    pub size: u64,
    /// What it has added to the archive's size.
    pub added_bytes: u64,
    /// The machine that made it. What [`pack`](crate::pack) makes does not say, nor a reproducible one.
    pub host: Option<String>,
    /// Where its inputs were on that machine: absolute paths, `stream:` with a stream's name, or `tar:`.
    pub sources: Vec<Vec<u8>>,
    /// Whether it lacks something that could not be read when it was made.
    pub incomplete: bool,
    /// The paths that it lacks for that reason, up to 1,000 of them.
    pub unread: Vec<Vec<u8>>,
}

impl Snapshot {
    /// The snapshot that `note` and `coverage` describe, and that takes `added_bytes` of the archive.
    pub(crate) fn new(note: Note, coverage: Coverage, added_bytes: u64) -> Self {
        let host = String::from_utf8_lossy(&coverage.host).into_owned();
        Self {
            number: note.number.into(),
            time: note.time.map(|seconds| Time { seconds, nanos: 0 }),
            label: note.label,
            files: note.files,
            size: note.size,
            added_bytes,
            host: Some(host).filter(|host| !host.is_empty()),
            incomplete: !coverage.is_whole(),
            sources: coverage.sources,
            unread: coverage.gaps.into_iter().map(|gap| gap.path).collect(),
        }
    }
}
