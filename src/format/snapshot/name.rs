//! How a user names a snapshot.

use std::convert::Infallible;
use std::fmt;
use std::str::FromStr;

use crate::format::name::escape;

/// Names a snapshot. Text that is a number parses as one, and any other as a label.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum SnapshotName {
    /// The snapshot with this number.
    Number(u64),
    /// The newest snapshot with this label.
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
