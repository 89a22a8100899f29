//! The jobs on an archive's series of snapshots: adding one, comparing and pruning them.

mod add;
mod diff;
mod difference;
mod prune;
mod reuse;
mod tail_copy;

pub use self::add::{AddOptions, AddSummary, add};
pub use self::diff::Change;
pub use self::prune::{PruneOptions, PruneSummary, prune};
pub use crate::archive::Snapshot;
