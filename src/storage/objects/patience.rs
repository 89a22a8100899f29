//! Which errors of a storage pass, and how long they are waited out.

use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind};
use std::time::{Duration, Instant};

/// For how long a storage that has answered before may fail.
pub const USUAL: Duration = Duration::from_secs(300);
/// For how long a storage that has never answered may fail. A mistyped port costs this much.
pub const AT_FIRST: Duration = Duration::from_secs(2);
/// The first pause is short, since most often only an idle connection was closed. Each next is three times as long.
const FIRST_PAUSE: Duration = Duration::from_millis(20);
const LONGEST_PAUSE: Duration = Duration::from_secs(20);

/// Whether the same call may well succeed a moment after this `error`.
pub fn is_passing(error: &io::Error) -> bool {
    use ErrorKind::*;
    matches!(
        error.kind(),
        TimedOut
            | ResourceBusy
            | Interrupted
            | WouldBlock
            | UnexpectedEof
            | BrokenPipe
            | NotConnected
            | ConnectionReset
            | ConnectionAborted
            | ConnectionRefused
            | HostUnreachable
            | NetworkUnreachable
            | NetworkDown
    )
}

/// The failures of one call in a row.
#[derive(Default)]
pub struct Failures {
    count: u32,
    first: Option<Instant>,
}

impl Failures {
    pub fn count(&self) -> u32 {
        self.count
    }

    /// Counts one more, and gives the pause before the next attempt, unless the `patience` is used up.
    pub fn next_pause(&mut self, patience: Duration) -> Option<Duration> {
        let spent = self.first.get_or_insert_with(Instant::now).elapsed();
        let pause = (FIRST_PAUSE * 3u32.pow(self.count.min(8))).min(LONGEST_PAUSE);
        self.count += 1;
        // Clients that failed together must not come back together.
        let share = 0.75 + (RandomState::new().hash_one(0) % 256) as f64 / 512.0;
        let left = patience.checked_sub(spent).filter(|left| !left.is_zero())?;
        Some(pause.mul_f64(share).min(left))
    }
}
