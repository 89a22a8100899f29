//! Turns a file's extents into its bytes, for every reader.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::blocks::{BlockStore, Take};
use crate::error::{Error, Result};
use crate::format::entry::{Backing, Entry, Extent, place};
use crate::format::name::escape;
use crate::machine::lock;
use crate::transform::{Fault, Proceed, Transform};

/// How many recreated pieces (recompressed parts of a file) an open file keeps, for reads that are shorter than one.
pub const KEPT_PIECES: usize = 2;

/// A source of an archive's data by address, such as a [`BlockStore`].
pub trait Data {
    fn read(&mut self, addresses: Range<u64>, take: Take<'_>) -> Result<()>;

    /// How many pieces of recompressed data [`recreate`](Self::recreate) should be given at once.
    fn pieces_at_once(&self) -> usize {
        1
    }

    /// Turns each recompressed piece in `batch` back into the file's bytes. An error there stays in its place.
    fn recreate(&self, batch: Vec<Result<StoredPiece>>) -> Vec<Result<Vec<u8>>> {
        let recreate = |piece: Result<StoredPiece>| piece?.recreate(&|| true);
        batch.into_iter().map(recreate).collect()
    }
}

impl Data for &BlockStore {
    fn read(&mut self, addresses: Range<u64>, take: Take<'_>) -> Result<()> {
        BlockStore::read(self, addresses, take)
    }
}

/// Some consecutive bytes of a file that is being read.
#[derive(Debug, Clone, Copy)]
pub enum FileRun<'a> {
    Bytes(&'a [u8]),
    /// So many zeros that take room on disk.
    Zeros(u64),
    Hole(u64),
}

impl FileRun<'_> {
    /// Appends the run to `bytes`, with zeros for a hole.
    pub fn append_to(self, bytes: &mut Vec<u8>) {
        match self {
            Self::Bytes(more) => bytes.extend_from_slice(more),
            Self::Zeros(len) | Self::Hole(len) => bytes.resize(bytes.len() + len as usize, 0),
        }
    }

    /// Copies the run to the start of `buffer`, which has room for it, and gives its length.
    pub fn copy_to(self, buffer: &mut [u8]) -> usize {
        match self {
            Self::Bytes(bytes) => {
                buffer[..bytes.len()].copy_from_slice(bytes);
                bytes.len()
            }
            Self::Zeros(len) | Self::Hole(len) => {
                buffer[..len as usize].fill(0);
                len as usize
            }
        }
    }
}

/// A regular file, open to be read at any offset.
#[derive(Debug)]
pub struct FileContent {
    path: Box<[u8]>,
    /// The file's extents, each with its offset.
    extents: Vec<(u64, Extent)>,
    /// The parts of the file that are stored recompressed, in order.
    pieces: Vec<Piece>,
    /// The original bytes of the last recompressed pieces that were read in part, each with its index.
    kept: Mutex<VecDeque<(usize, Arc<Vec<u8>>)>>,
}

#[derive(Debug)]
struct Piece {
    transform: Transform,
    /// Where the recompressed part lies in the file.
    range: Range<u64>,
    stored: Box<[Extent]>,
}

impl FileContent {
    pub fn new(file: &Entry) -> Self {
        let pieces =
            place(file.extents()).filter_map(|(offset, extent, stored)| match extent.backing {
                Backing::Piece { transform, .. } => Some(Piece {
                    transform,
                    range: offset..offset + extent.len,
                    stored: stored.into(),
                }),
                _ => None,
            });
        Self {
            path: file.path.clone(),
            extents: file.placed_extents().collect(),
            pieces: pieces.collect(),
            kept: Mutex::default(),
        }
    }

