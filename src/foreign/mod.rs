//! The formats of other archivers.

pub mod tar;
