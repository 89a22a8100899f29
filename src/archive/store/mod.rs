//! The floor under every reader: an archive's data by address, and files' bytes from that.

mod blocks;
mod cache;
mod content;
mod decoders;
#[cfg(not(target_family = "wasm"))]
mod members;
mod spill;
#[cfg(test)]
mod tests;
mod wanted;

pub use blocks::{BlockStore, Damage, Limits, MOST_CACHED, Span, Take, failed_spill};
pub use cache::PAGE_LEN;
#[cfg(all(feature = "mount", unix))]
pub use content::KEPT_PIECES;
pub use content::{Data, FileContent, FileRun, StoredPiece, piece_memory};
#[cfg(not(target_family = "wasm"))]
pub use members::{MemberStore, Pages, Pass};
pub use spill::Spilling;
pub use wanted::Wanted;