    /// Hands the part of the file that lies in `range` to `take`, in order. Damage gives
    /// [`Error::Damaged`], after all that comes before it.
    pub fn read(
        &self,
        range: Range<u64>,
        data: &mut dyn Data,
        take: &mut dyn FnMut(FileRun<'_>) -> Result<()>,
    ) -> Result<()> {
        let mut ahead = VecDeque::new();
        let read = self
            .within(range.clone())
            .try_for_each(|(offset, Extent { backing, len })| match backing {
                Backing::Data(address) => data.read(address..address + len, &mut |bytes| {
                    take(FileRun::Bytes(bytes))
                }),
                Backing::Zeros => take(FileRun::Zeros(len)),
                Backing::Hole => take(FileRun::Hole(len)),
                Backing::Piece { .. } => {
                    let index = self.piece_at(offset);
                    let bytes = self.piece(index, &range, &mut ahead, data)?;
                    let start = (offset - self.pieces[index].range.start) as usize;
                    take(FileRun::Bytes(&bytes[start..][..len as usize]))
                }
            });
        read.map_err(|error| match error {
            Error::Damaged(cause) => Error::Damaged(format!("{}: {cause}", escape(&self.path))),
            Error::Unsupported(what) => {
                Error::Unsupported(format!("{}: {what}", escape(&self.path)))
            }
            other => other,
        })
    }

    /// The addresses that reading `range` asks for, in order.
    pub fn addresses(&self, range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let extents = self.within(range).flat_map(|(offset, extent)| {
            let stored = match extent.backing {
                Backing::Piece { .. } => &self.pieces[self.piece_at(offset)].stored[..],
                _ => &[],
            };
            std::iter::once(extent).chain(stored.iter().copied())
        });
        extents.filter_map(Extent::addresses)
    }

    fn piece_at(&self, offset: u64) -> usize {
        (self.pieces).partition_point(|piece| piece.range.end <= offset)
    }

    /// The original bytes of a recompressed piece. Later ones in `range` are recreated with it, and wait `ahead`.
    fn piece(
        &self,
        index: usize,
        range: &Range<u64>,
        ahead: &mut VecDeque<Result<Vec<u8>>>,
        data: &mut dyn Data,
    ) -> Result<Arc<Vec<u8>>> {
        // Threads that want the same piece wait here, and do not all recreate it.
        let mut kept = lock(&self.kept);
        if ahead.is_empty() {
            if let Some((_, bytes)) = kept.iter().find(|(kept, _)| *kept == index) {
                return Ok(Arc::clone(bytes));
            }
            let batch = self.pieces[index..].iter().take(data.pieces_at_once());
            let batch = batch.take_while(|piece| piece.range.start < range.end);
            let batch = batch.map(|piece| piece.gather(data)).collect();
            *ahead = data.recreate(batch).into();
        }
        let bytes = Arc::new(ahead.pop_front().unwrap_or(Err(Error::Cancelled))?);
        let piece = &self.pieces[index].range;
        if piece.start < range.start || range.end < piece.end {
            kept.truncate(KEPT_PIECES - 1);
            kept.push_front((index, Arc::clone(&bytes)));
        }
        Ok(bytes)
    }

    /// The file's extents, cut down to `range`, each with its offset.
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
                let len = end.checked_sub(start).filter(|&len| len > 0)?;
                Some((start, Extent { backing, len }))
            })
    }
}

impl Piece {
    /// Reads from `data` the stored form of this recompressed part of a file.
    fn gather(&self, data: &mut dyn Data) -> Result<StoredPiece> {
        let len: u64 = self.stored.iter().map(|extent| extent.len).sum();
        let mut stored = Vec::with_capacity(len as usize);
        for &Extent { backing, len } in &self.stored {
            match backing {
                Backing::Data(address) => data.read(address..address + len, &mut |bytes| {
                    stored.extend_from_slice(bytes);
                    Ok(())
                })?,
                _ => stored.resize(stored.len() + len as usize, 0),
            }
        }
        Ok(StoredPiece {
            transform: self.transform,
            stored,
            len: (self.range.end - self.range.start) as usize,
        })
    }
}

/// A recompressed part of a file in its stored form, from which the original bytes can be recreated.
pub struct StoredPiece {
    pub transform: Transform,
    pub stored: Vec<u8>,
    /// How many bytes of the original file the recompressed data stands for.
    pub len: usize,
}

impl StoredPiece {
    /// Recreates and checks the original bytes of this recompressed part of a file.
    pub fn recreate(&self, proceed: Proceed<'_>) -> Result<Vec<u8>> {
        let row = self.transform.row();
        (row.recreate)(&self.stored, self.len, proceed).map_err(|fault| match fault {
            Fault::Damaged(cause) => {
                Error::Damaged(format!("a {} piece is damaged ({cause})", row.name))
            }
            Fault::Stopped => Error::Cancelled,
        })
    }
}

/// The most memory that it takes to recreate one recompressed part of `files`, or 0 if they have none.
pub fn piece_memory(files: &[&Entry]) -> u64 {
    let memory = |extent: &Extent| match extent.backing {
        Backing::Piece {
            transform,
            stored_len,
        } => (transform.row().memory)(stored_len as usize, extent.len as usize),
        _ => 0,
    };
    let extents = files.iter().flat_map(|file| file.extents());
    extents.map(memory).max().unwrap_or(0)
}
