//! What adding a snapshot is told, and what it answers.

use std::path::PathBuf;

use crate::archive::ReadOptions;
use crate::format::recovery::Recovery;
use crate::history::Snapshot;
use crate::keys::Keys;
use crate::pack::options::{PackOptions, PackSummary};
use crate::trust::Trust;

/// How to add a snapshot. Start from the default and set fields.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct AddOptions {
    /// What to take, and how to code it. Some fields mean something else than for [`pack`](crate::pack):
    ///
    /// - `force` has no effect.
    /// - `encryption` is for an archive that is made now. An older one keeps its keys, with a notice if other
    ///   recipients are given. If it is for public keys and `keys` have no identity, these must be exactly its
    ///   recipients, and nothing of it is read.
    /// - `recovery` is for an archive that has no records yet. Any other keeps its strength.
    /// - `reproducible` is also the snapshot's time. It leaves no stamps, so the next add reads all files.
    /// - `verify` also reads the files that seem unchanged, and decodes all old data that the snapshot uses.
    pub pack: PackOptions,
    /// The strength of this snapshot's recovery records, in place of the archive's own strength.
    pub recovery: Option<Recovery>,
    /// A name for the snapshot. Several may have the same one. It cannot be a number.
    pub label: Option<String>,
    /// The keys that open the archive, if it is encrypted.
    pub keys: Keys,
    /// What the archive is held against before anything is added. With [`PackOptions::sign`], all of it must be
    /// signed already: by that key, or by one of these signers.
    pub trust: Trust,
    /// Take only the input anew, and keep the rest of the last snapshot. A folder that is walked replaces all
    /// below it. A tree that lies in one of that snapshot's [sources](Snapshot::sources) goes to its old
    /// place, unless `pack` says where paths go. [`AddSummary::pack`] counts the input alone.
    pub update: bool,
    /// Go on though a top-level name of the last snapshot is missing.
    pub allow_missing: bool,
    /// Go on though an input that had data has none.
    pub allow_empty: bool,
    /// Take a file for unchanged if its size and modification time are, whatever its inode and its
    /// change time say.
    pub trust_mtime: bool,
    /// Make a new archive a volume set, and put at most this many bytes in each new volume, from 64 KiB.
    /// Blocks are shortened to fit. A set remembers it. On another machine a new archive is a set in any case.
    pub volume_size: Option<u64>,
    /// A folder for holzar alone, in which it keeps up to 1 GiB of each volume set on another machine, as that
    /// is stored. It also lets a job tell that a lock is a dead one's of this machine. It is never added.
    ///
    /// An add with only public keys keeps there the last snapshot's names and metadata, and keyed hashes of
    /// its data. Without those it stores everything anew.
    pub cache: Option<PathBuf>,
}

impl AddOptions {
    /// The options to open the archive with.
    pub(super) fn reading(&self) -> ReadOptions {
        let mut reading = ReadOptions::default();
        (reading.resources, reading.keys) = (self.pack.resources, self.keys.clone());
        reading.keys.require_encryption |= self.pack.encryption.is_some();
        reading.trust = self.trust.for_signing(self.pack.sign.as_ref());
        reading
    }

    /// A copy of the options, with the `pack.recovery` that a snapshot gets in an archive of this `own` strength.
    pub(super) fn for_strength(&self, own: Option<Recovery>) -> Self {
        let mut options = self.clone();
        options.pack.recovery = self.recovery.or(own).unwrap_or(self.pack.recovery);
        options
    }
}

/// What [`add`](crate::add) has written.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct AddSummary {
    /// The new snapshot.
    pub snapshot: Snapshot,
    /// The snapshot's entries, files and `input_bytes`, and the whole archive's `archive_bytes`. The other
    /// figures count only what was appended.
    pub pack: PackSummary,
    /// The files that were not read, since they are unchanged.
    pub unchanged_files: u64,
    /// Whether the archive is encrypted.
    pub encrypted: bool,
    /// Whether the snapshot was added to an archive with only its public keys.
    pub public_key_only: bool,
}
