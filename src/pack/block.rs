//! A block of data with its entries, on the way from the assembler to the writer.

use std::ops::Range;
use std::sync::Arc;

use crate::analysis::Entropy;
use crate::format::entry::{Entry, Kind};
use crate::format::snapshot::chunks::Chunk;
use crate::fs::path_of;
use crate::fs::scan::Origin;
use crate::job::FileReport;
use crate::machine::Table;
use crate::transform::Counts;

/// Some data, and the entries that end in it.
#[derive(Default)]
pub struct Block {
    pub start: u64,
    /// The block's data, once it has any.
    pub buffer: Option<Table<u8>>,
    pub len: usize,
    /// The ranges of the block that a transform has coded already, in order.
    pub coded: Vec<Range<usize>>,
    /// Where each file's new data ends, and within a recompressed file that of each stream.
    pub part_ends: Vec<usize>,
    pub records: Vec<Record>,
    /// The bytes of files that were read for the block, duplicates included.
    pub weight: u64,
    /// What became of the compressed streams of the files that end in the block.
    pub streams: Counts,
    /// The chunks that end in the block, and are to be listed.
    pub chunks: Vec<Chunk>,
}

impl Block {
    pub fn data(&self) -> &[u8] {
        self.buffer
            .as_ref()
            .map_or(&[], |buffer| &buffer[..self.len])
    }

    /// Where part `index` lies in the block: one file's new data, or one stream's in a recompressed file.
    pub fn part(&self, index: usize) -> Range<usize> {
        index
            .checked_sub(1)
            .map_or(0, |before| self.part_ends[before])..self.part_ends[index]
    }

    pub fn end(&self) -> u64 {
        self.start + self.len as u64
    }

    /// Ends the block's current part (a file's or stream's new data), unless it is empty, and adds it to `parts`.
    pub fn end_part(&mut self, parts: &mut Range<usize>) {
        if self.len > self.part_ends.last().copied().unwrap_or(0) {
            self.part_ends.push(self.len);
            *parts = self.part_ends.len() - 1 - parts.len()..self.part_ends.len();
        }
    }
}

/// An entry on its way to the catalog.
#[derive(Clone)]
pub struct Record {
    pub entry: Entry,
    pub id: u64,
    pub origin: Option<Arc<Origin>>,
    /// The file's entropy. It is left to the worker if the file's bytes lie together in this block.
    pub entropy: Option<Entropy>,
    /// The indexes of the block's parts that hold the file's new data: one, or one for each recompressed stream.
    pub parts: Range<usize>,
    /// Whether earlier blocks hold some of the file's new data.
    pub continued: bool,
}

impl Record {
    pub fn is_whole_file(&self) -> bool {
        self.entry.kind() == Kind::File && !self.entry.unfinished
    }

    pub fn is_duplicate(&self) -> bool {
        self.parts.is_empty() && !self.continued && self.entry.data_end() > 0
    }

    pub fn report(&self, coded_bits: u64) -> FileReport {
        FileReport {
            id: self.id,
            path: self.entry.path.to_vec(),
            source: self
                .origin
                .as_ref()
                .map(|origin| path_of(&origin.locate(&self.entry.path)).to_owned()),
            size: self.entry.data_len(),
            entropy: self.entropy,
            coded_bits,
            duplicate: self.is_duplicate(),
            recompressed: self.entry.is_recompressed(),
            transform: self.entry.transform(),
        }
    }
}
