//! Repairing an archive by its recovery records, and changing those.
//!
//! No job here decodes a block or needs a key, unless it has to name the files that are lost.

mod examined;
mod file;
mod options;
mod set;

pub use self::file::{protect, repair};
pub use self::options::{RepairOptions, RepairSummary};
pub use self::set::repair_set;
