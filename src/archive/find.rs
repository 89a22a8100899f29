//! Finds entries by their paths.

use std::ops::Range;

use super::Archive;
use crate::error::{Error, Result};
use crate::format::entry::{Entry, Kind};
use crate::format::name::{self, tree_order};

impl Archive {
    /// The entry at `path`.
    pub fn find(&self, path: impl AsRef<[u8]>) -> Result<&Entry> {
        let path = path.as_ref();
        match (self.position(path)).or_else(|_| self.position(&name::tidy(path))) {
            Ok(index) => Ok(&self.entries[index]),
            Err(_) => Err(Error::NotFound(path.to_vec())),
        }
    }

    pub(crate) fn position(&self, path: &[u8]) -> Result<usize, usize> {
        self.entries
            .binary_search_by(|entry| tree_order(&entry.path, path))
    }

    /// The indexes of the entries at and below `path`.
    pub(crate) fn subtree(&self, path: &[u8]) -> Range<usize> {
        if path == b"." {
            return 0..self.entries.len();
        }
        let (Ok(start) | Err(start)) = self.position(path);
        start
            ..start
                + self.entries[start..].partition_point(|entry| name::is_within(&entry.path, path))
    }

    /// Fails unless `file` is a regular file of this archive. Another archive's extents would give wrong
    /// bytes.
    pub(crate) fn check_file(&self, file: &Entry) -> Result<()> {
        if self.find(file.path())? != file {
            Err(Error::NotFound(file.path.to_vec()))
        } else if file.kind() != Kind::File {
            Err(Error::NotAFile(file.path.to_vec()))
        } else {
            Ok(())
        }
    }
}
