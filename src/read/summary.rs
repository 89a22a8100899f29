//! What a job tells of the files that it reads.

use crate::archive::count_files;
use crate::error::Result;
use crate::format::entry::Entry;
use crate::job::{Control, FileReport, Stage};
use crate::warning::{Warning, WarningKind};

/// What was unpacked or tested.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Summary {
    /// The regular files that came out whole, each hard link counted.
    pub files: u64,
    /// The sum of the sizes of the files that came out whole.
    pub bytes: u64,
    /// The files that damage has cost, of those whose names are known.
    pub damaged: u64,
    /// The entries that were not restored because something was in their way.
    pub existing: u64,
    /// How many warnings told of something lost, kept or different. If 0, all is well.
    pub losses: u64,
    /// If a test found damage that can all be repaired: the bytes of parity that are left over, where
    /// those are fewest.
    pub repair_margin: Option<u64>,
    /// The regular files that [`sync`](crate::UnpackOptions::sync) found the same, and did not write.
    pub unchanged: u64,
    /// What `sync` did about each extra path, and the names that had to change. After a [dry run](crate::UnpackOptions::dry_run), all that
    /// would be done.
    pub effects: Vec<Effect>,
    /// Whether what was decompressed may hold more than the bytes that it gave, such as names or snapshots.
    pub(crate) input_has_more: bool,
}

/// What unpacking does at a path in its destination.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Effect {
    /// An entry takes a free name.
    Created(Vec<u8>),
    /// An entry takes the place of what is there.
    Replaced(Vec<u8>),
    /// Something that is not in the snapshot is removed.
    Removed(Vec<u8>),
    /// Something that is not in the snapshot stays: after an error, or since it may have been left out.
    Extra(Vec<u8>),
    /// The destination cannot hold an entry's name, so the entry gets another. What a folder holds goes with it.
    Renamed {
        /// The path in the archive.
        from: Vec<u8>,
        /// The path in the destination.
        to: Vec<u8>,
    },
}

impl Summary {
    /// Ends a job in which the entries `whole` came out.
    pub(crate) fn close<'a>(
        whole: impl IntoIterator<Item = &'a Entry>,
        damaged: u64,
        control: &Control,
    ) -> Result<Self> {
        control.proceed()?;
        control.tracker().enter(Stage::Done);
        let (files, bytes) = count_files(whole);
        Ok(Self {
            files,
            bytes,
            damaged,
            losses: control.losses(),
            ..Self::default()
        })
    }
}

pub fn damaged_file(file: &Entry) -> Warning {
    Warning::about(
        &file.path,
        WarningKind::Damaged,
        "its data is damaged or missing",
    )
}

/// Counts a file as done, and reports its entropy and coded size from the catalog.
pub fn report(file: &Entry, id: usize, control: &Control) {
    control.tracker().update(|progress| progress.files += 1);
    if file.data_len() > 0 {
        control.report(|| FileReport {
            id: id as u64,
            path: file.path.to_vec(),
            source: None,
            size: file.data_len(),
            entropy: file.entropy(),
            coded_bits: file.coded_bits(),
            duplicate: file.is_duplicate(),
            recompressed: file.is_recompressed(),
            transform: file.transform(),
        });
    }
}
