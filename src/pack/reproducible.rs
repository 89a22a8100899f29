//! Takes from entries what would differ between two copies of a tree.

use std::sync::Arc;

use super::PackOptions;
use crate::format::entry::{Access, Entry, Time};
use crate::fs::normal_mode;

/// Applies `reproducible`, `mtime` and `normalize_modes` of [`PackOptions`] to entries.
pub struct Reproducible {
    /// The latest time that is stored. With one, owners are dropped too.
    latest: Option<Time>,
    fixed: Option<Time>,
    normalizes: bool,
    /// The mode, owners and attributes that were made last, which the next entry is likely to share.
    last: Arc<Access>,
}

impl Reproducible {
    pub fn new(options: &PackOptions) -> Self {
        let time = |seconds| Time { seconds, nanos: 0 };
        Self {
            latest: options.reproducible.map(time),
            fixed: options.mtime.map(time),
            normalizes: options.normalize_modes,
            last: Arc::default(),
        }
    }

    /// Whether holes go where the zeros are, and not where the disk has them.
    pub fn places_holes(&self) -> bool {
        self.latest.is_some()
    }

    /// Takes from `entry` what the options say.
    pub fn apply(&mut self, entry: &mut Entry) {
        let clamped = self.latest.map(|latest| latest.min(entry.modified));
        entry.modified = self.fixed.or(clamped).unwrap_or(entry.modified);
        if self.latest.is_none() && !self.normalizes {
            return;
        }
        let old = &entry.access;
        let (mode, xattrs) = match self.normalizes {
            true => (normal_mode(entry.kind(), old.mode), &[][..]),
            false => (old.mode, &old.xattrs[..]),
        };
        let owners = old.owners.as_ref().filter(|_| self.latest.is_none());
        let last = &self.last;
        if last.mode != mode || last.owners.as_ref() != owners || last.xattrs != xattrs {
            let (owners, xattrs) = (owners.cloned(), xattrs.to_vec());
            self.last = Arc::new(Access {
                mode,
                owners,
                xattrs,
            });
        }
        entry.access = Arc::clone(&self.last);
        entry.link.take_if(|_| self.normalizes);
    }
}
