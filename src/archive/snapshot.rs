//! How a snapshot is named, and what is known of it.

use std::convert::Infallible;
use std::fmt;
use std::str::FromStr;

use crate::format::entry::Time;
use crate::format::name::escape;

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
}

/// Names a snapshot. Text that is a number parses as one, and any other as a label.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum SnapshotName {
    /// The one with this number.
    Number(u64),
    /// The newest with this label.
    Label(String),
}

impl FromStr for SnapshotName {
    type Err = Infallible;

    fn from_str(text: &str) -> Result<Self, Infallible> {
        Ok(text
            .parse()
            .map_or_else(|_| Self::Label(text.to_owned()), Self::Number))
    }
}

impl fmt::Display for SnapshotName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => write!(f, "snapshot {number}"),
            Self::Label(label) => write!(f, "snapshot labelled `{}`", escape(label.as_bytes())),
        }
    }
}
