//! The parsings of the HOLZ paper, to the bit, and the measures it describes its texts by.
//!
//! The paper is Köppl, Navarro and Prezza, *HOLZ: High-Order Entropy Encoding of Lempel-Ziv Factor
//! Distances*. The archiver departs from it where that pays; this module does not.
//!
//! ```
//! use holzar::analysis::{Code, Parsing, analyze, parse};
//!
//! let text = b"abbabb";
//! let measures = analyze(text)?;
//! assert_eq!((measures.n, measures.sigma, measures.z), (6, 2, 4));
//!
//! let holz = parse(text, Parsing::Holz)?;
//! let pairs: Vec<_> = holz.factors(Code::Delta).iter().map(|f| (f.offset, f.len)).collect();
//! assert_eq!(pairs, [(-1, 1), (1, 1), (4, 2), (2, 2)]);
//! assert_eq!(holz.bits(Code::Gamma), 22);
//! holz.verify(text)?;
//! # Ok::<(), holzar::analysis::Error>(())
//! ```

mod entropy;
mod meter;
#[cfg(not(target_family = "wasm"))]
mod paper;

pub use entropy::{Entropy, MAX_ORDER};
pub(crate) use meter::Meter;
#[cfg(not(target_family = "wasm"))]
pub use paper::{Code, Error, Factor, MAX_LEN, Measures, Parsed, Parsing, analyze, parse};
