//! The objects of a store as sources.

use std::io;
use std::ops::Range;
use std::sync::{Arc, OnceLock};
use std::thread::Builder;

use super::ahead::{Object, ReadAhead};
use super::interface::Span;
use super::store::Store;
use crate::format::Fault;
use crate::format::source::{CUT, Source};
use crate::storage::retry::Retrying;

/// How much of an object's end is fetched to open it. That mostly has the index, and all of a small archive.
const END_LEN: u64 = 128 << 10;
/// For a job on a whole single file: how much of its start is fetched beside its end, which also opens
/// a second connection, and what those two fetch next. Each round trip before the first block is time lost.
const START_LEN: u64 = 32 << 10;
const FIRST_DATA: Range<u64> = 0..32 << 20;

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
        let is_eager = name.is_empty() && self.store.is_wanted_whole();
        let (start, end) = std::thread::scope(|scope| {
            let read_start = || self.store.read(name, Span::Range(0..START_LEN)).ok();
            let start = is_eager.then(|| Builder::new().spawn_scoped(scope, read_start).ok());
            let end = self.store.read(name, Span::Suffix(END_LEN));
            (start.flatten().and_then(|start| start.join().ok()?), end)
        });
        let end = end?;
        let object = Arc::new(Object {
            name: name.to_owned(),
            size: end.stamp.size,
            version: end.stamp.version.clone().into(),
        });
        (self.ahead).keep(&object, object.size - end.bytes.len() as u64, end.bytes);
        if let Some(start) = start.filter(|start| start.stamp == end.stamp) {
            self.ahead.keep(&object, 0, start.bytes);
            self.ahead
                .announce(&object, std::slice::from_ref(&FIRST_DATA));
        }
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
            return Err(Fault::Damaged(CUT));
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;
    use crate::storage::objects::{Fetched, Storage};

    struct InMemory(Vec<u8>);

    impl Storage for InMemory {
        fn read(&self, _: &str, span: Span) -> io::Result<Fetched<'_>> {
            let Range { start, end } = span.within(self.0.size());
            let bytes = &self.0[start as usize..end as usize];
            Ok(Fetched::new(self.0.size(), "", bytes))
        }
    }

    const SIZE: u64 = 2 << 20;

    fn ranges() -> impl Strategy<Value = Vec<Range<u64>>> {
        let range = (0..SIZE, 0..20u32).prop_map(|(start, bits)| start..start + (1 << bits) - 1);
        prop::collection::vec(range, 1..6)
    }

    proptest! {
        #![proptest_config(Config { cases: 32, rng_seed: RngSeed::Fixed(1), ..Config::default() })]

        #[test]
        fn a_far_source_gives_the_plain_bytes_whatever_was_announced(
            steps in prop::collection::vec((ranges(), ranges()), 1..12),
            is_wanted_whole: bool,
        ) {
            let mut plain = vec![0; SIZE as usize];
            blake3::Hasher::new().finalize_xof().fill(&mut plain);
            let store = Store::new(Box::new(InMemory(plain.clone())), String::new(), false);
            is_wanted_whole.then(|| store.want_whole());
            let source = Objects::new(&store).open("").unwrap();
            for (announced, reads) in steps {
                source.will_read(&announced);
                for Range { start, end } in reads {
                    let mut bytes = vec![0; (end - start) as usize];
                    let read = source.read_exact(&mut bytes, start).ok().map(|()| &bytes[..]);
                    prop_assert!(read == plain.get(start as usize..end as usize));
                }
            }
        }
    }
}
