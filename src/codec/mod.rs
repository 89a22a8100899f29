//! One block, bytes to bytes.
//!
//! A block is coded as a series of *stretches*. Each needs only those before it, so a reader can
//! stop early, and damage costs only the rest of the block.

mod block;
mod coder;
mod column;
mod decode;
mod encode;
mod filter;
mod job;
mod layout;
mod ledger;
mod level;
mod model;
mod parse;
mod reader;
mod segment;
mod token;

pub use block::{
    Coded, DecodeError, EncodeError, MAX_BLOCK_LEN, Method, Observer, Phase, Progress, STRETCH_LEN,
    Stats, Stretch, Tally, Unobserved, max_stored_len,
};
pub use decode::{Decoder, decode_memory};
pub use encode::{encode, encode_memory};
pub use level::Level;
#[cfg(feature = "unstable")]
pub use {
    encode::encode_with,
    level::{Effort, Search, Settings},
    parse::Probe,
};

#[cfg(test)]
mod tests;
