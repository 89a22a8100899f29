//! One block, bytes to bytes.
//!
//! A block is coded as a series of *stretches*. Each needs only those before it, so a reader can
//! stop early, and damage costs only the rest of the block.
//!
//! Only `encoder` needs threads and a suffix sort, and nothing else here imports it.

mod bases;
pub(crate) mod binary;
mod bits;
mod block;
mod column;
mod context;
mod copy;
mod decode;
#[cfg(not(target_family = "wasm"))]
mod encoder;
pub(crate) mod fast;
mod filter;
mod legacy;
mod logistic;
mod method;
mod model;
mod read;
mod segment;
mod slot;
pub(crate) mod symbol;
mod text_reader;
mod token;
pub(crate) mod varint;

pub use block::{
    DecodeError, EncodeError, MAX_BLOCK_LEN, Observer, Phase, Progress, STRETCH_LEN, Spare, Stats,
    Stretch, Tally, Unobserved, max_stored_len,
};
pub use decode::{Decoder, NextStretch, decode_memory, former_decode_memory};
#[cfg(not(target_family = "wasm"))]
pub use encoder::{
    level::Level,
    smallest::{encode, encode_around, encode_memory, verify_memory},
};
pub use method::Method;
#[cfg(feature = "unstable")]
pub use {
    block::Code,
    encoder::level::Recipe,
    encoder::settings::{Bias, Effort, LazyEffort, Parse, Probe, Search, Settings},
    encoder::smallest::{Coded, encode_with},
    filter::{Filter, Structure},
};

#[cfg(test)]
mod tests;
