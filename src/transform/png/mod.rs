//! Codes the deflate stream of a PNG image by its pixels.
//!
//! The stream is taken apart as `deflate` does it. But in place of its plain bytes, the filtered rows, a piece
//! holds the code of the pixels. Images of up to eight bits a channel are taken, and grey ones of 16, unless
//! they are interlaced.

#[cfg(not(target_family = "wasm"))]
mod encode;
mod flat;
mod model;
mod recreate;
mod residual;
mod rows;
#[cfg(not(target_family = "wasm"))]
mod search;
mod smooth;

pub use recreate::{recreate, recreate_memory};
#[cfg(not(target_family = "wasm"))]
pub use {
    encode::{encode_memory, expand},
    search::{Picture, find},
};
