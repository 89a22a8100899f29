//! Why a job failed.

use std::io;
use std::path::{Path, PathBuf};

use crate::codec::EncodeError;
use crate::format::name::escape;
use crate::format::snapshot::name::SnapshotName;
use crate::format::{Fault, limits};
use crate::keys::{KeyError, KeyFault};
use crate::machine::OutOfMemory;
use crate::warning::cause;

/// The result of a job.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a job failed. It displays as one safe line, whose wording may change.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The system refused something.
    #[error("{action}: {}", cause(source))]
    #[non_exhaustive]
    Io {
        /// What was tried, such as "cannot write a.holz".
        action: String,
        /// The system's answer.
        source: io::Error,
    },
    /// The output exists, and replacing it was not asked for.
    #[error("{} already exists", escape(.0.as_os_str().as_encoded_bytes()))]
    Exists(PathBuf),
    /// The input is no holzar archive.
    #[error("not a holzar archive")]
    NotAnArchive,
    /// The input is in a format that holzar knows, and cannot read or does not change. The text names it.
    #[error("{0}")]
    Foreign(String),
    /// A zip or 7z file uses a method or a feature that holzar cannot read. The text names it.
    #[error("{0}")]
    Unsupported(String),
    /// The archive needs something that this version lacks.
    #[error("made by a newer holzar ({0})")]
    Newer(String),
    /// The archive, or a tar stream, is damaged.
    #[error("{0}")]
    Damaged(String),
    /// A key is missing, wrong or of no use.
    #[error(transparent)]
    Key(KeyError),
    /// The archive, or what was read of it, has no good signature of a trusted key.
    #[error("{0}")]
    Signature(String),
    /// The archive is signed, and the job would write it anew without a signature.
    #[error("it is signed, and writing it anew would end that")]
    Signed,
    /// The archive has gone back from what this machine has last seen, or is another.
    #[error("{0}")]
    Rollback(String),
    /// No entry has this path.
    #[error("{} is not in the archive", escape(.0))]
    NotFound(Vec<u8>),
    /// Only other snapshots have this path. See [`Archive::explain`](crate::Archive::explain).
    #[error(
        "{} is not in this snapshot, but in {}",
        escape(path),
        in_words(snapshots)
    )]
    #[non_exhaustive]
    Elsewhere {
        /// The path that was asked for.
        path: Vec<u8>,
        /// The numbers of the snapshots that have it, rising.
        snapshots: Vec<u64>,
    },
    /// No entry matches these patterns.
    #[error("nothing in the archive matches {}", escape(.0.join(" or ").as_bytes()))]
    NoMatch(Vec<String>),
    /// Content was asked of a folder, a symbolic link or a special file.
    #[error("{} is not a regular file", escape(.0))]
    NotAFile(Vec<u8>),
    /// A limit of the format, or one that was asked for, would be passed.
    #[error("{0}")]
    Limit(String),
    /// Even one worker needs more memory than is allowed.
    #[error("needs {} MiB of memory, but only {} MiB is allowed", needed.div_ceil(1 << 20), allowed >> 20)]
    #[non_exhaustive]
    Memory {
        /// The least that would do, in bytes.
        needed: u64,
        /// What the option or the system allows.
        allowed: u64,
    },
    /// There were inputs, but none could be stored. An older archive is untouched.
    #[error("none of the inputs could be stored")]
    NothingStored,
    /// The archive has no such snapshot.
    #[error("there is no {0}")]
    NoSnapshot(SnapshotName),
    /// The last snapshot has this top-level name, and the new one would not.
    #[error("the last snapshot has {}, and this one would not: a snapshot is the whole tree, and not more files for an archive", escape(.0))]
    Missing(Vec<u8>),
    /// The last snapshot has data under this top-level name, and the new one would have none.
    #[error("{} had data in the last snapshot, and now has none", escape(.0))]
    Emptied(Vec<u8>),
    /// The output is an archive with several snapshots, which is never replaced.
    #[error("{} has several snapshots, and all would be lost", escape(.0.as_os_str().as_encoded_bytes()))]
    HasSnapshots(PathBuf),
    /// The output is an encrypted archive, which nothing in the clear replaces.
    #[error("{} is encrypted, and what would replace it is not", escape(.0.as_os_str().as_encoded_bytes()))]
    Encrypted(PathBuf),
    /// Another job is writing the archive.
    #[error("it is busy: another job is writing it")]
    Busy,
    /// A volume set has the lock of another job, which the text describes. If that is dead, [`unlock`](crate::unlock) is the cure.
    #[error("it is locked by {0}; if that job is dead, `holzar unlock` removes the lock")]
    Locked(String),
    /// Another job has come between, so this one has given up. No snapshot is harmed.
    #[error("{0}")]
    Overtaken(String),
    /// The system is not set up for mounting, or the folder is not free.
    #[error("{cause}")]
    #[non_exhaustive]
    Mount {
        /// What is missing or in the way.
        cause: String,
        /// What a user can do about it.
        cure: String,
    },
    /// What was asked for makes no sense.
    #[error("{0}")]
    Invalid(String),
    /// [`Control::cancel`](super::Control::cancel) was called.
    #[error("interrupted")]
    Cancelled,
}

