//! Reading an archive: opening it, and the jobs that are clients of its block store.

mod against;
mod archive;
mod catalog;
mod demand;
mod diff;
mod extract;
mod file;
mod file_source;
mod gather;
mod history;
mod info;
#[cfg(feature = "mount")]
mod mount;
mod open;
mod raw;
pub(super) mod repairs;
mod select;
mod sequence;
mod snapshots;
mod summary;
mod test;
mod to_tar;
mod unpack;

pub use self::against::{CompareOptions, Comparison};
pub use self::archive::Archive;
pub use self::diff::Change;
pub use self::file::FileReader;
pub(super) use self::file_source::{FileSource, spool};
pub use self::info::Info;
#[cfg(feature = "mount")]
pub use self::mount::{Mount, MountOptions};
pub use self::open::ReadOptions;
pub use self::raw::RawArchive;
pub use self::select::Selection;
pub use self::summary::Summary;
pub(super) use self::summary::count_files;
pub use self::unpack::{Overwrite, UnpackOptions};
