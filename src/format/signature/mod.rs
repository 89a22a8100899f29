//! The hashes that a signature vouches for, as docs/format/signatures.md specifies them.
//!
//! Each snapshot has a *manifest* with the hashes of its frames and data, and a short *seal* with the hash of
//! that and of the seal before it. A signature is of one seal. Nothing here knows of keys.

mod chain;
mod checks;
mod parts;
mod seal;

pub use self::chain::{Chain, Verdict};
pub use self::checks::Checks;
pub use self::parts::SignedPart;
pub use self::seal::{Lineage, Place, Seal};
