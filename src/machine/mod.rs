//! What the inner loops ask of the hardware: large tables, prefetching, vectors and a second core.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod isa;
mod table;
mod thread;

#[cfg(target_arch = "x86_64")]
pub use avx2::Avx2;
pub(crate) use isa::with_best_isa;
pub use isa::{DEPTH, Isa, KEYS, LANES, Portable, chunk, word};
pub use table::{OutOfMemory, Table, prefetch};
pub use thread::side_by_side;
