//! An opened archive: its snapshots' trees, and the bytes of their files.

pub mod catalog;
mod contents;
mod file;
mod find;
#[cfg(not(target_family = "wasm"))]
mod from_file;
#[cfg(not(target_family = "wasm"))]
mod from_other;
#[cfg(not(target_family = "wasm"))]
mod from_set;
pub mod history;
mod indexed;
mod info;
mod open;
mod opened;
#[cfg(not(target_family = "wasm"))]
mod other;
mod raw;
pub mod repairs;
#[cfg(not(target_family = "wasm"))]
mod rollback;
mod snapshot;
pub mod store;
mod trees;
#[cfg(not(target_family = "wasm"))]
mod trusted;

pub use self::contents::Contents;
pub use self::file::FileReader;
pub use self::info::{Info, count_files};
pub use self::open::ReadOptions;
pub use self::opened::Archive;
pub use self::raw::RawArchive;
pub use self::snapshot::Snapshot;
