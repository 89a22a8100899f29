//! `holzar._native`: the library, for the Python package in `../holzar`, which alone is public.
//!
//! No call into the library that may wait holds the GIL: the library's threads may need it to read a Python
//! file object, while they hold the lock that the call waits for.

mod archive;
mod errors;
mod files;
mod job;
mod options;
mod pack;
mod process;
mod stream;

#[pyo3::pymodule(name = "_native", gil_used = true)]
mod module {
    use pyo3::prelude::*;

    #[pymodule_export]
    use super::{
        archive::{Archive, File, unpack},
        job::Job,
        pack::{add, pack},
        stream::{Decoder, Encoder, decompress},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Whether the library takes `name` for a URL.
    #[pyfunction]
    fn is_url(name: std::ffi::OsString) -> bool {
        holzar::Location::is_url(name)
    }
}
