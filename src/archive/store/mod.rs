//! The floor under every reader: an archive's data by address, and files' bytes from that.

mod blocks;
mod cache;
mod content;
mod decoders;
mod schedule;
mod spill;
#[cfg(test)]
mod tests;
mod wanted;

pub use blocks::{BlockStore, Limits, MOST_CACHED, Span, failed_spill};
#[cfg(feature = "mount")]
pub use content::KEPT_PIECES;
pub use content::{FileContent, Run, piece_memory, recreate};
pub use schedule::Schedule;
pub use spill::Spilling;
pub use wanted::Wanted;
