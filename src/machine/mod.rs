//! What the inner loops ask of the hardware: large tables, prefetching and vector instructions.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod isa;
mod table;

#[cfg(target_arch = "x86_64")]
pub use avx2::Avx2;
pub(crate) use isa::with_best_isa;
pub use isa::{DEPTH, Isa, KEYS, LANES, Portable, chunk, word};
pub use table::{OutOfMemory, Table, prefetch};
