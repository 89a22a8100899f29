//! What the inner loops ask of the hardware: large tables, prefetching and vector instructions.

mod table;

pub use table::{OutOfMemory, Table, prefetch};
