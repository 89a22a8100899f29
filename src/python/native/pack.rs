//! Packs an archive, and adds a snapshot.

use std::ffi::OsString;
use std::path::PathBuf;

use holzar::{Control, Input, Location, Output};
use pyo3::prelude::*;

use crate::archive::Snapshot;
use crate::errors::exception;
use crate::files::Stream;
use crate::job::Job;
use crate::options::Packing;

/// What is packed.
#[derive(FromPyObject)]
pub enum Content {
    Object { name: Vec<u8>, read: Py<PyAny> },
    Trees(Vec<PathBuf>),
}

impl Content {
    /// Runs `job` with this content as its input.
    fn feed<T>(
        self,
        control: &Control,
        job: impl FnOnce(Input<'_>) -> holzar::Result<T>,
    ) -> PyResult<T> {
        let done = match self {
            Self::Trees(trees) => job(trees[..].into()),
            Self::Object { name, read } => {
                let (function, control) = (read, control.clone());
                let reader = &mut Stream { function, control };
                job(Input::Stream { name, reader })
            }
        };
        done.map_err(exception)
    }
}

/// Where an archive is written: to a path or a URL, or through a function.
#[derive(FromPyObject)]
pub enum Destination {
    Named(OsString),
    Object(Py<PyAny>),
}

#[pyfunction]
pub fn pack(
    py: Python<'_>,
    job: &Job,
    content: Content,
    destination: Destination,
    packing: Packing,
) -> PyResult<()> {
    job.run(py, move |control| {
        let (options, mut writer) = (packing.options()?, None);
        let output = match destination {
            Destination::Named(name) => Output::At(Location::parse(name).map_err(exception)?),
            Destination::Object(function) => {
                let control = control.clone();
                Output::Writer(writer.insert(Stream { function, control }))
            }
        };
        content.feed(control, |input| {
            holzar::pack(input, output, &options, control).map(drop)
        })
    })
}

/// What only adding a snapshot is told.
#[derive(FromPyObject)]
pub struct Adding {
    archive: OsString,
    label: Option<String>,
    allow_missing: bool,
    allow_empty: bool,
    cache: Option<PathBuf>,
}

#[pyfunction]
pub fn add(
    py: Python<'_>,
    job: &Job,
    content: Content,
    adding: Adding,
    packing: Packing,
) -> PyResult<Snapshot> {
    job.run(py, move |control| {
        let mut options = packing.add_options()?;
        (options.label, options.cache) = (adding.label, adding.cache);
        (options.allow_missing, options.allow_empty) = (adding.allow_missing, adding.allow_empty);
        let added = content.feed(control, |input| {
            holzar::add(input, Location::parse(adding.archive)?, &options, control)
        });
        Ok(added?.snapshot.into())
    })
}
