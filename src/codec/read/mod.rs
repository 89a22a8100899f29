//! The decoders of the methods that hold HOLZ factors.

mod orders;
mod streams;
mod strong;

pub use streams::StreamReader;
pub use strong::StrongReader;
