//! The co-lexicographic order of a text's prefixes, and the structures that search and count in it.
//!
//! Prefix `p` is `text[..p]`. Prefixes are ordered by their reversed bytes, so the empty one comes
//! first. A prefix's *row* is its place among all prefixes; its *rank* is its place among the
//! marked ones. A HOLZ offset is a difference of ranks.

mod bwt;
mod marker;

pub use bwt::{Place, Row, StaticBwt};
pub use marker::Marker;
