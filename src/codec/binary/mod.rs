//! Coding one bit at a time, for the BWT column and the first release's methods.

mod coder;
mod counter;
mod mixer;

pub use coder::{Coder, RangeReader, RangeWriter};
pub use counter::{Counter, Pair};
pub use mixer::Mixer;
