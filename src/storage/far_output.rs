//! A single file that is written to another machine.

use std::io::{ErrorKind, Write};
use std::sync::Arc;

use super::objects::{Objects, Store};
use crate::error::{Error, Result};
use crate::format::source::Source;
use crate::job::Control;

/// An output on another machine.
pub struct Far {
    pub store: Store,
    /// The bytes of the file that is replaced.
    pub old: Option<Arc<dyn Source>>,
}

impl Far {
    /// Checks that the place is free, or holds a file that the output is to `replace`.
    pub fn prepare(store: &Store, replace: bool) -> Result<Self> {
        let old = match Objects::new(store).open("") {
            Ok(_) if !replace => return Err(Error::Exists(store.shown("").into())),
            // On S3 a file could take the name of a volume set, and would hide it.
            Err(error) if error.kind() == ErrorKind::NotFound => match store.list() {
                Ok(objects) if !objects.is_empty() => Err(ErrorKind::IsADirectory.into()),
                listed => listed.map(|_| None),
            },
            old => old.map(Some),
        };
        let (old, store) = (old.map_err(store.failed("write", ""))?, store.clone());
        Ok(Self { store, old })
    }

    /// Has `fill` write the file, which gets its name only if that succeeds.
    pub fn write<T>(
        self,
        control: &Control,
        fill: impl FnOnce(&mut (dyn Write + Send)) -> Result<T>,
    ) -> Result<T> {
        self.store.report_to(control);
        let written = self.store.write("", self.old.is_some(), |out| {
            let value = fill(out)?;
            control.proceed().map(|()| value)
        });
        written.map_err(|error| match error {
            Error::Io { source, .. } if source.kind() == ErrorKind::AlreadyExists => {
                Error::Exists(self.store.shown("").into())
            }
            error => error,
        })
    }
}
