//! An archiver that names matches by their co-lexicographic distance (HOLZ).

#![warn(missing_docs, clippy::undocumented_unsafe_blocks)]

pub mod analysis;

mod archive;
mod tree;

// Fuzzers and benchmarks reach these through the feature `unstable`.
#[cfg(not(feature = "unstable"))]
mod codec;
#[cfg(feature = "unstable")]
#[doc(hidden)]
pub mod codec;
#[cfg(not(feature = "unstable"))]
mod colex;
#[cfg(feature = "unstable")]
#[doc(hidden)]
pub mod colex;
#[cfg(not(feature = "unstable"))]
mod format;
#[cfg(feature = "unstable")]
#[doc(hidden)]
pub mod format;
#[cfg(not(feature = "unstable"))]
mod machine;
#[cfg(feature = "unstable")]
#[doc(hidden)]
pub mod machine;

pub use archive::{
    Activity, Archive, Class, Control, Error, Event, FileReport, Info, Input, Output, Overwrite,
    PackOptions, PackSummary, Progress, ReadOptions, Resources, Result, Selection, Stage, Summary,
    UnpackOptions, Worker, available_memory, compress, decompress, pack,
};
pub use codec::{Level, Stats, Tally};
pub use format::entry::{Entry, Kind, Owner, Time};
pub use format::name::escape;
pub use tree::warning::{Warning, WarningKind};

#[cfg(test)]
mod testing;
