//! The one wrapper around a [`Storage`]: it retries with back-off, resumes cut reads, and counts.

use std::io::{self, ErrorKind, Read};
use std::panic::RefUnwindSafe;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::interface::{Listed, Span, Storage};
use super::patience::{self, Failures, is_passing};
use crate::error::Error;
use crate::job::{Control, Meter, Traffic};
use crate::machine::lock;
use crate::warning::cause;

/// How much of a body is handed on at a time.
const CHUNK: usize = 64 << 10;

/// A storage whose passing errors are waited out. Clones share it.
#[derive(Clone)]
pub struct Store(Arc<Shared>);

struct Shared {
    storage: Box<dyn Storage>,
    /// The place in messages, without any secret.
    shown: String,
    is_local: bool,
    has_answered: AtomicBool,
    is_wanted_whole: AtomicBool,
    patience: Mutex<Duration>,
    meter: Arc<Meter>,
    /// The job whose cancelling ends the waiting.
    control: Mutex<Option<Control>>,
}

// Nothing here is left half changed by a storage that panics.
impl RefUnwindSafe for Store {}
impl std::panic::UnwindSafe for Store {}

/// What tells one state of an object from another.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Stamp {
    pub size: u64,
    pub version: String,
}

/// Some bytes of an object.
#[derive(Debug)]
pub struct Excerpt {
    pub bytes: Vec<u8>,
    pub stamp: Stamp,
}

/// The error for an object that is no longer what a job began with.
pub fn changed() -> io::Error {
    let cause = "it has changed since this job began to read it";
    io::Error::new(ErrorKind::StaleNetworkFileHandle, cause)
}

impl Store {
    /// Wraps a `storage` that messages call `shown`. One that `is_local` is neither counted nor waited for long.
    pub fn new(storage: Box<dyn Storage>, shown: String, is_local: bool) -> Self {
        Self(Arc::new(Shared {
            storage,
            shown,
            is_local,
            has_answered: false.into(),
            is_wanted_whole: false.into(),
            patience: Mutex::new(match is_local {
                true => patience::AT_FIRST,
                false => patience::USUAL,
            }),
            meter: Arc::default(),
            control: Mutex::default(),
        }))
    }

    /// Whether this is a folder on this machine.
    pub fn is_local(&self) -> bool {
        self.0.is_local
    }

    pub fn set_patience(&self, patience: Duration) {
        *lock(&self.0.patience) = patience;
    }

    /// Says that the job will read most of the archive.
    pub fn want_whole(&self) {
        self.0.is_wanted_whole.store(true, Relaxed);
    }

    pub(super) fn is_wanted_whole(&self) -> bool {
        self.0.is_wanted_whole.load(Relaxed)
    }

    /// Shows the traffic in the job's progress. Once the job is cancelled, each call gets one attempt.
    pub fn report_to(&self, control: &Control) {
        if !self.is_local() {
            control.tracker().watch(&self.0.meter);
        }
        *lock(&self.0.control) = Some(control.clone());
    }

    pub fn traffic(&self) -> Traffic {
        self.0.meter.read()
    }

    /// The object with this `name`, as a message calls it.
    pub fn shown(&self, name: &str) -> String {
        match name {
            "" => self.0.shown.clone(),
            name => format!("{}/{name}", self.0.shown.trim_end_matches('/')),
        }
    }

    /// Wraps the error of a `verb`, such as "write", that was tried on an object.
    pub fn failed(&self, verb: &str, name: &str) -> impl FnOnce(io::Error) -> Error {
        move |error| match self.is_cancelled() {
            true => Error::Cancelled,
            false if name.is_empty() && verb == "read" => {
                Error::io("cannot read the archive")(error)
            }
            false => Error::io(&format!("cannot {verb} {}", self.shown(name)))(error),
        }
    }

    fn is_cancelled(&self) -> bool {
        (lock(&self.0.control).as_ref()).is_some_and(Control::is_cancelled)
    }

    /// Pauses before another attempt, or gives the `error` back if there is to be none.
    fn wait_out(&self, error: io::Error, failures: &mut Failures) -> io::Result<()> {
        if !is_passing(&error) {
            return Err(error);
        }
        let mut patience = *lock(&self.0.patience);
        if !self.0.has_answered.load(Relaxed) {
            patience = patience.min(patience::AT_FIRST);
        }
        let Some(pause) = failures.next_pause(patience) else {
            return Err(self.given_up(error, failures));
        };
        let until = Instant::now() + pause;
        while !self.is_cancelled() {
            let Some(left) = until.checked_duration_since(Instant::now()) else {
                self.0.meter.add(|traffic| traffic.retries += 1);
                return Ok(());
            };
            std::thread::sleep(left.min(Duration::from_millis(50)));
        }
        Err(self.given_up(error, failures))
    }

    /// The last `error` of a call. Its kind must not read as the end of a file or of a pipe, or ask for yet another try.
    fn given_up(&self, error: io::Error, failures: &Failures) -> io::Error {
        use ErrorKind::*;
        let kind = match error.kind() {
            _ if self.is_local() => return error,
            UnexpectedEof | BrokenPipe | Interrupted | WouldBlock => ConnectionAborted,
            kind => kind,
        };
        match failures.count() {
            1 => io::Error::new(kind, error),
            count => io::Error::new(kind, format!("{} (tried {count} times)", cause(&error))),
        }
    }

