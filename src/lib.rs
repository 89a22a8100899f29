//! An archiver that names matches by their co-lexicographic distance (HOLZ).

#![warn(missing_docs, clippy::undocumented_unsafe_blocks)]

/// Declares a module that is private unless the `unstable` feature is on.
macro_rules! internal {
    ($name:ident) => {
        #[cfg(feature = "unstable")]
        #[doc(hidden)]
        #[allow(missing_docs)]
        pub mod $name;
        #[cfg(not(feature = "unstable"))]
        #[allow(dead_code, unused_imports)]
        mod $name;
    };
}

pub mod analysis;

internal!(archive);
internal!(codec);
internal!(colex);
internal!(format);
internal!(machine);
internal!(tree);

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
