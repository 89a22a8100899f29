//! The files of a volume set, as docs/format/volumes.md specifies them.
//!
//! A set has the frames of a single file: its blocks in *volumes*, and the others in the *tables* of
//! *commits*. Nothing here reads or writes a folder; `storage::set` does that.

pub mod file;
mod layout;
pub mod name;
pub mod state;
pub mod table;

pub use self::layout::Place;
