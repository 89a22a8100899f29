//! The paper's parsings and measures, which all start from a suffix sort.

mod baselines;
#[cfg(test)]
mod brute_force;
mod dynamic_bwt;
mod elias;
mod factor;
mod holz;
mod measures;
mod parsing;
mod recency;
mod shortest_path;
mod suffixes;
mod verify;
mod virtual_prefix;

pub use elias::Code;
pub use factor::Factor;
pub use measures::{Measures, analyze};
pub use parsing::{Parsed, Parsing, parse};

use crate::colex::StaticBwt;
use crate::machine::OutOfMemory;

/// The longest text that can be analysed, with the made-up prefix that gives each letter a first source.
pub const MAX_LEN: usize = StaticBwt::MAX_LEN;

/// The longest made-up prefix before a text. It allows a context of 2 over any alphabet, 3 over 76 letters, 11 over 4.
const MAX_PREFIX_LEN: usize = 1 << 25;

/// Why a text was not analysed.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The text is longer than [`MAX_LEN`].
    #[error("the text is longer than {MAX_LEN} bytes, the most that can be sorted")]
    TooLong,
    /// The de Bruijn sequence that [`Parsing::HolzK`] puts before the text would be too long.
    #[error(
        "a context of {context} over {sigma} letters needs a virtual prefix of more than {MAX_PREFIX_LEN} bytes"
    )]
    #[non_exhaustive]
    PrefixTooLong {
        /// The bytes of context that were asked for.
        context: u32,
        /// The size of the text's alphabet.
        sigma: usize,
    },
    /// The system refused an allocation.
    #[error("out of memory: cannot allocate {bytes} bytes")]
    #[non_exhaustive]
    OutOfMemory {
        /// The size of the refused allocation.
        bytes: usize,
    },
    /// The bits of a parsing did not decode to the text.
    #[error("the bits of {parsing} under Elias {code} do not decode to the text")]
    #[non_exhaustive]
    Mismatch {
        /// The parsing whose bits did not decode to the text.
        parsing: Parsing,
        /// The integer code, gamma or delta, in which the factors were written.
        code: Code,
    },
}

impl From<OutOfMemory> for Error {
    fn from(OutOfMemory { bytes }: OutOfMemory) -> Self {
        Self::OutOfMemory { bytes }
    }
}
