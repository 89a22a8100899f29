//! Takes from entries what would differ between two copies of a tree.

use std::sync::Arc;

use crate::format::entry::{Access, Entry, Time};

pub struct Reproducible {
    latest: Time,
    /// The last access that was seen, and its copy without owners.
    ownerless: Option<[Arc<Access>; 2]>,
}

impl Reproducible {
    /// A filter that leaves no time later than so many `seconds` after the start of 1970.
    pub fn new(seconds: i64) -> Self {
        Self {
            latest: Time { seconds, nanos: 0 },
            ownerless: None,
        }
    }

    /// Clamps the time of `entry`, and drops its owners.
    pub fn apply(&mut self, entry: &mut Entry) {
        entry.modified = entry.modified.min(self.latest);
        self.ownerless.take_if(|[last, _]| *last != entry.access);
        let without = || {
            Arc::new(Access {
                owners: None,
                ..Access::clone(&entry.access)
            })
        };
        let [_, access] = self
            .ownerless
            .get_or_insert_with(|| [Arc::clone(&entry.access), without()]);
        entry.access = Arc::clone(access);
    }
}