impl Error {
    /// Wraps the system's error for an `action` such as "cannot write the archive".
    pub(crate) fn io<E: Into<io::Error>>(action: &str) -> impl FnOnce(E) -> Self {
        move |source| Self::Io {
            action: action.to_owned(),
            source: source.into(),
        }
    }

    /// Wraps the system's error for a `verb` that was tried on `path`.
    pub(crate) fn at<E: Into<io::Error>>(verb: &str, path: &Path) -> impl FnOnce(E) -> Self {
        move |source| {
            Self::io(&format!(
                "cannot {verb} {}",
                escape(path.as_os_str().as_encoded_bytes())
            ))(source)
        }
    }
}

/// For [`Read`](io::Read) and [`Write`](io::Write). [`io::Error::downcast`] gives the error back.
impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match &error {
            // A caller would try again after that one.
            Error::Io { source, .. } if source.kind() != io::ErrorKind::Interrupted => {
                source.kind()
            }
            Error::NotAnArchive | Error::Foreign(_) | Error::Damaged(_) | Error::Signature(_) => {
                io::ErrorKind::InvalidData
            }
            Error::Newer(_) | Error::Unsupported(_) => io::ErrorKind::Unsupported,
            Error::Memory { .. } => io::ErrorKind::OutOfMemory,
            Error::Invalid(_) => io::ErrorKind::InvalidInput,
            _ => io::ErrorKind::Other,
        };
        Self::new(kind, error)
    }
}

/// The rising `numbers` of snapshots, such as `snapshots 1-3, 7`.
fn in_words(numbers: &[u64]) -> String {
    let range = |run: &[u64]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    let ranges = Vec::from_iter(numbers.chunk_by(|a, b| a + 1 == *b).map(range));
    let plural = if numbers.len() == 1 { "" } else { "s" };
    format!("snapshot{plural} {}", ranges.join(", "))
}

pub(crate) fn out_of_memory(error: OutOfMemory) -> Error {
    Error::io(&format!("cannot allocate {} bytes", error.bytes))(io::ErrorKind::OutOfMemory)
}

pub(crate) fn from_encoder(error: EncodeError) -> Error {
    match error {
        EncodeError::Cancelled => Error::Cancelled,
        EncodeError::OutOfMemory(error) => out_of_memory(error),
    }
}

pub(crate) fn from_fault(fault: Fault) -> Error {
    match fault {
        Fault::Io(error) | Fault::Unreadable(error) => Error::io("cannot read the archive")(error),
        Fault::NotAnArchive => Error::NotAnArchive,
        Fault::PartOfSet => {
            Error::Invalid("it is one file of a volume set: name its folder".to_owned())
        }
        Fault::Newer(what) => Error::Newer(what),
        Fault::Damaged(cause) => Error::Damaged(cause.to_owned()),
        Fault::Forged(what) => Error::Signature(what),
        Fault::OutOfMemory(error) => out_of_memory(error),
        Fault::Memory { needed, allowed } => Error::Memory { needed, allowed },
        Fault::Key(fault) => from_key_fault(fault),
    }
}

pub(crate) fn from_key_fault(fault: KeyFault) -> Error {
    match fault {
        KeyFault::Key(error) => Error::Key(error),
        KeyFault::Damaged => Error::Damaged("the key frame is damaged".to_owned()),
        KeyFault::Memory { needed, allowed } => Error::Memory { needed, allowed },
        KeyFault::Random(error) => Error::io("cannot get random bytes")(error),
    }
}

/// The cause, if `fault` costs only the frame in which it arose, as a bad sector does too.
pub(crate) fn damage_in(fault: Fault) -> Result<String> {
    match fault {
        Fault::Damaged(cause) => Ok(cause.to_owned()),
        Fault::Unreadable(error) => Ok(cause(&error)),
        other => Err(from_fault(other)),
    }
}

pub(crate) fn check_count(entries: u64) -> Result<()> {
    if entries > limits::ENTRIES {
        return Err(Error::Limit(format!(
            "an archive holds at most {} entries",
            limits::ENTRIES
        )));
    }
    Ok(())
}
