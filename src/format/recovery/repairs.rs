//! A source that is read as it stands until a check fails.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::{fmt, io};

use super::healed::Healed;
use super::mend::Condition;
use super::survey::Protection;
use crate::format::frame::{HEADER_LEN, Header};
use crate::format::source::Source;

/// Passes reads on, and looks for records only once it is asked to [repair](Source::repair). Offsets
/// stay those of the source. Where its frames do not join, read [`healed`](Self::healed) instead.
pub struct Repairs {
    source: Arc<dyn Source>,
    healed: OnceLock<Option<Arc<Healed>>>,
    /// The memory that a repair may take, and what one lacked that was refused for that.
    allowed: AtomicU64,
    lacking: AtomicU64,
}

impl Repairs {
    pub fn new(source: Arc<dyn Source>, memory: u64) -> Self {
        Self {
            source,
            healed: OnceLock::new(),
            allowed: memory.into(),
            lacking: 0.into(),
        }
    }

    /// Changes the memory that repairs may take.
    pub fn allow(&self, memory: u64) {
        self.allowed.store(memory, Relaxed);
    }

    /// The header as it stands, whatever was repaired, unless it is damaged.
    pub fn stored_header(&self) -> Option<Header> {
        let mut bytes = [0; HEADER_LEN];
        self.source.read_exact(&mut bytes, 0).ok()?;
        Header::parse(&bytes).ok()?
    }

    pub fn protection(&self) -> Option<Protection> {
        self.find().map(|healed| healed.protection())
    }

    /// The archive as it was written, if it has records and using them takes at most `memory`.
    pub fn healed_within(&self, memory: u64) -> Option<&Arc<Healed>> {
        let healed = self.find()?;
        let lacking = healed.memory().saturating_sub(memory);
        self.lacking.fetch_max(lacking, Relaxed);
        (lacking == 0).then_some(healed)
    }

    pub fn healed(&self) -> Option<&Arc<Healed>> {
        self.healed_within(self.allowed.load(Relaxed))
    }

    /// How much more memory it would have taken to use the records, or 0.
    pub fn lacking_memory(&self) -> u64 {
        self.lacking.load(Relaxed)
    }

    /// The conditions of the groups that were checked so far.
    pub fn conditions(&self) -> impl Iterator<Item = Condition> {
        let found = self.healed.get().into_iter().flatten();
        found.flat_map(|healed| healed.known_conditions())
    }

    fn find(&self) -> Option<&Arc<Healed>> {
        let find = || Healed::new(Arc::clone(&self.source)).map(Arc::new);
        self.healed.get_or_init(find).as_ref()
    }
}

impl Source for Repairs {
    fn size(&self) -> u64 {
        self.source.size()
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        match self.healed.get() {
            Some(Some(healed)) => healed.read_in_place(buffer, offset),
            _ => self.source.read_at(buffer, offset),
        }
    }

    fn repair(&self, offset: u64) -> bool {
        (self.healed()).is_some_and(|healed| healed.mend_in_place(offset))
    }
}

impl fmt::Debug for Repairs {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_list().entries(self.conditions()).finish()
    }
}
