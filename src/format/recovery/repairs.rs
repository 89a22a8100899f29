//! A source that is read as it stands until a check fails.

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use super::protection::Protection;
use super::repair_group::Condition;
use super::repaired::Repaired;
use crate::format::Fault;
use crate::format::frame::{HEADER_LEN, Header};
use crate::format::source::Source;
use crate::machine::lock;

/// Passes reads on, and looks for records only once it is asked to [repair](Source::repair). Offsets
/// stay those of the source. Where its frames do not join, read [`repaired`](Self::repaired) instead.
pub struct Repairs {
    source: Arc<dyn Source>,
    repaired: OnceLock<Option<Arc<Repaired>>>,
    /// Held while the recovery records are looked for, so that only one thread does that.
    search: Mutex<()>,
    /// The memory that a repair may take, and what one lacked that was refused for that.
    allowed: AtomicU64,
    lacking: AtomicU64,
}

impl Repairs {
    pub fn new(source: Arc<dyn Source>, memory: u64) -> Self {
        Self {
            source,
            repaired: OnceLock::new(),
            search: Mutex::default(),
            allowed: memory.into(),
            lacking: 0.into(),
        }
    }

    /// Changes the memory that repairs may take.
    pub fn allow(&self, memory: u64) {
        self.allowed.store(memory, Relaxed);
    }

    /// The header as it stands, whatever was repaired, unless it is damaged.
    pub fn stored_header(&self) -> Result<Option<Header>, Fault> {
        let mut bytes = [0; HEADER_LEN];
        match self.source.read_exact(&mut bytes, 0) {
            Err(fault) if fault.is_damage() => Ok(None),
            read => read.map(|()| Header::parse(&bytes).unwrap_or(None)),
        }
    }

    pub fn protection(&self) -> Result<Option<Protection>, Fault> {
        Ok(self.find()?.map(|repaired| repaired.protection()))
    }

    /// The archive as it was written, if it has records and using them takes at most `memory`.
    pub fn repaired_within(&self, memory: u64) -> Result<Option<&Arc<Repaired>>, Fault> {
        let Some(repaired) = self.find()? else {
            return Ok(None);
        };
        let lacking = repaired.memory().saturating_sub(memory);
        self.lacking.fetch_max(lacking, Relaxed);
        Ok((lacking == 0).then_some(repaired))
    }

    pub fn repaired(&self) -> Result<Option<&Arc<Repaired>>, Fault> {
        self.repaired_within(self.allowed.load(Relaxed))
    }

    /// Whether a byte before `offset` needs the recovery records after it. Without the memory to tell, it may.
    pub fn need_records_after(&self, offset: u64) -> Result<bool, Fault> {
        let Some(index) = self.find()?.and_then(|found| found.group_across(offset)) else {
            return Ok(false);
        };
        (self.repaired()?).map_or(Ok(true), |repaired| repaired.mends_before(index, offset))
    }

    /// How much more memory it would have taken to use the recovery records, or 0.
    pub fn lacking_memory(&self) -> u64 {
        self.lacking.load(Relaxed)
    }

    /// How damaged each recovery group is that was checked so far.
    pub fn conditions(&self) -> impl Iterator<Item = Condition> {
        let found = self.repaired.get().into_iter().flatten();
        found.flat_map(|repaired| repaired.known_conditions())
    }

    fn find(&self) -> Result<Option<&Arc<Repaired>>, Fault> {
        let _turn = lock(&self.search);
        if let Some(known) = self.repaired.get() {
            return Ok(known.as_ref());
        }
        let found = Repaired::new(Arc::clone(&self.source))?.map(Arc::new);
        Ok(self.repaired.get_or_init(|| found).as_ref())
    }
}

impl Source for Repairs {
    fn size(&self) -> u64 {
        self.source.size()
    }

    fn fill_at(&self, buffer: &mut [u8], offset: u64) -> Result<(), Fault> {
        match self.repaired.get() {
            Some(Some(repaired)) => repaired.read_in_place(buffer, offset),
            _ => self.source.fill_at(buffer, offset),
        }
    }

    fn repair(&self, offset: u64) -> Result<bool, Fault> {
        (self.repaired()?).map_or(Ok(false), |repaired| repaired.repair_in_place(offset))
    }

    fn will_read(&self, ranges: &[std::ops::Range<u64>]) {
        self.source.will_read(ranges);
    }
}

impl fmt::Debug for Repairs {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_list().entries(self.conditions()).finish()
    }
}
