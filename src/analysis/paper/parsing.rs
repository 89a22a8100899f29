//! The parsings by name, and what they cost.

use std::fmt;

use super::factor::Offsets;
use super::{Code, Error, Factor, MAX_LEN, baselines, holz, verify, virtual_prefix};

/// A way to cut a text into factors and to name their sources.
///
/// In each, a source may overlap its factor, and may lie in a virtual prefix that holds the text's
/// alphabet in descending order. It displays as its name in the paper.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Parsing {
    /// The longest factor each time, from the source that is nearest in co-lex order.
    Holz,
    /// The factors that take the fewest bits, with sources named by co-lex offsets.
    HolzOpt,
    /// The longest factor each time that has occurred after the same context of this many bytes,
    /// from the source nearest in co-lex order. The virtual prefix is the greatest de Bruijn
    /// sequence that makes this possible.
    HolzK(u32),
    /// The longest factor each time, from the source that is nearest in the text.
    Rightmost,
    /// The longest factor each time, from its previous or next smaller value in the suffix array.
    NsvPsv,
    /// The factors that take the fewest bits, with sources named by text distances.
    BitOpt,
}

impl Parsing {
    /// [`parse`] needs at most this many bytes of memory for each byte of text and of virtual prefix.
    pub const MEMORY_PER_BYTE: u64 = 64;

    /// The length of the made-up text that this parsing puts before `text` as first sources, unless it is too long.
    pub fn prefix_len(self, text: &[u8]) -> Result<usize, Error> {
        virtual_prefix::len(virtual_prefix::alphabet(text).len(), self.context())
    }

    fn context(self) -> u32 {
        match self {
            Self::HolzK(context) => context,
            _ => 0,
        }
    }

    fn offsets(self) -> Offsets {
        match self {
            Self::Holz | Self::HolzOpt | Self::HolzK(_) => Offsets::Colex,
            Self::Rightmost | Self::NsvPsv | Self::BitOpt => Offsets::Text,
        }
    }
}

impl fmt::Display for Parsing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Holz => "holz",
            Self::HolzOpt => "holz-opt",
            Self::HolzK(_) => "holz-k",
            Self::Rightmost => "rightmost",
            Self::NsvPsv => "nsvpsv",
            Self::BitOpt => "bitopt",
        })
    }
}

/// A text cut into factors.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Parsed {
    parsing: Parsing,
    factors: Vec<Factor>,
    /// The factors under Elias gamma, if they differ by code. `factors` then has those under delta.
    under_gamma: Option<Vec<Factor>>,
}

/// Cuts `text` into the factors of a parsing. See the [module](crate::analysis) for an example.
pub fn parse(text: &[u8], parsing: Parsing) -> Result<Parsed, Error> {
    let mut whole = virtual_prefix::build(text, parsing.context())?;
    if whole.len() + text.len() > MAX_LEN {
        return Err(Error::TooLong);
    }
    let from = whole.len() as u32;
    whole.extend_from_slice(text);
    let for_each_code = |[gamma, delta]: [Vec<Factor>; 2]| (delta, Some(gamma));
    let (factors, under_gamma) = match parsing {
        Parsing::Holz | Parsing::HolzK(_) => (holz::greedy(&whole, from, parsing.context())?, None),
        Parsing::HolzOpt => for_each_code(holz::optimal(&whole, from)?),
        Parsing::Rightmost => (baselines::rightmost(&whole, from)?, None),
        Parsing::NsvPsv => (baselines::nsv_psv(&whole, from)?, None),
        Parsing::BitOpt => for_each_code(baselines::optimal(&whole, from)?),
    };
    Ok(Parsed {
        parsing,
        factors,
        under_gamma,
    })
}

impl Parsed {
    /// The factors in order. Only those of a bit-optimal parsing depend on the code.
    pub fn factors(&self, code: Code) -> &[Factor] {
        match (code, &self.under_gamma) {
            (Code::Gamma, Some(factors)) => factors,
            _ => &self.factors,
        }
    }

    /// The size of the pairs: the offset's magnitude and the length in `code`, and for HOLZ a sign.
    pub fn bits(&self, code: Code) -> u64 {
        let sign = self.parsing.offsets().sign_bits();
        let bits = self.factors(code).iter().map(|factor| {
            sign + code.class_bits(factor.offset_class()) + code.class_bits(factor.len.ilog2())
        });
        bits.map(u64::from).sum()
    }

    /// Writes the bits in each code, counts them, decodes them and compares the result with `text`.
    /// HOLZ is decoded by the paper's dynamic BWT, which shares nothing with the parser.
    pub fn verify(&self, text: &[u8]) -> Result<(), Error> {
        let (parsing, offsets) = (self.parsing, self.parsing.offsets());
        let prefix = virtual_prefix::build(text, parsing.context())?;
        let mut proven = None;
        for code in Code::BOTH {
            let bits = verify::write(self.factors(code), offsets, code);
            let counted = bits.unread() == self.bits(code);
            let read = verify::read(bits, offsets, code).filter(|factors| {
                proven.as_ref() == Some(factors) || verify::spells(factors, offsets, &prefix, text)
            });
            if !counted || read.is_none() {
                return Err(Error::Mismatch { parsing, code });
            }
            proven = read;
        }
        Ok(())
    }
}
