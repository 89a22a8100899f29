//! Coding one bit at a time, for the methods `bwt` and `context`, those in `legacy`, and deflate's corrections.

mod coder;
mod counter;
mod mixer;

pub use coder::{Coder, RangeReader, RangeWriter};
pub use counter::{Counter, Pair};
pub use mixer::Mixer;
