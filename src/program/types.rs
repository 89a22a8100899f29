//! What the ports take and give, in types that are the same everywhere.

use std::path::Path;

/// Whose time on a core is counted.
#[derive(Debug, Clone, Copy)]
pub enum CpuClock {
    Thread,
    Process,
}

/// A moment on the user's calendar and clock.
#[derive(Debug, Clone, Copy)]
pub struct LocalTime {
    pub year: i64,
    /// The month, from 1 for January.
    pub month: i32,
    pub day: i32,
    pub hour: i32,
    pub minute: i32,
}

/// Something that the command line names.
#[derive(Debug, Clone, Copy)]
pub enum Stream<'a> {
    Input,
    Output,
    Named(&'a Path),
}

/// What tells one file from another, by whichever way it is reached.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Identity {
    pub(super) inode: (u64, u64),
    pub is_regular: bool,
}

/// What ended a wait for the terminal's keys, its room to write, or a signal.
#[derive(Debug, Clone, Copy)]
pub struct Ready {
    /// Whether a signal came, or a [`Waker`](super::Waker) was called.
    pub is_woken: bool,
    pub can_read: bool,
    pub can_write: bool,
}
