//! One block, bytes to bytes.
//!
//! A block is coded as a series of *stretches*. Each needs only those before it, so a reader can
//! stop early, and damage costs only the rest of the block.

mod bases;
mod beside;
pub(crate) mod binary;
mod bits;
mod block;
mod column;
mod context;
mod copy;
mod decode;
mod encode;
mod fast;
mod filter;
mod job;
mod layout;
mod ledger;
mod legacy;
mod level;
mod logistic;
mod method;
mod model;
mod parse;
mod read;
mod segment;
mod settings;
mod slot;
mod symbol;
mod text_reader;
mod token;
mod trials;
mod write;

pub use block::{
    DecodeError, EncodeError, MAX_BLOCK_LEN, Observer, Phase, Progress, STRETCH_LEN, Spare, Stats,
    Stretch, Tally, Unobserved, max_stored_len,
};
pub use decode::{Decoder, decode_memory, former_decode_memory};
pub use encode::{encode, encode_memory, verify_memory};
pub use level::Level;
pub use method::Method;
#[cfg(feature = "unstable")]
pub use {
    block::Code,
    encode::{Coded, encode_with},
    filter::{Filter, Structure},
    level::Recipe,
    settings::{Effort, Haste, Parse, Probe, Search, Settings},
};

#[cfg(test)]
mod tests;
