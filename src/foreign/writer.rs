//! All of `foreign` that WebAssembly has: the page saves folders as zip files.

mod metadata;
pub mod zip_writer;
