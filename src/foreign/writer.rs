//! All of `foreign` that WebAssembly has: the page saves folders as zip files.

pub mod zip_writer;
