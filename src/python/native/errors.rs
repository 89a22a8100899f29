//! Turns the library's errors into the exceptions that Python programs expect.

use std::io;

use holzar::{Error, KeyError};
use pyo3::exceptions::{
    PyBlockingIOError, PyFileExistsError, PyFileNotFoundError, PyLookupError, PyMemoryError,
    PyOSError, PyValueError,
};
use pyo3::prelude::*;

pyo3::import_exception!(holzar._errors, HolzarError);
pyo3::import_exception!(holzar._errors, BadArchiveError);
pyo3::import_exception!(holzar._errors, SignatureError);
pyo3::import_exception!(holzar._errors, UnsupportedError);
pyo3::import_exception!(holzar._errors, WrongKeyError);
pyo3::import_exception!(holzar._errors, HolzarWarning);

/// The exception for an `error` of the library.
pub fn exception(error: Error) -> PyErr {
    let text = error.to_string();
    match error {
        Error::Io { source, .. } => from_system(source, text),
        Error::Exists(_) | Error::HasSnapshots(_) | Error::Encrypted(_) => {
            PyFileExistsError::new_err(text)
        }
        Error::NotFound(_) | Error::Elsewhere { .. } | Error::NoMatch(_) => {
            PyFileNotFoundError::new_err(text)
        }
        Error::NotAnArchive | Error::Damaged(_) => BadArchiveError::new_err(text),
        Error::Foreign(_) | Error::Unsupported(_) | Error::Newer(_) => {
            UnsupportedError::new_err(text)
        }
        Error::Key(KeyError::Unusable(_)) | Error::Invalid(_) => PyValueError::new_err(text),
        Error::Key(_) => WrongKeyError::new_err(text),
        Error::Signature(_) => SignatureError::new_err(text),
        Error::Memory { .. } => PyMemoryError::new_err(text),
        Error::NoSnapshot(_) => PyLookupError::new_err(text),
        Error::Busy | Error::Locked(_) => PyBlockingIOError::new_err(text),
        _ => HolzarError::new_err(text),
    }
}

/// The exception for an `error` that one of the library's readers or writers has given.
pub fn from_io(error: io::Error) -> PyErr {
    error.downcast().map_or_else(
        |error| {
            let text = error.to_string();
            from_system(error, text)
        },
        exception,
    )
}

/// Wraps what a Python file object has `raised`, so that it comes out of the library again as it is.
pub fn carry(raised: PyErr) -> io::Error {
    // The library neither takes this kind for a bad sector nor tries again.
    io::Error::new(io::ErrorKind::Unsupported, raised)
}

/// The exception that `error` carries, or else the `OSError` for it, which says `text`.
fn from_system(error: io::Error, text: String) -> PyErr {
    error.downcast().unwrap_or_else(|error: io::Error| {
        // `OSError` picks its subclass by the number.
        match error.raw_os_error() {
            Some(number) if cfg!(windows) => PyOSError::new_err((0, text, None::<u8>, number)),
            Some(number) => PyOSError::new_err((number, text)),
            None => io::Error::new(error.kind(), text).into(),
        }
    })
}
