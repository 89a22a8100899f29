//! Names a later snapshot's new files before their blocks, so that a cut costs only what it takes.

use std::collections::HashMap;
use std::io::Write;

use super::plan::Plan;
use super::slices::{self, batches, by_data, first_address};
use crate::error::Result;
use crate::format::coded::CodedFrame;
use crate::format::entry::{Entry, Kind};
use crate::format::frame::kind;
use crate::format::snapshot::early;
use crate::format::writer::{FrameWriter, Position};
use crate::storage::output::failed_write;

/// An appended snapshot names new files ahead of their blocks once it is this long. Truncation may cost
/// all of a shorter one, in which the names would take a large share.
const LEAST_APPEND: u64 = 512 << 10;

/// Names an appended snapshot's new files ahead of their blocks, so that they survive a truncated archive.
pub struct EarlySlices {
    /// Where the snapshot's blocks begin.
    start: Position,
    /// How many of the snapshot's entries have been looked at.
    seen: usize,
    /// The folders that have been looked at and are not named yet, each with its index.
    folders: HashMap<Box<[u8]>, usize>,
}

impl EarlySlices {
    pub fn new(start: Position) -> Self {
        Self {
            start,
            seen: 0,
            folders: HashMap::new(),
        }
    }

    /// Writes the lists of new files that are due before `block`, given all `entries` that end in it or earlier.
    pub fn write(
        &mut self,
        entries: &[Entry],
        block: &CodedFrame,
        frames: &mut FrameWriter<impl Write>,
        plan: &Plan<'_>,
    ) -> Result<()> {
        if frames.position().offset + block.frame_len() < self.start.offset + LEAST_APPEND {
            return Ok(());
        }
        for batch in batches(&by_data(self.take_news(entries)), slices::weight) {
            let slice = slices::listing(batch, 0, first_address(batch), plan)?;
            (frames.write_skippable(kind::EARLY_SLICE, &early::encode(&slice)))
                .map_err(failed_write)?;
        }
        Ok(())
    }

    /// The files with new data that are not named yet, and their folders, whose modes may protect them.
    fn take_news(&mut self, entries: &[Entry]) -> Vec<Entry> {
        let mut news = Vec::new();
        for (index, entry) in entries.iter().enumerate().skip(self.seen) {
            if entry.kind() == Kind::Folder {
                self.folders.insert(entry.path.clone(), index);
            } else if entry.data_end() > self.start.address {
                let above = memchr::memchr_iter(b'/', &entry.path).map(|end| &entry.path[..end]);
                let folders = above.filter_map(|path| self.folders.remove(path));
                news.extend(folders.chain([index]).map(|index| entries[index].clone()));
            }
        }
        self.seen = entries.len();
        news
    }
}
