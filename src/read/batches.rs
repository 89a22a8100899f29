//! Shares the files of an archive in another format among workers.
//!
//! A batch ends only where another worker can begin without decoding anything twice, so a zip keeps all
//! cores busy, and a solid stream one.

use std::ops::Range;

use crate::archive::store::MemberStore;
use crate::format::entry::Entry;

/// The bytes after which a batch ends if it can. More spares the workers waiting for each other's folders.
const BATCH_LEN: u64 = 2 << 20;
/// The bytes that making a file is taken to cost as much as.
const FILE_COST: u64 = 8 << 10;

/// The files of a job that have data, in the order in which they are read.
#[derive(Default)]
pub struct Batches {
    /// The indexes of the files, by rising address.
    pub order: Vec<usize>,
    /// The part of `order` that each batch is.
    pub batches: Vec<Range<usize>>,
}

impl Batches {
    pub fn new(store: &MemberStore, files: &[&Entry]) -> Self {
        let mut order = Vec::from_iter((0..files.len()).filter(|&it| files[it].stored_len() > 0));
        order.sort_by_cached_key(|&index| span(files[index]).start);
        let stream = |address| store.members().at(address).map(|member| member.stream);
        let (mut batches, mut start, mut len) = (Vec::new(), 0, 0u64);
        for (place, &index) in order.iter().enumerate() {
            len = len.saturating_add(files[index].stored_len() + FILE_COST);
            let is_free = |&next: &usize| {
                let (this, next) = (span(files[index]), span(files[next]));
                this != next
                    && (stream(this.end - 1) != stream(next.start) || store.has_cached(this))
            };
            if (order.get(place + 1)).is_none_or(|next| len >= BATCH_LEN && is_free(next)) {
                batches.push(start..place + 1);
                (start, len) = (place + 1, 0);
            }
        }
        Self { order, batches }
    }

    pub fn count(&self) -> usize {
        self.batches.len()
    }
}

/// The addresses from a file's first byte of data to its last.
pub fn span(file: &Entry) -> Range<u64> {
    file.addresses().next().map_or(0, |first| first.start)..file.data_end()
}
