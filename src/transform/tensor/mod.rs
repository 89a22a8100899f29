//! Codes arrays of 16-bit and 32-bit floats that are noise but for their exponents, such as model weights.
//!
//! Rotating a float left by one bit puts its exponent in its top byte. Each byte of the floats then makes a
//! *plane*, which gets a Huffman code or stays as it is. That is nearly all there is to gain, and it runs
//! at hundreds of MB/s. Floats that follow their neighbours, as in a grid, are left to the codec's filters.
//!
//! A piece is a series of *segments*. They are cut by content and coded alone, so files share equal tensors.

#[cfg(not(target_family = "wasm"))]
mod encode;
mod recreate;
#[cfg(not(target_family = "wasm"))]
mod search;

pub use recreate::{MAX_LEN, recreate, recreate_memory};
#[cfg(not(target_family = "wasm"))]
pub use {
    encode::{encode, encode_memory},
    search::{Segments, find, is_container},
};
