//! The jobs on an archive's series of snapshots: adding one, searching, comparing, copying and pruning them, and changing their keys.

mod add;
mod copy;
mod diff;
mod difference;
mod exclusive;
mod keys;
mod prune;
mod relink;
mod reuse;
mod tail_copy;
mod used;
mod versions;

pub use self::add::{AddOptions, AddSummary, add, pack_set};
pub use self::copy::{CopyOptions, CopySummary, copy};
pub use self::diff::{Change, DiffOptions};
pub use self::keys::{KeyOptions, KeySummary, change_keys};
pub use self::prune::{Age, KeepRule, PruneOptions, PruneSummary, prune};
pub use self::versions::Version;
pub use crate::archive::Snapshot;
