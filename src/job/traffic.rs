//! Counts what goes to and from other machines.

use std::sync::Mutex;

use crate::machine::lock;

/// What has gone to and from other machines. Bytes are those of objects, without the protocol's own.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// The bytes that were stored.
    pub sent: u64,
    /// The bytes that have arrived.
    pub fetched: u64,
    /// The calls that were made to a [`Storage`](crate::Storage), failed ones too.
    pub requests: u64,
    /// How many of the requests repeated one that had failed.
    pub retries: u64,
}

impl std::ops::Add for Traffic {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            sent: self.sent + other.sent,
            fetched: self.fetched + other.fetched,
            requests: self.requests + other.requests,
            retries: self.retries + other.retries,
        }
    }
}

/// The running counts of one storage.
#[derive(Default)]
pub struct Meter(Mutex<Traffic>);

impl Meter {
    pub fn add(&self, change: impl FnOnce(&mut Traffic)) {
        change(&mut lock(&self.0));
    }

    pub fn read(&self) -> Traffic {
        *lock(&self.0)
    }
}
