//! How zip and 7z spell the kind and the time of a member.

use crate::format::entry::Time;

/// The bits of a Unix mode that tell the kind.
pub const UNIX_KIND: u16 = 0o170_000;
pub const UNIX_FILE: u16 = 0o100_000;
pub const UNIX_FOLDER: u16 = 0o040_000;
pub const UNIX_SYMLINK: u16 = 0o120_000;

/// The seconds from 1601, where Windows's times begin, to 1970.
const WINDOWS_EPOCH: i64 = 11_644_473_600;
const TICKS_A_SECOND: u64 = 10_000_000;

/// The moment at so many of Windows's `ticks`: tenths of a microsecond since 1601.
pub fn from_ticks(ticks: u64) -> Time {
    Time {
        seconds: (ticks / TICKS_A_SECOND) as i64 - WINDOWS_EPOCH,
        nanos: (ticks % TICKS_A_SECOND) as u32 * 100,
    }
}

/// Windows's ticks at `time`, kept within the range that Windows takes.
pub fn to_ticks(time: Time) -> u64 {
    let seconds = i128::from(time.seconds) + i128::from(WINDOWS_EPOCH);
    let ticks = seconds * i128::from(TICKS_A_SECOND) + i128::from(time.nanos / 100);
    ticks.clamp(1, i64::MAX.into()) as u64
}
