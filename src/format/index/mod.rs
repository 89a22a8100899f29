//! The index of a single file, as docs/format/index.md specifies it.
//!
//! Finding the frames takes a read for each, which is slow on another machine. An index lists their
//! heads near the archive's end. A reader hands those to the walk that finds any archive's frames, so all rules of order
//! and all checksums apply, and it starts anew without the index at the first thing that is wrong.

mod check;
mod find;
mod indexed;
mod indexer;
mod listing;
mod payload;
mod rows;
mod slices;

pub use self::check::is_true;
pub use self::find::Ending;
pub use self::indexed::Indexed;
pub use self::indexer::Indexer;
pub use self::listing::Stored;
pub use self::slices::{slice_places, with_slices};
