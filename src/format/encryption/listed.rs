//! An encrypted frame that an index vouches for, so that it need not be opened until it is read.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::decrypt::Decrypted;
use super::order::FOREIGN;
use crate::format::frame::Head;
use crate::format::source::{Source, Subrange};
use crate::format::{Fault, require};
use crate::keys::Secret;
use crate::machine::lock;

/// What an index says of an encrypted frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Listed {
    pub stored: Head,
    pub inner: Head,
    /// The id of the write that the frame belongs to.
    pub run: u64,
}

/// The decrypted payload of a listed frame. The first read fails unless the frame is the one that is listed.
pub struct Unopened {
    master: Arc<Secret>,
    listed: Listed,
    stored: Subrange,
    opened: Mutex<Option<Decrypted>>,
}

impl Unopened {
    /// The frame that is `listed`, whose stored payload lies at `offset` in `source`.
    pub fn new(
        master: &Arc<Secret>,
        listed: Listed,
        source: &Arc<dyn Source>,
        offset: u64,
    ) -> Self {
        Self {
            master: Arc::clone(master),
            listed,
            stored: Subrange::of_frame(source, offset, listed.stored),
            opened: Mutex::default(),
        }
    }

    fn open(&self) -> Result<Decrypted, Fault> {
        let head = self.listed.stored;
        let stored = Subrange::of_frame(&self.stored.whole, self.stored.start, head);
        let opened = Decrypted::open(&self.master, head, stored)?;
        require(
            (opened.head(), opened.run()) == (self.listed.inner, self.listed.run),
            FOREIGN,
        )?;
        Ok(opened)
    }
}

impl Source for Unopened {
    fn size(&self) -> u64 {
        u64::from(self.listed.inner.payload_len).min(self.stored.size())
    }

    fn fill_at(&self, buffer: &mut [u8], offset: u64) -> Result<(), Fault> {
        let mut kept = lock(&self.opened);
        let opened = kept.take().map_or_else(|| self.open(), Ok)?;
        kept.insert(opened).fill_at(buffer, offset)
    }

    fn repair(&self, _: u64) -> Result<bool, Fault> {
        self.stored.repair(0)
    }

    fn will_read(&self, ranges: &[Range<u64>]) {
        super::decrypt::will_decrypt(&self.stored, self.size(), ranges);
    }
}
