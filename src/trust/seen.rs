//! The newest state that this machine has seen of an archive, by which a rollback is noticed.

use std::ffi::OsStr;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use bytemuck::{Pod, Zeroable};

use crate::error::{Error, Result};
use crate::format::handover::ArchiveId;
use crate::format::hashes::{Hash, hash};
use crate::format::signature::Lineage;
use crate::format::snapshot::note::Note;
use crate::machine::lock;
use crate::storage::Location;

/// What stands in a [`State`] for a hash that there is none of.
const NONE: Hash = [0; 32];

/// Hashes by which a snapshot is known again.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Fingerprint {
    /// The hash of what never changes: the snapshot's time and label.
    origin: Hash,
    /// The hash of what `delete` and a new signature change.
    content: Hash,
}

impl Fingerprint {
    /// The fingerprint of the snapshot with this `note`, whose seal has this `link`.
    pub fn of(note: &Note, link: Option<Hash>) -> Self {
        let time = note.time.map(i64::to_le_bytes).unwrap_or_default();
        let label = note.label.as_deref().unwrap_or_default();
        // What `pack` has made gets its note, and so its counts, only from a prune.
        let counts = note.time.map(|_| [note.entries, note.files, note.size]);
        let counts = counts.unwrap_or_default().map(u64::to_le_bytes);
        Self {
            origin: hash(&[&time, label.as_bytes()]),
            content: hash(&[counts.as_flattened(), &link.unwrap_or(NONE)]),
        }
    }
}

/// How far an archive has come, and which archive it is. It tells nothing of the content.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct State {
    /// The newest snapshot's number and fingerprint.
    pub number: u32,
    pub fingerprint: Fingerprint,
    /// What stands for the master key, if the archive is encrypted.
    key: ArchiveId,
    /// The lineage, if the archive is signed.
    lineage: Hash,
    edition: u32,
}

impl State {
    /// The state of an archive whose newest snapshot has this `number` and this `fingerprint`.
    pub fn new(
        number: u32,
        fingerprint: Fingerprint,
        key: Option<ArchiveId>,
        lineage: Option<Lineage>,
    ) -> Self {
        Self {
            number,
            fingerprint,
            key: key.unwrap_or_default(),
            lineage: lineage.map_or(NONE, |lineage| lineage.id),
            edition: lineage.map_or(0, |lineage| lineage.edition),
        }
    }

    /// The words for why an archive cannot have come of this state, of which only the master `key` is known, and
    /// perhaps the newest snapshot's `number`.
    pub fn rollback_to(&self, key: Option<ArchiveId>, number: Option<u32>) -> Option<String> {
        let (key, number) = (key.unwrap_or_default(), number.unwrap_or(self.number));
        Self {
            number,
            key,
            ..*self
        }
        .rollback_from(self, Some(self.fingerprint))
    }

    /// The words for why this state cannot have come of the one that was `seen`, if it cannot. `fingerprint` is what
    /// the archive now has for the newest snapshot of that one.
    pub fn rollback_from(&self, seen: &Self, fingerprint: Option<Fingerprint>) -> Option<String> {
        let (number, is_signed) = (seen.number, self.lineage != NONE);
        let is_signed_anew = is_signed && (seen.lineage == NONE || self.edition > seen.edition);
        let is_changed = |fingerprint: Fingerprint| {
            fingerprint.origin != seen.fingerprint.origin
                || fingerprint != seen.fingerprint && !is_signed_anew
        };
        Some(
            if seen.key != ArchiveId::default() && seen.key != self.key {
                "another archive, with another key, is in the place of the one that this machine has seen".to_owned()
            } else if seen.lineage != NONE && !is_signed {
                "the archive is not signed, and the one that this machine has seen in its place was"
                    .to_owned()
            } else if seen.lineage != NONE && seen.lineage != self.lineage {
                "another archive is in the place of the one that this machine has seen".to_owned()
            } else if self.number < number {
                let newest = self.number;
                format!(
                    "the archive ends at snapshot {newest}, but this machine has seen snapshot {number}"
                )
            } else if self.edition < seen.edition {
                "the archive has gone back to before a prune that this machine has seen".to_owned()
            } else if fingerprint.is_none() && is_signed && !is_signed_anew {
                format!(
                    "snapshot {number}, which this machine has seen, is gone, and no signed prune has taken it"
                )
            } else if fingerprint.is_some_and(is_changed) {
                format!(
                    "snapshot {number} is not the one that this machine has seen, so another archive may be in its place"
                )
            } else {
                return None;
            },
        )
    }
}

/// What this machine has seen of the archive at one location. See [`Trust::last_seen`](crate::Trust::last_seen).
///
/// It is a small file, with hashes and no name. An archive is remembered if it is signed, or if
/// [`add`](crate::add) has written its newest snapshot.
#[derive(Debug, Clone)]
pub struct LastSeen {
    path: PathBuf,
    state: Option<State>,
    /// What the file has unless another job has written it: `state`, or what this one has put in its place.
    expected: Arc<Mutex<Option<State>>>,
}

impl LastSeen {
    /// Reads what `folder`, which is for holzar alone, has of the `archive` at this path or URL. Do that before the
    /// archive is opened, or a snapshot that is added meanwhile will seem to be missing.
    pub fn read(folder: impl AsRef<Path>, archive: impl AsRef<OsStr>) -> Self {
        let name = match Location::is_url(&archive) {
            true => Location::describe(archive).trim_end_matches('/').into(),
            false => (resolved(archive.as_ref().as_ref()).into_os_string()).into_encoded_bytes(),
        };
        let path = folder.as_ref().join(&blake3::hash(&name).to_hex()[..32]);
        // The job may run in another folder.
        let path = std::path::absolute(&path).unwrap_or(path);
        let state = state_in(&path);
        let expected = Arc::new(Mutex::new(state));
        Self {
            path,
            state,
            expected,
        }
    }

    /// Forgets the archive, as a job should that has put another in its place.
    pub fn forget(self) -> Result<()> {
        match self.state {
            Some(_) => std::fs::remove_file(&self.path).map_err(Error::at("remove", &self.path)),
            None => Ok(()),
        }
    }

    pub(crate) fn state(&self) -> Option<&State> {
        self.state.as_ref()
    }

    /// Writes `state`, unless another job has meanwhile written a later one.
    pub(super) fn replace(&self, state: State) -> Result<()> {
        let mut expected = lock(&self.expected);
        let (stored, age) = (state_in(&self.path), |it: State| (it.edition, it.number));
        let is_overtaken = stored != *expected && stored.is_some_and(|it| age(it) > age(state));
        if is_overtaken {
            return Ok(());
        }
        *expected = Some(state);
        if stored == Some(state) {
            return Ok(());
        }
        let folder = self.path.parent().unwrap_or(&self.path);
        let write = || {
            std::fs::create_dir_all(folder)?;
            let mut file = tempfile::NamedTempFile::new_in(folder)?;
            file.write_all(bytemuck::bytes_of(&state))?;
            file.persist(&self.path).map_err(|failed| failed.error)
        };
        write().map(drop).map_err(Error::at("write in", folder))
    }
}

fn state_in(path: &Path) -> Option<State> {
    bytemuck::try_pod_read_unaligned(&std::fs::read(path).ok()?).ok()
}

/// `path` from the root, with the links in its folder followed. A link in its own place is not, since that
/// would be a way to replace the archive.
fn resolved(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or(path.to_owned());
    let in_real_folder = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
    in_real_folder().unwrap_or(path)
}
