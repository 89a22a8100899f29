//! Whether stored frames are all there, and are those that were written together.

use super::record::{FrameRun, GUEST};
use crate::format::frame::{Head, kind};
use crate::format::snapshot::note::FIRST;

pub const OUT_OF_ORDER: &str = "encrypted frames are missing or out of order";
pub const OUT_OF_BOUNDS: &str =
    "a frame that was added with only the public keys belongs to another snapshot";
pub const FOREIGN: &str = "encrypted frames belong to another copy of the archive";

/// Checks that an encrypted archive's frames are numbered in order, with key frames where due. That needs no key.
#[derive(Debug, Default)]
pub struct Numbering {
    next: u64,
    /// The number of key frames since the last other frame.
    keys: u64,
    is_closed: bool,
    /// The number of the first frame in the current run.
    first: u64,
    /// Whether the current run is a guest's.
    is_guest: bool,
}

impl Numbering {
    /// Whether `stored` is the head that must come next in an encrypted archive. Steps past it.
    pub fn admits(&mut self, stored: Head) -> bool {
        self.is_closed = stored.kind == kind::CLOSING;
        if self.next == self.first {
            self.is_guest = stored.method == GUEST && self.next > 0;
        }
        let is_of_run = self.is_guest == (stored.method == GUEST);
        if stored.kind == kind::KEY {
            self.keys += 1;
            return is_of_run && self.keys <= 1 + u64::from(self.next == 0);
        }
        let keys_due = u64::from(self.next == 0 || self.awaits_guest_key())
            + u64::from(stored.kind == kind::CLOSING);
        let is_next = stored.start == self.next && std::mem::take(&mut self.keys) == keys_due;
        self.next += 1;
        if self.is_closed {
            self.first = self.next;
        }
        is_of_run && is_next
    }

    /// Whether the frames so far end with the first of a guest's run, but for the key frame that follows that.
    pub fn awaits_guest_key(&self) -> bool {
        self.is_guest && self.next == self.first + 1
    }

    /// Whether the last frame is a closing one.
    pub fn is_closed(&self) -> bool {
        self.is_closed
    }
}

/// Checks that each run of encrypted frames (those of one write to the archive) names the run before it.
#[derive(Debug, Default)]
pub struct RunOrder {
    last: Option<FrameRun>,
    /// Whether the current run of encrypted frames still lacks its closing frame.
    is_open: bool,
}

impl RunOrder {
    /// Starts within `run`, since an index vouches for all frames up to there.
    pub fn within(run: FrameRun) -> Self {
        Self {
            last: Some(run),
            is_open: true,
        }
    }

    /// Whether the next frame, with the head `stored`, may belong to `run`, given the frames before it.
    pub fn admits(&mut self, stored: Head, run: FrameRun) -> bool {
        let due = self.last.filter(|_| self.is_open);
        let due = due.unwrap_or(FrameRun::after(self.last, run.id));
        (self.last, self.is_open) = (Some(run), stored.kind != kind::CLOSING);
        run == due
    }
}

/// Checks that each guest's frames belong to one new snapshot. Anyone can be a guest, and must not add
/// a note or a list to an earlier snapshot, or leave one for a later.
#[derive(Debug, Default)]
pub struct GuestBounds {
    /// The highest key of a snapshot so far.
    highest: u32,
    /// The id of the last guest's run that has named a snapshot.
    run: Option<u64>,
}

impl GuestBounds {
    /// Whether the next frame, with the head `inner`, may be there. It is in the run `guest`, if it is a guest's.
    pub fn admits(&mut self, inner: Head, guest: Option<u64>) -> bool {
        let key = match inner.kind {
            kind::BLOCK | kind::LEAP => return true,
            kind::SLICE | kind::END => FIRST,
            _ => inner.key(),
        };
        let is_own = match guest {
            None => true,
            Some(_) if guest == self.run => key == self.highest,
            Some(_) => key > self.highest.max(FIRST),
        };
        if is_own {
            (self.highest, self.run) = (self.highest.max(key), guest);
        }
        is_own
    }
}

/// Whether an encrypted frame of the write `earlier` can stand before one of `later`, if those between are lost.
pub fn may_precede(earlier: FrameRun, later: FrameRun) -> bool {
    match later.generation.checked_sub(earlier.generation) {
        None => false,
        Some(0) => earlier == later,
        Some(1) => earlier.id == later.parent,
        Some(_) => true,
    }
}
