//! Chooses the tokens of a block.

mod lazy;
mod optimal;
mod prices;
mod scout;
mod writer;

pub use lazy::Lazy;
pub use optimal::Optimal;
pub use scout::{Match, Probe, Scout};
pub use writer::Writer;
