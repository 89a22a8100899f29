//! All of `storage` that WebAssembly has, which reads only what its caller hands it.

pub mod retry;
