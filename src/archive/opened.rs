//! An open archive.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::history::History;
use super::repairs;
use super::store::BlockStore;
use crate::error::{Error, Result, from_fault};
use crate::format::entry::Entry;
use crate::format::layout::Layout;
use crate::format::reader::FrameReader;
use crate::format::recovery::{Protection, Repairs};
use crate::format::source::Source;
use crate::fs::Identity;
use crate::fs::audience::Audience;
use crate::job::resources::{Budget, Resources};
use crate::keys::KnownKey;
use crate::warning::Warning;

/// An open archive, with the catalog of one snapshot read. No block is decoded until it is needed.
///
/// It may also be a zip, 7z or tar file, or a single file in gzip, bzip2, xz or zstd, except on WebAssembly.
/// A compressed tar stream or single file is decoded on opening, since only that tells what it holds.
///
/// ```
/// use holzar::{Archive, Control, UnpackOptions};
///
/// # let scratch = tempfile::tempdir()?;
/// # std::env::set_current_dir(&scratch)?;
/// # std::fs::create_dir("notes")?;
/// # std::fs::write("notes/monday.txt", "Buy wood.")?;
/// # holzar::pack(&["notes"], holzar::Output::File("notes.holz".into()), &Default::default(), &Control::new())?;
/// let archive = Archive::open("notes.holz")?;
///
/// // List it.
/// let paths: Vec<_> = archive.entries().iter().map(|entry| holzar::escape(entry.path())).collect();
/// assert_eq!(paths, ["notes", "notes/monday.txt"]);
///
/// // Read one file.
/// let monday = archive.find("notes/monday.txt")?;
/// assert_eq!(archive.read(monday)?, b"Buy wood.");
///
/// // Unpack all of it.
/// let summary = archive.unpack("restored", &UnpackOptions::default(), &Control::new())?;
/// assert_eq!(summary.losses, 0);
/// assert_eq!(std::fs::read("restored/notes/monday.txt")?, b"Buy wood.");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Archive {
    pub(crate) frames: FrameReader,
    pub(crate) layout: Arc<Layout>,
    pub(crate) history: Arc<History>,
    /// The index of the snapshot that is shown, and whether that was asked for by name.
    pub(crate) shown: usize,
    pub(crate) is_named: bool,
    /// Whether the shown catalog has all its entries.
    pub(crate) is_whole: bool,
    pub(crate) store: BlockStore,
    /// The data of an archive in another format, which has no frames or blocks.
    #[cfg(not(target_family = "wasm"))]
    pub(crate) members: Option<Arc<super::store::MemberStore>>,
    pub(crate) repairs: Arc<Repairs>,
    pub(crate) entries: Vec<Entry>,
    pub(crate) warnings: Vec<Warning>,
    /// The notice, among the warnings, about what this machine has seen of the archive before.
    pub(crate) rollback: Option<Warning>,
    /// The memory that the catalog takes.
    pub(crate) memory: u64,
    pub(crate) budget: Budget,
    pub(crate) max_output: Option<u64>,
    /// What tells the archive's own file from all others.
    pub(crate) identity: Option<Identity>,
    /// Who may read the archive's own file.
    pub(crate) audience: Audience,
    /// The way back to the frames themselves, if the archive was opened by its index.
    pub(super) unindexed: Option<Arc<Unindexed>>,
}

/// What it takes to open an archive anew, without its index.
pub(super) struct Unindexed {
    pub source: Arc<dyn Source>,
    /// What that will read, if the index is true.
    pub places: Vec<Range<u64>>,
    pub resources: Resources,
    pub key: Option<KnownKey>,
    #[cfg(not(target_family = "wasm"))]
    pub trust: crate::trust::Trust,
}

impl fmt::Debug for Unindexed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Unindexed").finish_non_exhaustive()
    }
}

impl Archive {
    /// All entries: each folder, then what it holds, by the bytes of the names. A folder need not
    /// have an entry of its own.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The number of the snapshot that is shown: the newest, unless
    /// [`ReadOptions::snapshot`](crate::ReadOptions::snapshot) names another.
    pub fn snapshot_number(&self) -> u64 {
        self.history.snapshots[self.shown].number().into()
    }

    /// What was found wrong on opening. Each job repeats these to its [`Control`](crate::Control).
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// What the archive's recovery records promise, if it has any. That is not checked here.
    /// There is no answer either if reading fails; [`RawArchive::find_protection`](super::RawArchive::find_protection)
    /// tells of that.
    pub fn protection(&self) -> Option<Protection> {
        match self.frames.set() {
            Some(set) => set.protection(),
            None => self.repairs.protection().unwrap_or(None),
        }
    }

    /// Looks for the recovery records now, so that [`protection`](Self::protection) needs no read. A job
    /// that writes must not take a failure for their absence.
    pub(crate) fn with_records_found(self) -> Result<Self> {
        self.repairs.protection().map_err(from_fault)?;
        Ok(self)
    }

    /// Tells of damage that reading has met and repaired so far, unless the
    /// [`warnings`](Self::warnings) do. Jobs send this to their [`Control`](crate::Control) when they end.
    pub fn notice_of_repairs(&self) -> Option<Warning> {
        let of_set = self.frames.set().and_then(|set| set.repaired_file()).map(|name| {
            Warning::notice(format!(
                "{name} is damaged or missing, and what was read was repaired in memory; `holzar repair` repairs the set itself"
            ))
        });
        of_set
            .or_else(|| repairs::notice(&self.repairs))
            .filter(|notice| !self.warnings.contains(notice))
    }

    /// Whether opening the archive has met damage that was not repaired.
    pub(crate) fn is_damaged(&self) -> bool {
        !self.is_whole || !self.history.damage.is_empty()
    }

    pub(crate) fn allow(&self, bytes: u64) -> Result<()> {
        match self.max_output {
            Some(most) if bytes > most => Err(Error::Limit(format!(
                "it expands to {bytes} bytes, but only {most} are allowed"
            ))),
            _ => Ok(()),
        }
    }
}
