//! How much room the recovery records get.

use std::fmt;
use std::str::FromStr;

/// How much an archive may grow for the parity that repairs it. The default is 0.5%.
///
/// ```
/// use holzar::Recovery;
///
/// assert_eq!("5%".parse().ok(), Recovery::percent(5.0));
/// assert_eq!(Recovery::percent(0.0), Some(Recovery::NONE));
/// assert_eq!(Recovery::default().to_string(), "0.5%");
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Recovery(u16);

/// 100%, in the hundredths of a percent in which a strength is kept.
const WHOLE: u16 = 10_000;
/// The least strength. Below it, the checksums of sectors would leave little room for parity.
const LEAST: u16 = 50;

impl Recovery {
    /// No recovery records.
    pub const NONE: Self = Self(0);

    /// The strength of so many `percent`, which must be 0, or from 0.5 to 100. It is rounded to two
    /// decimals.
    pub fn percent(percent: f64) -> Option<Self> {
        if percent == 0.0 {
            return Some(Self::NONE);
        }
        Self::from_field((percent * 100.0).round() as u16)
    }

    /// The strength in percent of the archive's size.
    pub fn as_percent(self) -> f64 {
        f64::from(self.0) / 100.0
    }

    pub(crate) fn from_field(field: u16) -> Option<Self> {
        (LEAST..=WHOLE).contains(&field).then_some(Self(field))
    }

    pub(crate) fn to_field(self) -> u16 {
        self.0
    }

    /// The room for recovery records that so many `bytes` pay for.
    pub(super) fn share_of(self, bytes: u64) -> u64 {
        (u128::from(bytes) * u128::from(self.0) / u128::from(WHOLE)) as u64
    }
}

impl Default for Recovery {
    fn default() -> Self {
        Self(LEAST)
    }
}

impl fmt::Display for Recovery {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}%", self.as_percent())
    }
}

impl FromStr for Recovery {
    type Err = &'static str;

    /// Takes a percentage, with or without its sign.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let number = text.strip_suffix('%').unwrap_or(text).trim().parse();
        (number.ok().and_then(Self::percent))
            .ok_or("expected a percentage from 0.5 to 100, such as 5 or 5%, or 0 for none")
    }
}
