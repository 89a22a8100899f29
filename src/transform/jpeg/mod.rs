//! Codes the DCT coefficients of a JPEG image under a model, and writes the very same bytes again.
//!
//! Baseline, extended and progressive images with Huffman codes and samples of eight bits are taken.
//!
//! | step | packing | unpacking |
//! |---|---|---|
//! | find the image | `search` | |
//! | marker segments | `markers` | `markers` |
//! | bits and coefficients | `parse`, `choices` | `write`, `choices` |
//! | coefficients and their code | `model` | `model` |
//! | a piece as it is stored | `encode` | `recreate` |

mod choices;
#[cfg(not(target_family = "wasm"))]
mod encode;
mod markers;
mod model;
#[cfg(not(target_family = "wasm"))]
mod parse;
mod recreate;
#[cfg(not(target_family = "wasm"))]
mod search;
mod write;

pub use recreate::{MAX_LEN, recreate, recreate_memory};
#[cfg(not(target_family = "wasm"))]
pub use {
    encode::{encode, encode_memory},
    search::{Image, find, goes_on},
};
