//! Keeps what belongs to one process from its forked children.

use pyo3::prelude::*;

use crate::errors::HolzarError;

/// A value that only the process that has made it may use or drop.
///
/// A forked child has none of its threads, may find its locks taken for good, and shares its connections
/// and temporary files with the parent.
pub struct ProcessBound<T> {
    value: Option<T>,
    process: u32,
}

impl<T> ProcessBound<T> {
    pub fn new(value: T) -> Self {
        Self {
            value: Some(value),
            process: std::process::id(),
        }
    }

    /// Whether this is the process that has made the value.
    pub fn is_ours(&self) -> bool {
        self.process == std::process::id()
    }

    pub fn get(&self) -> PyResult<&T> {
        let value = self.value.as_ref().filter(|_| self.is_ours());
        value.ok_or_else(|| HolzarError::new_err("it was opened before a fork, by another process"))
    }
}

impl<T> Drop for ProcessBound<T> {
    fn drop(&mut self) {
        if !self.is_ours() {
            std::mem::forget(self.value.take());
        }
    }
}
