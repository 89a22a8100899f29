//! The formats of other archivers.

pub mod tar;
pub mod zip_writer;
