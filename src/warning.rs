//! Things that a user should hear of, though the job goes on.

use std::{fmt, io};

use crate::format::name::escape;

/// What a [`Warning`] is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum WarningKind {
    /// Worth knowing, but no content is missing: a socket left out, an owner not restored.
    Notice,
    /// Something could not be read or made, and was left out.
    Skipped,
    /// A file changed while it was packed.
    Changed,
    /// Something of that name is in the destination, and was kept.
    Exists,
    /// A part of the archive, or a file in it, is damaged.
    Damaged,
    /// A file on disk is not what the archive holds.
    Differs,
    /// The destination cannot hold a name, so the entry has got another.
    Renamed,
}

/// Something that went wrong without ending the job. It displays as one safe line.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Warning {
    /// What the warning is about.
    pub kind: WarningKind,
    /// The path concerned, if there is one.
    pub path: Option<Vec<u8>>,
    /// What happened. The wording may change.
    pub message: String,
}

impl Warning {
    pub(crate) fn about(path: &[u8], kind: WarningKind, message: impl Into<String>) -> Self {
        Self {
            kind,
            path: Some(path.to_vec()),
            message: message.into(),
        }
    }

    pub(crate) fn general(kind: WarningKind, message: impl Into<String>) -> Self {
        Self {
            kind,
            path: None,
            message: message.into(),
        }
    }

    /// A warning that the archive as a whole is damaged.
    pub(crate) fn damaged(message: impl Into<String>) -> Self {
        Self::general(WarningKind::Damaged, message)
    }

    /// A notice that concerns no one path.
    pub(crate) fn notice(message: impl Into<String>) -> Self {
        Self::general(WarningKind::Notice, message)
    }

    pub(crate) fn skipped(path: &[u8], verb: &str, error: &io::Error) -> Self {
        Self::about(
            path,
            WarningKind::Skipped,
            format!("cannot {verb}: {}", cause(error)),
        )
    }

    /// Whether the job's result is incomplete because of this.
    pub fn is_loss(&self) -> bool {
        self.kind != WarningKind::Notice
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(path) = &self.path {
            write!(f, "{}: ", escape(path))?;
        }
        f.write_str(&self.message)
    }
}

/// The system's words for an error, without its number.
pub fn cause(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error")
        .next()
        .unwrap_or_default()
        .to_owned()
}