    fn attempt<T>(&self, sent: usize, call: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
        self.0.meter.add(|traffic| traffic.requests += 1);
        let result = call();
        let is_silence =
            |error: &io::Error| is_passing(error) && error.kind() != ErrorKind::ResourceBusy;
        if !result.as_ref().is_err_and(is_silence) {
            self.0.has_answered.store(true, Relaxed);
        }
        result.inspect(|_| self.0.meter.add(|traffic| traffic.sent += sent as u64))
    }

    /// Makes a `call` that sends so many bytes, and repeats it while its error passes.
    pub(super) fn persist<'s, T>(
        &'s self,
        sent: usize,
        mut call: impl FnMut(&'s dyn Storage) -> io::Result<T>,
    ) -> io::Result<T> {
        let mut failures = Failures::default();
        loop {
            match self.attempt(sent, || call(&*self.0.storage)) {
                Err(error) => self.wait_out(error, &mut failures)?,
                done => return done,
            }
        }
    }

    /// Hands the bytes of `span` to `take` as they arrive, until that gives `false`. `accept` sees
    /// the object's stamp first. A cut is resumed, and then the object must not have changed.
    pub fn stream(
        &self,
        name: &str,
        mut span: Span,
        mut accept: impl FnMut(&Stamp) -> io::Result<()>,
        mut take: impl FnMut(&[u8]) -> bool,
    ) -> io::Result<Stamp> {
        let (mut known, mut failures, mut chunk) = (None, Failures::default(), Vec::new());
        loop {
            let mut fetched = match self.attempt(0, || self.0.storage.read(name, span.clone())) {
                Ok(fetched) => fetched,
                Err(error) => {
                    self.wait_out(error, &mut failures)?;
                    continue;
                }
            };
            let (size, version) = (fetched.size, std::mem::take(&mut fetched.version));
            let stamp = Stamp { size, version };
            if known.as_ref().is_some_and(|known| *known != stamp) {
                return Err(changed());
            }
            accept(&stamp)?;
            let mut left = span.within(size);
            let error = loop {
                chunk.resize((left.end - left.start).min(CHUNK as u64) as usize, 0);
                // Reading on at the end lets a connection be kept.
                let len = match fetched.body.read(&mut chunk) {
                    _ if left.is_empty() => return Ok(stamp),
                    Ok(0) => break io::Error::new(ErrorKind::UnexpectedEof, "the answer was cut"),
                    Ok(len) => len,
                    Err(error) => break error,
                };
                self.0.meter.add(|traffic| traffic.fetched += len as u64);
                left.start += len as u64;
                (span, failures) = (Span::Range(left.clone()), Failures::default());
                known.get_or_insert_with(|| stamp.clone());
                if !take(&chunk[..len]) {
                    return Ok(stamp);
                }
            };
            drop(fetched);
            self.wait_out(error, &mut failures)?;
        }
    }

    /// The bytes of an object that lie within `span`, in one request if all goes well.
    pub fn read(&self, name: &str, span: Span) -> io::Result<Excerpt> {
        let mut bytes = Vec::new();
        let take = |chunk: &[u8]| {
            bytes.extend_from_slice(chunk);
            true
        };
        let stamp = self.stream(name, span, |_| Ok(()), take)?;
        Ok(Excerpt { bytes, stamp })
    }

    /// All of an object that may have at `most` so many bytes. A longer one is `FileTooLarge`.
    pub fn read_all(&self, name: &str, most: u64) -> io::Result<Vec<u8>> {
        let found = self.read(name, Span::Range(0..most.max(1)))?;
        match found.stamp.size > most {
            true => Err(ErrorKind::FileTooLarge.into()),
            false => Ok(found.bytes),
        }
    }

    /// All objects, by name.
    pub fn list(&self) -> io::Result<Vec<Listed>> {
        let mut all = self.persist(0, |storage| storage.list())?;
        all.sort();
        Ok(all)
    }

    /// Makes an object, or fails with `AlreadyExists`. If an attempt's answer was lost, an object
    /// with the very same bytes counts as made by it.
    pub fn create(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        let mut attempts = 0;
        let created = self.persist(bytes.len(), |storage| {
            attempts += 1;
            storage.create(name, bytes)
        });
        match created {
            Err(error) if error.kind() == ErrorKind::AlreadyExists && attempts > 1 => {
                let is_ours = self.ends_with(name, bytes.len() as u64, bytes)?;
                is_ours.then_some(()).ok_or(error)
            }
            created => created,
        }
    }

    /// Whether there is an object of this `size` whose last bytes are `end`.
    pub(super) fn ends_with(&self, name: &str, size: u64, end: &[u8]) -> io::Result<bool> {
        match self.read(name, Span::Suffix(end.len().max(1) as u64)) {
            Ok(found) => Ok(found.stamp.size == size && found.bytes == end),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(false),
            Err(error) => Err(error),
        }
    }

    /// Whether the storage refuses a name that is taken, as not every S3 server does. It is asked to
    /// create the caller's own object `name` once more, with the `bytes` that that has.
    pub fn refuses_taken_names(&self, name: &str, bytes: &[u8]) -> io::Result<bool> {
        match self.persist(bytes.len(), |storage| storage.create(name, bytes)) {
            Ok(()) => Ok(false),
            Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(true),
            Err(error) => Err(error),
        }
    }

    /// Makes an object in the place of any that has the name.
    pub fn replace(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        self.persist(bytes.len(), |storage| storage.replace(name, bytes))
    }

    /// Removes an object, if there is one.
    pub fn delete(&self, name: &str) -> io::Result<()> {
        match self.persist(0, |storage| storage.delete(name)) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            deleted => deleted,
        }
    }
}
