//! Codes the PCM samples of WAV and AIFF files by linear prediction across channels.
//!
//! The predictors learn as they go, so a piece holds no coefficients, and packing searches for nothing.

#[cfg(not(target_family = "wasm"))]
mod encode;
mod model;
mod recreate;
#[cfg(not(target_family = "wasm"))]
mod search;

pub use recreate::{MAX_LEN, recreate, recreate_memory};
#[cfg(not(target_family = "wasm"))]
pub use {
    encode::{encode, encode_memory},
    search::{Samples, find, is_container},
};
