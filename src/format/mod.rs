//! The container's bytes, as docs/format.md specifies them.

pub mod entry;
pub mod name;
