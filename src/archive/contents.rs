//! The way from an archive's entries to their bytes, whatever its format.
//!
//! A file's extents hold addresses. In holzar's own format they lie in blocks, and in any other in
//! members. A job that reads in a known order has a faster way for each, in `read/`.

use std::fmt::Debug;
use std::ops::Range;
use std::panic::RefUnwindSafe;

use super::Archive;
use super::store::{BlockStore, Data, Take};
use crate::error::Result;

/// An archive's checked data by address, in any order and for any number of threads.
pub trait Contents: Debug + Send + Sync + RefUnwindSafe {
    /// Hands the bytes at `addresses` to `take`. Damage gives [`Error::Damaged`](crate::Error::Damaged).
    fn read(&self, addresses: Range<u64>, take: Take<'_>) -> Result<()>;

    /// Whether reading `addresses` now would decode nothing.
    #[cfg(all(feature = "mount", unix))]
    fn holds(&self, addresses: Range<u64>) -> bool;
}

impl Contents for BlockStore {
    fn read(&self, addresses: Range<u64>, take: Take<'_>) -> Result<()> {
        BlockStore::read(self, addresses, take)
    }

    #[cfg(all(feature = "mount", unix))]
    fn holds(&self, addresses: Range<u64>) -> bool {
        BlockStore::holds(self, addresses)
    }
}

#[cfg(not(target_family = "wasm"))]
impl Contents for super::store::MemberStore {
    fn read(&self, addresses: Range<u64>, take: Take<'_>) -> Result<()> {
        self.read_checked(addresses, take)
    }

    #[cfg(all(feature = "mount", unix))]
    fn holds(&self, addresses: Range<u64>) -> bool {
        self.has_cached(addresses)
    }
}

impl Data for &dyn Contents {
    fn read(&mut self, addresses: Range<u64>, take: Take<'_>) -> Result<()> {
        Contents::read(*self, addresses, take)
    }
}

impl Archive {
    /// The data that the entries' extents point to.
    pub(crate) fn contents(&self) -> &dyn Contents {
        #[cfg(not(target_family = "wasm"))]
        if let Some(members) = &self.members {
            return &**members;
        }
        &self.store
    }

    /// Whether the archive is encrypted, so that its bytes must not reach a disk unasked.
    #[cfg(not(target_family = "wasm"))]
    pub(crate) fn is_secret(&self) -> bool {
        self.frames.is_secret() || (self.members.as_ref()).is_some_and(|it| it.facts.is_encrypted)
    }
}
