//! What a failed read means. All reading of an archive goes through [`Retrying`], which alone waits.
//!
//! | the error | what follows |
//! |---|---|
//! | [passing](retry) | The read is tried again after pauses. If it still fails, the job ends. |
//! | [of the medium](is_of_medium) | The range counts as damaged. If nothing else can be read either, the job ends. |
//! | any other | The job ends. |

use std::io::{self, ErrorKind, Read};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::format::Fault;
use crate::format::source::{CUT, Source};
use crate::fs::errors::is_of_medium;
use crate::fs::retry;

/// At how many evenly spaced places, from its first byte to its last, a medium must fail to be given up.
const SAMPLES: u64 = 9;

/// A source or a reader whose passing errors are waited out.
pub struct Retrying<T> {
    inner: T,
    /// The offset of a source's last read that succeeded.
    last_good: AtomicU64,
}

impl<T> Retrying<T> {
    pub fn new(inner: T) -> Self {
        Self {
            inner,
            last_good: 0.into(),
        }
    }
}

impl<S: Source> Retrying<S> {
    fn read_patiently(&self, buffer: &mut [u8], offset: u64) -> Result<(), Fault> {
        let read = retry(|| match self.inner.fill_at(buffer, offset) {
            Err(Fault::Io(error)) => Err(error),
            read => Ok(read),
        });
        read?.inspect(|()| self.last_good.store(offset, Relaxed))
    }

    /// Whether the medium still gives any byte. A disk that is gone answers as a bad sector does.
    fn is_alive(&self) -> Result<bool, Fault> {
        let last = self.size().saturating_sub(1);
        let samples = (0..SAMPLES).map(|index| last - last / (SAMPLES - 1) * index);
        for offset in [self.last_good.load(Relaxed).min(last)]
            .into_iter()
            .chain(samples)
        {
            match self.read_patiently(&mut [0], offset) {
                Err(Fault::Io(error)) if is_of_medium(&error) || is_cut(&error) => {}
                read => return read.map(|()| true),
            }
        }
        Ok(false)
    }
}

fn is_cut(error: &io::Error) -> bool {
    error.kind() == ErrorKind::UnexpectedEof
}

impl<S: Source> Source for Retrying<S> {
    fn size(&self) -> u64 {
        self.inner.size()
    }

    fn fill_at(&self, buffer: &mut [u8], offset: u64) -> Result<(), Fault> {
        match self.read_patiently(buffer, offset) {
            Err(Fault::Io(error)) if is_cut(&error) => Err(Fault::Damaged(CUT)),
            Err(Fault::Io(error)) if is_of_medium(&error) && self.is_alive()? => {
                Err(Fault::Unreadable(error))
            }
            read => read,
        }
    }
}

impl<R: Read> Read for Retrying<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut first = None;
        let len = retry(|| {
            self.inner.read(buffer).inspect_err(|error| {
                if error.kind() != ErrorKind::Interrupted {
                    first.get_or_insert_with(|| copy_of(error));
                }
            })
        })?;
        // A socket tells of its failure once, and then seems to have ended.
        first.filter(|_| len == 0).map_or(Ok(len), Err)
    }
}

fn copy_of(error: &io::Error) -> io::Error {
    let in_words = || io::Error::new(error.kind(), error.to_string());
    error
        .raw_os_error()
        .map_or_else(in_words, io::Error::from_raw_os_error)
}
