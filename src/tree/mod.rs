//! The file system: scanning, reading and restoring.

pub mod temporary;
pub mod warning;
