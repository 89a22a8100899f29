//! The co-lexicographic order of a text's prefixes, and the structures that search and count in it.
//!
//! Prefix `p` is `text[..p]`. Prefixes are ordered by their reversed bytes, so the empty one comes
//! first. A prefix's *row* is its place among all prefixes; its *rank* is its place among the
//! marked ones. A HOLZ offset is a difference of ranks.

mod bwt;
mod exact;
mod index;
mod lsh;
mod marker;
mod order;
mod shallow;

pub use bwt::{Place, PlaceWindow, Row, StaticBwt};
pub use exact::ExactOrder;
pub use index::Index;
pub use lsh::{Lsh, Seed, Shape};
pub use marker::Marker;
pub use order::{Landing, Offset, Order, PAD, Resolver, Scorer};
pub use shallow::{ShallowCounts, ShallowLists};
