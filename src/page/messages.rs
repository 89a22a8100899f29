//! What the page asks of the module and is answered, as JSON. web/messages.ts has the same types.

use serde::{Deserialize, Serialize};

use crate::error::Error;
use crate::keys::{KeyError, KeyKind};
use crate::warning::Warning;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Request {
    /// Opens the archive, and lists it.
    Open(Open),
    /// Turns to the snapshot with this number, and lists it.
    Show { snapshot: u64 },
    /// Puts out the file with this index among the entries, or at `most` so many of its first bytes.
    Read { entry: usize, most: Option<u64> },
    /// Puts out a folder as a zip file.
    Zip(Folder),
    /// Decodes every file, and puts out nothing.
    Check {},
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Open {
    pub size: u64,
    pub snapshot: Option<u64>,
    /// The passphrase of the archive, or of the key file.
    pub passphrase: Option<String>,
    pub key_file: Option<KeyFile>,
}

#[derive(Deserialize)]
pub struct KeyFile {
    pub name: String,
    pub bytes: Vec<u8>,
}

/// The folder that the first `depth` components of an `entry`'s path name. At 0 it is the whole tree.
#[derive(Clone, Copy, Deserialize)]
pub struct Folder {
    pub entry: usize,
    pub depth: usize,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Answer {
    Listing(Listing),
    Report(Report),
    Failure(Failure),
}

/// One snapshot of an archive. All text in it is [escaped](crate::escape).
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Listing {
    pub entries: Vec<Row>,
    pub snapshots: Vec<Snapshot>,
    /// The number of the snapshot that is listed.
    pub shown: u64,
    pub archive_bytes: u64,
    pub is_encrypted: bool,
    pub report: Report,
}

/// An entry of a [`Listing`].
#[derive(Serialize)]
pub struct Row {
    pub path: String,
    /// `file`, `folder`, `link` or `special`.
    pub kind: &'static str,
    /// The name of the file's [`Class`](super::class::Class), in lower case.
    pub class: String,
    pub size: u64,
    /// The bytes that the coder spent on the file.
    pub packed: u64,
    pub modified: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub entropy: Option<f32>,
    /// The ratio of a file that has data of its own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ratio: Option<f32>,
    /// What a symbolic link points to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub target: Option<String>,
}

#[derive(Serialize)]
pub struct Snapshot {
    pub number: u64,
    pub time: Option<i64>,
    pub label: Option<String>,
}

/// What a job that ran to its end has met.
#[derive(Default, Serialize)]
pub struct Report {
    /// What is missing from the result. If nothing is, it is whole.
    pub losses: Vec<String>,
    pub notices: Vec<String>,
}

impl Extend<Warning> for Report {
    fn extend<I: IntoIterator<Item = Warning>>(&mut self, warnings: I) {
        for warning in warnings {
            match warning.is_loss() {
                true => self.losses.push(warning.to_string()),
                false => self.notices.push(warning.to_string()),
            }
        }
    }
}

#[derive(Serialize)]
pub struct Failure {
    pub cause: Cause,
    pub message: String,
}

/// Why a request has failed, as far as the page acts on that.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Cause {
    NeedsPassphrase,
    NeedsKeyFile,
    /// A passphrase would do, and so would a key file.
    NeedsEither,
    /// The key file is under a passphrase of its own.
    LockedKeyFile,
    /// The passphrase or the key file is of no use, and another may be.
    WrongKey,
    NotAnArchive,
    Newer,
    Damaged,
    Other,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let cause = match &error {
            Error::Key(KeyError::Missing(kinds)) if kinds.contains(&KeyKind::Passphrase) => {
                match kinds.iter().all(|&kind| kind == KeyKind::Passphrase) {
                    true => Cause::NeedsPassphrase,
                    false => Cause::NeedsEither,
                }
            }
            Error::Key(KeyError::Missing(_)) => Cause::NeedsKeyFile,
            Error::Key(KeyError::LockedIdentity(_)) => Cause::LockedKeyFile,
            Error::Key(_) => Cause::WrongKey,
            Error::NotAnArchive => Cause::NotAnArchive,
            Error::Newer(_) => Cause::Newer,
            Error::Damaged(_) => Cause::Damaged,
            _ => Cause::Other,
        };
        let message = error.to_string();
        Self { cause, message }
    }
}
