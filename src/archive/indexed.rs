//! Opens an archive on another machine by its index, and goes back to its frames where that will not do.

use std::sync::Arc;

use super::open::ReadOptions;
use super::opened::Unindexed;
use super::{Archive, RawArchive, repairs};
use crate::error::{Error, Result, from_fault};
use crate::format::Fault;
use crate::format::index::{Ending, Indexed, Stored};
use crate::format::reader::FrameReader;
use crate::format::recovery::Repairs;
use crate::format::snapshot::name::SnapshotName;
use crate::format::source::Source;
use crate::job::resources::Budget;
use crate::keys::{KeyFault, Keys};

impl Archive {
    /// Opens the archive in `source` by its index. If it has none, or anything seems wrong, its frames are
    /// found one by one.
    pub(crate) fn by_index(source: Arc<dyn Source>, options: &ReadOptions) -> Result<Self> {
        let mut options = options.clone();
        match Self::try_index(&source, &mut options) {
            Ok(Some(archive)) if !archive.is_damaged() => Ok(archive),
            Err(error @ (Error::Io { .. } | Error::Key(_) | Error::Cancelled)) => Err(error),
            _ => RawArchive::from_source(source, options.resources)?.open(&options),
        }
    }

    /// Opens the archive if it has an index. The keys in `options` remember a master key that they have found.
    fn try_index(source: &Arc<dyn Source>, options: &mut ReadOptions) -> Result<Option<Self>> {
        let Some(ending) = Ending::read(&**source).map_err(from_fault)? else {
            return Ok(None);
        };
        let budget = Budget::new(options.resources);
        let unwrap = |file| options.keys.remember(file, budget.memory);
        let master = ending.key_file.as_deref().map(unwrap).transpose();
        let stored = Stored {
            source: Arc::clone(source),
            header: ending.header,
            master: master.map_err(|fault: KeyFault| from_fault(Fault::Key(fault)))?,
        };
        let Some(found) = Indexed::find(&stored, &ending).map_err(from_fault)? else {
            return Ok(None);
        };
        let repairs = Arc::new(Repairs::new(Arc::clone(source), budget.left_by(1, 0, 0)));
        let frames = FrameReader::new(repairs.clone()).with_copies(found.copies);
        let raw = RawArchive::new(frames, found.layout, repairs, budget);
        let mut archive = raw.read_catalog(options, budget)?;
        archive.warnings.extend(repairs::notice(&archive.repairs));
        archive.unindexed = Some(Arc::new(Unindexed {
            source: stored.source,
            places: found.places,
            resources: options.resources,
            key: options.keys.remembered(),
            #[cfg(not(target_family = "wasm"))]
            trust: options.trust.clone(),
        }));
        Ok(Some(archive))
    }

    /// This archive with its frames found one by one, if it was opened by its index. A job on all of it
    /// reads them anyway, and so need not trust that.
    pub(crate) fn walked(&self) -> Result<Option<Self>> {
        let Some(unindexed) = &self.unindexed else {
            return Ok(None);
        };
        let name = || SnapshotName::Number(self.snapshot_number());
        let options = ReadOptions {
            resources: unindexed.resources,
            max_output: self.max_output,
            keys: Keys::remembering(unindexed.key.clone()),
            snapshot: self.is_named.then(name),
            #[cfg(not(target_family = "wasm"))]
            trust: unindexed.trust.clone(),
            ..ReadOptions::default()
        };
        unindexed.source.will_read(&unindexed.places);
        Self::from_source(Arc::clone(&unindexed.source), &options).map(Some)
    }
}
