//! Takes deflate streams apart, and puts them together again bit for bit.
//!
//! A deflate stream is its plain bytes plus the choices that its encoder made, and most encoders are
//! zlib or close to it. So a matcher like zlib's runs over the plain bytes, and *corrections* say
//! only where the stream differs from what it predicts. Any stream can be told that way: an unknown
//! encoder costs more, and never fails. The idea is that of precomp and preflate.
//!
//! A file is taken in *pieces* of a few megabytes, which do not depend on each other. That bounds the
//! memory, spreads one long stream over all cores, and lets a reader start anywhere.
//!
//! | step | packing | unpacking |
//! |---|---|---|
//! | find the streams | `signature`, `scan` | |
//! | bits and tokens | `inflate` | `emit` |
//! | tokens and corrections | `tune`, `correct`, `corrections` | `corrections` |
//! | a piece as it is stored | `expand` | `recreate` |

mod chains;
#[cfg(not(target_family = "wasm"))]
mod correct;
mod corrections;
mod counts;
mod emit;
mod estimates;
#[cfg(not(target_family = "wasm"))]
mod expand;
mod header;
mod huffman;
#[cfg(not(target_family = "wasm"))]
mod inflate;
mod piece;
mod planner;
mod predictor;
mod recreate;
#[cfg(not(target_family = "wasm"))]
mod scan;
mod settings;
#[cfg(not(target_family = "wasm"))]
mod signature;
mod syntax;
#[cfg(not(target_family = "wasm"))]
mod tune;

pub use counts::Counts;
pub use piece::{MAX_LEN, MAX_STORED_LEN};
pub use recreate::{recreate, recreate_from, recreate_memory};
#[cfg(not(target_family = "wasm"))]
pub use {
    correct::Corrected,
    expand::{expand, expand_memory},
    scan::{Found, LOOKAHEAD, MAX_HISTORY, Scanner},
    signature::starts_deflated,
};

#[cfg(test)]
mod tests;
