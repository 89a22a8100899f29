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
    /// The newest snapshot with this label. If none has it, `latest` is the newest of all, and a date such
    /// as `2026-03-01` or `2026-03-01 14:30` the newest that was made by the end of that day, minute or
    /// second. That is local time, unless an offset follows. WebAssembly knows no dates.
    Label(String),
}

impl SnapshotName {
    /// Whether this names the newest snapshot, where none has it as a label.
    pub(crate) fn is_latest(&self) -> bool {
        matches!(self, Self::Label(label) if label == "latest")
    }

    /// The last second since 1970 that this names, if it is a date.
    pub(crate) fn last_second(&self) -> Option<i64> {
        match self {
            #[cfg(not(target_family = "wasm"))]
            Self::Label(text) => last_second_of(text),
            _ => None,
        }
    }
}

#[cfg(not(target_family = "wasm"))]
fn last_second_of(date: &str) -> Option<i64> {
    let clock = date.get(10..).filter(|_| date.get(4..5) == Some("-"))?;
    let clock = clock.split(['+', '-', 'Z', 'z']).next()?;
    let rest = match clock.len() {
        0 => 24 * 3600 - 1,
        3 => 3600 - 1,
        5 | 6 => 60 - 1,
        _ => 0,
    };
    if let Ok(moment) = date.parse::<jiff::Timestamp>() {
        return Some(moment.as_second() + rest);
    }
    let start: jiff::civil::DateTime = date.parse().ok()?;
    let end = start
        .checked_add(jiff::SignedDuration::from_secs(rest))
        .ok()?;
    let end = jiff::tz::TimeZone::system().to_ambiguous_timestamp(end);
    Some(end.later().ok()?.as_second())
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
            Self::Label(date) if self.last_second().is_some() => {
                write!(
                    f,
                    "snapshot labelled or made by `{}`",
                    escape(date.as_bytes())
                )
            }
            Self::Label(label) => write!(f, "snapshot labelled `{}`", escape(label.as_bytes())),
        }
    }
}
