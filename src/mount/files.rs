//! Reads a mount's files at any offset.

use std::collections::{HashSet, VecDeque};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::fuse::{Inode, Seek};
use crate::archive::store::{FileContent, KEPT_PIECES};
use crate::archive::{Contents, repairs};
use crate::error::Error;
use crate::format::entry::{Backing, Entry, Extent};
use crate::format::name::escape;
use crate::format::recovery::Repairs;
use crate::job::Control;
use crate::machine::lock;
use crate::warning::{Warning, WarningKind};

/// How many files of a mount can be read by turns, without their extents' offsets being worked out anew for each read.
const KEPT_FILES: usize = 8;
/// The memory that an extent of a file takes while that is kept open.
const EXTENT_MEMORY: u64 = 64;

struct OpenFile {
    content: FileContent,
    /// The file's holes in order. None touches the next.
    holes: Vec<Range<u64>>,
    size: u64,
    has_pieces: bool,
}

impl OpenFile {
    fn new(file: &Entry) -> Self {
        let mut holes: Vec<Range<u64>> = Vec::new();
        for (offset, extent) in file.placed_extents() {
            match holes.last_mut() {
                _ if extent.backing != Backing::Hole => {}
                Some(last) if last.end == offset => last.end += extent.len,
                _ => holes.push(offset..offset + extent.len),
            }
        }
        Self {
            content: FileContent::new(file),
            holes,
            size: file.size(),
            has_pieces: file.is_recompressed(),
        }
    }
}

/// Reads the files of a mount, and warns once of each that fails.
pub struct Files {
    store: Arc<dyn Contents>,
    control: Control,
    /// The files that were read last, the latest first. The kernel does not tell which are open.
    kept: Mutex<VecDeque<(Inode, Arc<OpenFile>)>>,
    /// The unreadable files that a warning has named.
    failed: Mutex<HashSet<Inode>>,
    repairs: Arc<Repairs>,
    has_told_of_repairs: AtomicBool,
}

impl Files {
    pub fn new(store: Arc<dyn Contents>, repairs: Arc<Repairs>, control: Control) -> Self {
        Self {
            store,
            control,
            kept: Mutex::default(),
            failed: Mutex::default(),
            has_told_of_repairs: repairs::notice(&repairs).is_some().into(),
            repairs,
        }
    }

    /// The most memory that a mount's open files take, beside the cache of decoded blocks.
    pub fn memory_for(entries: &[Entry]) -> u64 {
        let each = entries.iter().map(|file| {
            let is_piece = |extent: &&Extent| matches!(extent.backing, Backing::Piece { .. });
            let pieces = file.extents().iter().filter(is_piece);
            let longest = pieces.clone().map(|piece| piece.len).max().unwrap_or(0);
            let kept = pieces.take(KEPT_PIECES).count() as u64;
            EXTENT_MEMORY * file.extents().len() as u64 + kept * longest
        });
        let (most, all) = each.fold((0, 0), |(most, all), one| (one.max(most), one + all));
        all.min(most * KEPT_FILES as u64)
    }

    /// Whether all of `range` is decoded already, and none of it has to be deflated again.
    pub fn is_at_hand(&self, inode: Inode, file: &Entry, range: Range<u64>) -> bool {
        let open = self.open(inode, file, range.clone());
        let mut addresses = open.content.addresses(range);
        !open.has_pieces && addresses.all(|addresses| self.store.holds(addresses))
    }

    /// What the file has of `range`. The first failure of each file gives a warning.
    pub fn read(&self, inode: Inode, file: &Entry, range: Range<u64>) -> Option<Vec<u8>> {
        let open = self.open(inode, file, range.clone());
        let len = range.end.min(open.size).saturating_sub(range.start);
        let mut bytes = Vec::with_capacity(len as usize);
        let read = open.content.read(range, &mut &*self.store, &mut |run| {
            run.append_to(&mut bytes);
            Ok(())
        });
        if !self.has_told_of_repairs.load(Relaxed)
            && let Some(notice) = repairs::notice(&self.repairs)
            && !self.has_told_of_repairs.swap(true, Relaxed)
        {
            self.control.warn(notice);
        }
        let Err(error) = read else { return Some(bytes) };
        if lock(&self.failed).insert(inode) {
            self.control.warn(failure(file, &error));
        }
        None
    }

    pub fn seek(&self, inode: Inode, file: &Entry, offset: u64, wanted: Seek) -> Option<u64> {
        let open = self.open(inode, file, offset..offset);
        let next = open.holes.partition_point(|hole| hole.end <= offset);
        match (wanted, open.holes.get(next)) {
            _ if offset >= open.size => None,
            (Seek::Hole, Some(hole)) => Some(hole.start.max(offset)),
            (Seek::Hole, None) => Some(open.size),
            (Seek::Data, Some(hole)) if hole.start <= offset => {
                Some(hole.end).filter(|&end| end < open.size)
            }
            (Seek::Data, _) => Some(offset),
        }
    }

    /// Opens `file`. It is kept open unless `range` is all of it, so that small ones push out no large one.
    fn open(&self, inode: Inode, file: &Entry, range: Range<u64>) -> Arc<OpenFile> {
        let mut kept = lock(&self.kept);
        let found = kept.iter().position(|(kept, _)| *kept == inode);
        let open = match found.and_then(|index| kept.remove(index)) {
            Some((_, open)) => open,
            None => Arc::new(OpenFile::new(file)),
        };
        if range.start > 0 || range.end < open.size {
            kept.truncate(KEPT_FILES - 1);
            kept.push_front((inode, Arc::clone(&open)));
        }
        open
    }
}

fn failure(file: &Entry, error: &Error) -> Warning {
    let (text, path) = (error.to_string(), format!("{}: ", escape(&file.path)));
    let kind = match error {
        Error::Damaged(_) => WarningKind::Damaged,
        _ => WarningKind::Skipped,
    };
    Warning::about(&file.path, kind, text.strip_prefix(&path).unwrap_or(&text))
}
