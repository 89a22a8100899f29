//! Decoded bytes by address, within a limit on memory. What was used longest ago goes first.

use std::collections::BTreeMap;
use std::io;
use std::ops::{Deref, Range};
use std::sync::Arc;

use super::spill::Spill;

/// The most bytes in a page, the unit in which decoded data is cached.
pub const PAGE_LEN: usize = 1 << 20;
/// What keeping a page in memory takes, beside its bytes.
const PAGE_OVERHEAD: u64 = 160;

/// Some decoded bytes from a page of the cache. They stay valid even if the cache drops it.
pub struct Bytes {
    page: Arc<Vec<u8>>,
    range: Range<usize>,
}

impl Bytes {
    /// The bytes of `wanted` that lie in `page`, which begins at `address` and holds the first of them.
    pub fn new(page: Arc<Vec<u8>>, address: u64, wanted: &Range<u64>) -> Self {
        let end = (wanted.end - address).min(page.len() as u64);
        let range = (wanted.start - address) as usize..end as usize;
        Self { page, range }
    }
}

impl Deref for Bytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.page[self.range.clone()]
    }
}

enum Page {
    Resident {
        bytes: Arc<Vec<u8>>,
        used: u64,
        is_repeat: bool,
    },
    Spilled {
        offset: u64,
        len: usize,
    },
}

impl Page {
    fn len(&self) -> u64 {
        match self {
            Self::Resident { bytes, .. } => bytes.len() as u64,
            Self::Spilled { len, .. } => *len as u64,
        }
    }
}

pub struct Cache {
    /// The pages by the address of their first byte.
    pages: BTreeMap<u64, Page>,
    /// The addresses of the pages in memory, by the time of their last use.
    by_use: BTreeMap<u64, u64>,
    clock: u64,
    held: u64,
    limit: u64,
    spill: Spill,
}

impl Cache {
    pub fn new(memory: u64, spill: Spill) -> Self {
        Self {
            pages: BTreeMap::new(),
            by_use: BTreeMap::new(),
            clock: 0,
            held: 0,
            limit: memory,
            spill,
        }
    }

    #[cfg(all(feature = "mount", unix))]
    pub fn open_spill(&mut self) -> io::Result<()> {
        self.spill.open()
    }

    /// Whether the cache has every byte at `addresses`.
    pub fn holds(&self, mut addresses: Range<u64>) -> bool {
        while !addresses.is_empty() {
            let before = self.pages.range(..=addresses.start).next_back();
            match before.map(|(start, page)| start + page.len()) {
                Some(end) if end > addresses.start => addresses.start = end,
                _ => return false,
            }
        }
        true
    }

    /// The first bytes of `wanted`, as far as one cached page has them.
    pub fn get(&mut self, wanted: &Range<u64>) -> io::Result<Option<Bytes>> {
        let before = self.pages.range_mut(..=wanted.start).next_back();
        let Some((&start, page)) =
            before.filter(|(start, page)| wanted.start < **start + page.len())
        else {
            return Ok(None);
        };
        let end = wanted.end.min(start + page.len());
        Ok(Some(match page {
            Page::Resident { bytes, used, .. } => {
                self.by_use.remove(used);
                self.clock += 1;
                *used = self.clock;
                self.by_use.insert(self.clock, start);
                Bytes::new(Arc::clone(bytes), start, wanted)
            }
            Page::Spilled { offset, .. } => {
                let len = (end - wanted.start) as usize;
                let bytes = self.spill.read(*offset + (wanted.start - start), len)?;
                Bytes::new(Arc::new(bytes), wanted.start, wanted)
            }
        }))
    }

    /// The most bytes that the cache can keep, in memory or in the temporary file.
    pub fn capacity(&mut self) -> u64 {
        self.limit.max(self.spill.limit())
    }

    /// Caches the decoded `bytes` that begin at `address`, and makes room for them. `is_repeat` says
    /// that their block had to be decoded anew.
    pub fn insert(&mut self, address: u64, bytes: Arc<Vec<u8>>, is_repeat: bool) -> io::Result<()> {
        if self.pages.contains_key(&address) {
            return Ok(());
        }
        self.clock += 1;
        self.held += bytes.len() as u64 + PAGE_OVERHEAD;
        self.by_use.insert(self.clock, address);
        let used = self.clock;
        let page = Page::Resident {
            bytes,
            used,
            is_repeat,
        };
        self.pages.insert(address, page);
        while self.held > self.limit
            && let Some((_, &oldest)) = self.by_use.first_key_value()
        {
            self.evict(oldest)?;
        }
        Ok(())
    }

    /// Drops the pages that begin among `addresses`.
    pub fn forget(&mut self, addresses: Range<u64>) {
        while let Some((&address, _)) = self.pages.range(addresses.clone()).next() {
            self.remove(address);
        }
    }

    /// Moves a page from memory to the temporary file, or drops it if the file does not take it.
    fn evict(&mut self, address: u64) -> io::Result<()> {
        let page = self.pages.get(&address);
        let is_repeat = matches!(page, Some(&Page::Resident { is_repeat, .. }) if is_repeat);
        let is_spilled = is_repeat || self.spill.takes_all();
        let Some(bytes) = self.remove(address).filter(|_| is_spilled) else {
            return Ok(());
        };
        let spilled = self.spill.write(address, &bytes, |lost, address| {
            // The page may have been dropped since, and decoded anew.
            if matches!(self.pages.get(&address), Some(Page::Spilled { offset, .. }) if *offset == lost) {
                self.pages.remove(&address);
            }
        })?;
        if let Some(offset) = spilled {
            let len = bytes.len();
            self.pages.insert(address, Page::Spilled { offset, len });
        }
        Ok(())
    }

    /// Drops a page, and gives its bytes if they were in memory.
    fn remove(&mut self, address: u64) -> Option<Arc<Vec<u8>>> {
        let Page::Resident { bytes, used, .. } = self.pages.remove(&address)? else {
            return None;
        };
        self.by_use.remove(&used);
        self.held -= bytes.len() as u64 + PAGE_OVERHEAD;
        Some(bytes)
    }
}
