//! The objects of a store as sources.

use std::io;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::ahead::{Object, ReadAhead};
use super::interface::Span;
use super::store::Store;
use crate::format::Fault;
use crate::format::source::Source;
use crate::storage::retry::Retrying;

/// How much of an object's end is fetched to open it. That mostly has the index, and all of a small archive.
const END_LEN: u64 = 128 << 10;

/// Makes sources of a store's objects, which share one bound on what is read ahead.
///
/// A source fails with [`Fault::Io`] once its object is gone or has changed. Only a local disk's bad
/// sector is damage.
#[derive(Clone)]
pub struct Objects {
    store: Store,
    ahead: Arc<ReadAhead>,
}

impl Objects {
    pub fn new(store: &Store) -> Self {
        Self {
            store: store.clone(),
            ahead: ReadAhead::new(store.clone()),
        }
    }

    /// The object with this `name`. One request gives its size and its end.
    pub fn open(&self, name: &str) -> io::Result<Arc<dyn Source>> {
        if self.store.is_local() {
            let first = self.store.read(name, Span::Range(u64::MAX - 1..u64::MAX))?;
            return Ok(self.of_size(name, first.stamp.size));
        }
        let end = self.store.read(name, Span::Suffix(END_LEN))?;
        let object = Arc::new(Object {
            name: name.to_owned(),
            size: end.stamp.size,
            version: end.stamp.version.clone().into(),
        });
        self.ahead.keep_end(&object, end);
        let ahead = Arc::clone(&self.ahead);
        Ok(Arc::new(Far { object, ahead }))
    }

    /// The object with this `name`, which is known to have this `size`. Nothing is asked until it is read.
    pub fn of_size(&self, name: &str, size: u64) -> Arc<dyn Source> {
        let (name, version) = (name.to_owned(), OnceLock::new());
        let object = Arc::new(Object {
            name,
            size,
            version,
        });
        let (store, ahead) = (self.store.clone(), Arc::clone(&self.ahead));
        match store.is_local() {
            true => Arc::new(Retrying::new(Near { object, store })),
            false => Arc::new(Far { object, ahead }),
        }
    }
}

/// An object on another machine.
struct Far {
    object: Arc<Object>,
    ahead: Arc<ReadAhead>,
}

impl Source for Far {
    fn size(&self) -> u64 {
        self.object.size
    }

    fn fill_at(&self, buffer: &mut [u8], offset: u64) -> Result<(), Fault> {
        if offset.saturating_add(buffer.len() as u64) > self.size() {
            return Err(Fault::Damaged(crate::format::source::CUT));
        }
        Ok(self.ahead.fill(&self.object, buffer, offset)?)
    }

    fn will_read(&self, ranges: &[Range<u64>]) {
        self.ahead.announce(&self.object, ranges);
    }
}

/// A file in a local folder. It is opened for each read, since there may be more than a process can hold open.
struct Near {
    object: Arc<Object>,
    store: Store,
}

impl Source for Near {
    fn size(&self) -> u64 {
        self.object.size
    }

    fn fill_at(&self, mut buffer: &mut [u8], offset: u64) -> Result<(), Fault> {
        let span = Span::Range(offset..offset + buffer.len() as u64);
        let take = |chunk: &[u8]| io::Write::write_all(&mut buffer, chunk).is_ok();
        (self.store).stream(&self.object.name, span, |_| Ok(()), take)?;
        match buffer.is_empty() {
            true => Ok(()),
            false => Err(Fault::Io(io::ErrorKind::UnexpectedEof.into())),
        }
    }
}
