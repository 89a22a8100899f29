//! Opens an archive that is a volume set.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use super::{Archive, RawArchive, ReadOptions};
use crate::error::{Result, from_fault};
use crate::format::layout::Layout;
use crate::format::reader::FrameReader;
use crate::format::recovery::Repairs;
use crate::format::set::name::Name;
use crate::fs::audience::Audience;
use crate::fs::file::{identity_of, target_of};
use crate::job::resources::{Budget, Resources};
use crate::storage::Location;
use crate::storage::set::{Files, Set};

/// Who may read the `set` in the folder at `path`.
fn audience_of(path: &Path, set: &Set) -> Audience {
    let is_closed = target_of(path).is_ok_and(|it| it.is_some_and(|it| it.mode & 0o001 == 0));
    match File::open(path.join(Name::commit(set.number()).to_string())) {
        Ok(commit) if !is_closed => Audience::of(&commit),
        _ => Audience::OWNER,
    }
}

impl RawArchive {
    /// The volume set at `location`, if there is one.
    pub(super) fn find_set(location: &Location, resources: Resources) -> Result<Option<Self>> {
        let (store, budget) = (location.store(), Budget::new(resources));
        let files = Files::list(store, budget.memory, None).map_err(store.failed("list", ""))?;
        Ok(Set::find(files).map_err(from_fault)?.map(|set| Self {
            identity: location.path().and_then(identity_of),
            audience: location
                .path()
                .map_or(Audience::ALL, |path| audience_of(path, &set)),
            ..Self::of_set(set, budget)
        }))
    }

    /// The archive that a `set` is, which is not unlocked yet.
    pub(crate) fn of_set(set: Set, budget: Budget) -> Self {
        let layout = set.outline();
        Self::laid_out(Arc::new(set), layout, budget)
    }

    fn laid_out(set: Arc<Set>, layout: Layout, budget: Budget) -> Self {
        // Each file of a set has recovery records of its own.
        let repairs = Arc::new(Repairs::new(Arc::new(Vec::new()), 0));
        Self::new(FrameReader::of_set(set), layout, repairs, budget)
    }
}

impl Archive {
    /// The archive that a `set` is whose tables are read, and have this `layout`.
    pub(crate) fn of_staged(
        set: Arc<Set>,
        layout: Layout,
        options: &ReadOptions,
        budget: Budget,
    ) -> Result<Self> {
        RawArchive::laid_out(set, layout, budget).read_unlocked(options, budget)
    }

    /// The volume set that this archive is, if it is one.
    pub(crate) fn set(&self) -> Option<Arc<Set>> {
        Set::of(&self.frames)
    }
}
