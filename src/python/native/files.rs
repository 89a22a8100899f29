//! Python's file objects as readers and writers. `_files.py` makes the functions that are called here.

use std::io::{self, Read, Seek, SeekFrom, Write};

use holzar::Control;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::errors::carry;

/// Runs `call` with the GIL, from any thread.
fn attached<T>(call: impl FnOnce(Python<'_>) -> PyResult<T>) -> io::Result<T> {
    let gone = || io::Error::new(io::ErrorKind::Unsupported, "Python is shutting down");
    Python::try_attach(call).ok_or_else(gone)?.map_err(carry)
}

/// Copies the bytes that a read has `returned` to the start of `buffer`, and counts them.
fn fill(buffer: &mut [u8], returned: &Bound<'_, PyAny>) -> PyResult<usize> {
    let bytes: PyBackedBytes = returned.extract()?;
    let too_long = || PyValueError::new_err("read() has returned more than was asked for");
    let start = buffer.get_mut(..bytes.len()).ok_or_else(too_long)?;
    start.copy_from_slice(&bytes);
    Ok(bytes.len())
}

/// A file object that one job reads or writes from start to end.
pub struct Stream {
    /// `read(size) -> bytes`, or `write(bytes)`, which writes them all.
    pub function: Py<PyAny>,
    /// The job's control. Once that is cancelled, the file object is its owner's again.
    pub control: Control,
}

impl Stream {
    fn check(&self) -> io::Result<()> {
        match self.control.is_cancelled() {
            true => Err(holzar::Error::Cancelled.into()),
            false => Ok(()),
        }
    }
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.check()?;
        attached(|py| fill(buffer, &self.function.bind(py).call1((buffer.len(),))?))
    }
}

impl Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.check()?;
        attached(|py| self.function.call1(py, (bytes,)).map(|_| bytes.len()))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A file object that holds an archive.
#[derive(FromPyObject)]
pub struct Seekable {
    /// `read_at(offset, size) -> bytes`.
    read_at: Py<PyAny>,
    size: u64,
    #[pyo3(default)]
    position: u64,
}

impl Read for Seekable {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = (self.position, buffer.len());
        let len = attached(|py| fill(buffer, &self.read_at.bind(py).call1(wanted)?))?;
        self.position += len as u64;
        Ok(len)
    }
}

impl Seek for Seekable {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let (base, step) = match to {
            SeekFrom::Start(offset) => (offset, 0),
            SeekFrom::End(step) => (self.size, step),
            SeekFrom::Current(step) => (self.position, step),
        };
        self.position = (base.checked_add_signed(step)).ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
