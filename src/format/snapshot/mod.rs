//! What the frames of snapshots hold, as docs/format/snapshots.md specifies it.

pub mod apply;
pub mod chunks;
pub mod compare;
pub mod coverage;
pub mod early;
pub mod edits;
pub mod name;
pub mod note;
pub mod omissions;
pub mod stamps;
#[cfg(test)]
mod tests;
