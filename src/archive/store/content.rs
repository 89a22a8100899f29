//! Turns a file's extents into its bytes, for every reader.

use std::ops::Range;

use super::blocks::{BlockStore, Take};
use crate::archive::{Error, Result};
use crate::format::entry::{Backing, Entry, Extent};
use crate::format::name::escape;

/// Something that has an archive's data, as a [`BlockStore`] does.
pub trait Data {
    fn read(&mut self, addresses: Range<u64>, take: Take<'_>) -> Result<()>;
}

impl Data for &BlockStore {
    fn read(&mut self, addresses: Range<u64>, take: Take<'_>) -> Result<()> {
        BlockStore::read(self, addresses, take)
    }
}

/// What comes next in a file.
#[derive(Debug, Clone, Copy)]
pub enum Run<'a> {
    Bytes(&'a [u8]),
    /// So many zeros that take room on disk.
    Zeros(u64),
    Hole(u64),
}

/// A regular file, open to be read at any offset.
#[derive(Debug)]
pub struct FileContent {
    path: Box<[u8]>,
    /// Each with its offset in the file.
    extents: Vec<(u64, Extent)>,
}

impl FileContent {
    pub fn new(file: &Entry) -> Self {
        Self {
            path: file.path.clone(),
            extents: file.placed_extents().collect(),
        }
    }

    /// Hands the part of the file that lies in `range` to `take`, in order. Damage gives
    /// [`Error::Damaged`], after all that comes before it.
    pub fn read(
        &self,
        range: Range<u64>,
        data: &mut dyn Data,
        take: &mut dyn FnMut(Run<'_>) -> Result<()>,
    ) -> Result<()> {
        let read = self
            .within(range)
            .try_for_each(|(_, Extent { backing, len })| match backing {
                Backing::Data(address) => {
                    data.read(address..address + len, &mut |bytes| take(Run::Bytes(bytes)))
                }
                Backing::Zeros => take(Run::Zeros(len)),
                Backing::Hole => take(Run::Hole(len)),
            });
        read.map_err(|error| match error {
            Error::Damaged(cause) => Error::Damaged(format!("{}: {cause}", escape(&self.path))),
            other => other,
        })
    }

    /// The addresses that reading `range` asks for, in order, each with its offset in the file.
    pub fn addresses(&self, range: Range<u64>) -> impl Iterator<Item = (u64, Range<u64>)> {
        self.within(range)
            .filter_map(|(offset, extent)| match extent.backing {
                Backing::Data(address) => Some((offset, address..address + extent.len)),
                Backing::Zeros | Backing::Hole => None,
            })
    }

    /// The extents, cut down to `range`.
    fn within(&self, range: Range<u64>) -> impl Iterator<Item = (u64, Extent)> {
        let first =
            (self.extents).partition_point(|(offset, extent)| offset + extent.len <= range.start);
        self.extents[first..]
            .iter()
            .map_while(move |&(offset, extent)| {
                let (start, end) = (offset.max(range.start), range.end.min(offset + extent.len));
                let backing = match extent.backing {
                    Backing::Data(address) => Backing::Data(address + (start - offset)),
                    blank => blank,
                };
                (start < end).then(|| {
                    (
                        start,
                        Extent {
                            backing,
                            len: end - start,
                        },
                    )
                })
            })
    }
}
