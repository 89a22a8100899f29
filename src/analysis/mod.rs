//! The paper's exact parsings, and the empirical entropy of a text.

#[allow(dead_code)]
mod entropy;
#[allow(dead_code)]
mod meter;

pub use entropy::{Entropy, MAX_ORDER};
#[allow(unused_imports)]
pub(crate) use meter::Meter;
