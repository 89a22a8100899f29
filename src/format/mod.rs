//! The container's bytes, as docs/format.md specifies them.
//!
//! An archive is a header and a chain of frames: slices of the catalog, blocks of data, and an end.
//! Each further snapshot is appended to that.
//! [`writer::FrameWriter`] lays them out, and [`reader::FrameReader`] finds them in a
//! [`source::Source`]. No other code knows where in an archive anything lies.

pub mod allowance;
pub mod catalog;
pub mod checked;
pub mod coded;
pub mod column;
pub mod decoder;
pub mod encryption;
pub mod entry;
pub mod forward;
pub mod frame;
pub mod guard;
pub mod handover;
pub mod hashes;
pub mod html;
pub mod index;
pub mod layout;
pub mod limits;
pub mod name;
pub mod probe;
pub mod reader;
pub mod recovery;
pub mod set;
pub mod set_frames;
pub mod signature;
pub mod snapshot;
pub mod source;
pub mod tail;
pub mod traces;
pub mod walk;
mod window;
pub mod writer;

use crate::codec::DecodeError;
use crate::keys::{KeyError, KeyFault};
use crate::machine::OutOfMemory;

/// Why some part of an archive cannot be read.
#[derive(Debug)]
pub enum Fault {
    /// The source has failed. That says nothing about the archive, and ends the job.
    Io(std::io::Error),
    /// The medium cannot give these bytes, though it gives others. That is damage to their range.
    Unreadable(std::io::Error),
    NotAnArchive,
    /// The file is one of a volume set, which is opened by its folder.
    PartOfSet,
    /// The archive needs the named thing, which this version lacks.
    Newer(String),
    Damaged(&'static str),
    /// The bytes are sound, but not those that a trusted key has signed. The text says which.
    Forged(String),
    OutOfMemory(OutOfMemory),
    /// A catalog takes at least so many bytes, which is more than its [allowance](allowance::Allowance).
    Memory {
        needed: u64,
        allowed: u64,
    },
    Key(KeyFault),
}

impl Fault {
    /// Whether the fault costs only the bytes in which it arose, so that reading may go on past them.
    pub fn is_damage(&self) -> bool {
        matches!(self, Self::Damaged(_) | Self::Unreadable(_))
    }
}

impl From<KeyError> for Fault {
    fn from(error: KeyError) -> Self {
        Self::Key(error.into())
    }
}

impl From<std::io::Error> for Fault {
    fn from(error: std::io::Error) -> Self {
        Self::Io(error)
    }
}

impl From<DecodeError> for Fault {
    fn from(error: DecodeError) -> Self {
        match error {
            DecodeError::Damaged(cause) => Self::Damaged(cause),
            DecodeError::OutOfMemory(error) => Self::OutOfMemory(error),
        }
    }
}

/// Fails with `cause` unless `condition` holds.
pub fn require(condition: bool, cause: &'static str) -> Result<(), Fault> {
    if condition {
        Ok(())
    } else {
        Err(Fault::Damaged(cause))
    }
}

/// What was `read`, or nothing if that has met damage. Any other fault stays one.
pub fn unless_damaged<T>(read: Result<T, Fault>) -> Result<Option<T>, Fault> {
    match read {
        Err(fault) if fault.is_damage() => Ok(None),
        read => read.map(Some),
    }
}
