//! The co-lexicographic order of a text's prefixes, and the structures that search and count in it.
//!
//! Prefix `p` is `text[..p]`. Prefixes are ordered by their reversed bytes, so the empty one comes
//! first. A prefix's *row* is its place among all prefixes; its *rank* is its place among the
//! marked ones. A HOLZ offset is a difference of ranks.

// No decoder sorts suffixes, and libsais is written in C.
#[cfg(not(target_family = "wasm"))]
mod bwt;
mod cut;
mod epoch;
mod frozen;
mod lsh;
mod marker;
mod marks;
mod offset;
mod tree;

#[cfg(not(target_family = "wasm"))]
pub use bwt::{Place, StaticBwt};
pub use cut::{CutCounts, CutLists, same_group};
pub use epoch::{EPOCH_LEN, Sections};
pub use frozen::{Entry, FrozenOrder, MAX_MARKS};
pub use lsh::{Hit, Lsh, Seed, Shape};
pub use marker::Marker;
pub use marks::{Mark, Marks};
pub use offset::{KEY_LEN, Offset, PAD, Row, key};
pub use tree::{Neighbours, PrefixTree};
