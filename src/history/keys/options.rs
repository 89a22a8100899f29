//! What a change of keys is told, and what it answers.

use std::path::PathBuf;

use crate::job::Resources;
use crate::keys::{KeyInfo, Keys, Passphrase, Recipient};
use crate::trust::Trust;

/// How to change an archive's keys. Start from the default and set fields.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct KeyOptions {
    /// The keys that open the archive now.
    pub keys: Keys,
    /// Public keys that are to open it too.
    pub add: Vec<Recipient>,
    /// A passphrase that is to open it too. An archive has at most eight, or seven beside public keys.
    pub add_passphrase: Option<Passphrase>,
    /// The keys to remove, each by its [id](KeyInfo::id) or as a public key. The last cannot go.
    pub remove: Vec<String>,
    /// Remove all keys but those that are added.
    pub replace: bool,
    /// All public keys that the archive is encrypted for now. One that does not record them needs these
    /// once, and gives [`KeyError::Unrecorded`](crate::KeyError::Unrecorded) without.
    pub current: Vec<Recipient>,
    /// What the archive is held against before its keys change.
    pub trust: Trust,
    /// The threads and memory that the job may use.
    pub resources: Resources,
    /// The folder for this machine's caches, as in [`AddOptions::cache`](crate::AddOptions::cache).
    pub cache: Option<PathBuf>,
}

/// What [`change_keys`](crate::change_keys) has done.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct KeySummary {
    /// The keys that open the archive now.
    pub keys: Vec<KeyInfo>,
    /// The keys that the archive has gained.
    pub added: Vec<KeyInfo>,
    /// The keys that the archive has lost.
    pub removed: Vec<KeyInfo>,
    /// Whether anything was written. Nothing is if the archive already had just these keys, and recorded them.
    pub written: bool,
}
