//! Compresses and decompresses bytes that Python hands over. No file object is called from here.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};
use std::sync::{Arc, Mutex};

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;

use crate::errors::{BadArchiveError, exception, from_io};
use crate::job::{Job, lock};
use crate::options::{Packing, Reading};
use crate::process::ProcessBound;

/// The most bytes that a decoder gives at a time.
const MOST_DECODED: usize = 128 << 10;

/// Bytes on their way between Python and an encoder or a decoder. Clones share them.
#[derive(Clone, Default)]
struct Queue(Arc<Mutex<Waiting>>);

#[derive(Default)]
struct Waiting {
    bytes: VecDeque<u8>,
    has_ended: bool,
}

impl Queue {
    fn drain(&self) -> Vec<u8> {
        std::mem::take(&mut lock(&self.0).bytes).into()
    }
}

impl Write for Queue {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        lock(&self.0).bytes.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Read for Queue {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut waiting = lock(&self.0);
        match waiting.bytes.is_empty() && !waiting.has_ended {
            true => Err(ErrorKind::WouldBlock.into()),
            false => waiting.bytes.read(buffer),
        }
    }
}

/// Compresses one stream.
#[pyclass(frozen, module = "holzar._native")]
pub struct Encoder {
    encoder: ProcessBound<Arc<Mutex<Option<holzar::Encoder<Queue>>>>>,
    output: Queue,
}

#[pymethods]
impl Encoder {
    #[new]
    fn new(py: Python<'_>, job: &Job, packing: Packing) -> PyResult<Self> {
        job.run(py, move |control| {
            let output = Queue::default();
            let encoder = holzar::Encoder::new(output.clone(), &packing.options()?, control);
            let encoder = Mutex::new(Some(encoder.map_err(exception)?));
            let encoder = ProcessBound::new(Arc::new(encoder));
            Ok(Self { encoder, output })
        })
    }

    /// Whether this process has made the encoder, and so may use it.
    fn is_ours(&self) -> bool {
        self.encoder.is_ours()
    }

    /// Takes `data`, which ends the stream if it `is_last`. Gives the output that is ready.
    fn encode(
        &self,
        py: Python<'_>,
        job: &Job,
        data: PyBackedBytes,
        is_last: bool,
    ) -> PyResult<Vec<u8>> {
        let shared = Arc::clone(self.encoder.get()?);
        job.run(py, move |_| {
            let mut place = lock(&shared);
            let ended = || PyValueError::new_err("the stream has ended");
            let mut encoder = place.take().ok_or_else(ended)?;
            encoder.write_all(&data).map_err(from_io)?;
            match is_last {
                true => drop(encoder.finish().map_err(exception)?),
                false => *place = Some(encoder),
            }
            Ok(())
        })?;
        Ok(self.output.drain())
    }
}

/// Decompresses streams, one after another.
#[pyclass(frozen, module = "holzar._native")]
pub struct Decoder {
    decoder: ProcessBound<Arc<Mutex<holzar::Decoder<Queue>>>>,
    input: Queue,
}

#[pymethods]
impl Decoder {
    #[new]
    fn new(py: Python<'_>, job: &Job, reading: Reading) -> PyResult<Self> {
        job.run(py, move |control| {
            let input = Queue::default();
            let decoder = holzar::Decoder::new(input.clone(), &reading.options()?, control);
            let decoder = ProcessBound::new(Arc::new(Mutex::new(decoder.map_err(exception)?)));
            Ok(Self { decoder, input })
        })
    }

    /// Takes more input, or with no bytes its end.
    fn feed(&self, data: PyBackedBytes) -> PyResult<()> {
        self.decoder.get()?;
        let mut waiting = lock(&self.input.0);
        waiting.bytes.extend(&data[..]);
        waiting.has_ended = data.is_empty();
        Ok(())
    }

    /// The next bytes, none at the end, or `None` if more input is needed.
    fn decode(&self, py: Python<'_>, job: &Job) -> PyResult<Option<Vec<u8>>> {
        let shared = Arc::clone(self.decoder.get()?);
        job.run(py, move |_| {
            let mut buffer = vec![0; MOST_DECODED];
            match lock(&shared).read(&mut buffer) {
                Ok(len) => Ok(Some(buffer[..len].to_vec())),
                Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(None),
                Err(error) => Err(from_io(error)),
            }
        })
    }
}

/// A buffer whose growth fails, and does not abort, when the memory runs out.
struct Fallible(Vec<u8>);

impl Write for Fallible {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.try_reserve(bytes.len())?;
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Decompresses all of `data`, several blocks at once.
#[pyfunction]
pub fn decompress<'py>(
    py: Python<'py>,
    job: &Job,
    data: PyBackedBytes,
    reading: Reading,
) -> PyResult<Bound<'py, PyBytes>> {
    let plain = job.run(py, move |control| {
        let (options, mut plain) = (reading.options()?, Fallible(Vec::new()));
        let summary = holzar::decompress_stream(&mut &data[..], &mut plain, &options, control);
        match summary.map_err(exception)?.losses {
            0 => Ok(plain.0),
            _ => Err(BadArchiveError::new_err(
                "the archive is damaged, or some of its entries are left out",
            )),
        }
    })?;
    PyBytes::new_with(py, plain.len(), |bytes| {
        bytes.copy_from_slice(&plain);
        Ok(())
    })
}
