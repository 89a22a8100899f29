//! How tokens become symbols, and the models that predict them.
//!
//! Everything here runs in both directions: each function takes the value to write, which a reader
//! ignores, and returns the value coded.

mod literals;
mod sequences;
mod spelling;
mod strong;

pub use literals::{Blended, Context, GROUP, LiteralModel, LiteralSpan, Literals, Weighed};
pub use sequences::Sequences;
pub use strong::{NOISE_LEN, Situation, Strong};
