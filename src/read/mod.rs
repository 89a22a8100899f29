//! The jobs that read one snapshot: unpacking, testing, and copying files out.

mod against;
mod batches;
mod begin;
mod extract;
mod fragments;
mod gaps;
mod gather;
mod in_order;
pub mod schedule;
pub mod select;
mod sequence;
pub mod summary;
mod test;
mod test_history;
mod test_stored;
mod to_tar;
mod to_zip;
mod unpack;

pub use self::against::{CompareOptions, Comparison};
pub use self::select::Selection;
pub use self::summary::{Effect, Summary};
pub use self::unpack::{Overwrite, UnpackOptions};
