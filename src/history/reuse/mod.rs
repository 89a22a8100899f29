//! Finds a file's bytes among those that earlier snapshots have stored.
//!
//! There are three ways, from cheap to dear: a chunk whose hash the archive lists needs no decoding;
//! small files that may have been copied are decoded and hashed beforehand; and whatever is left is
//! matched against the file's earlier version, byte by byte. A writer that cannot read the archive has
//! only `fingerprints`.

mod departed;
mod finder;
mod fingerprints;
mod old_data;
mod version;
mod versions;

pub use finder::Finder;
pub use fingerprints::{FingerprintFinder, Fingerprints};
pub use old_data::{OldData, share};
pub use versions::{Versions, with_data_at};
