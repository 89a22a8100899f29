//! Reversible rewrites that make some kinds of data easier to match and to foretell.

mod branch;
mod delta;
mod fields;
mod letters;
mod lines;
mod numbers;
mod plan;
mod planes;
mod repeats;
mod rewrite;
mod sample;
mod sniff;
#[cfg(test)]
mod structured_tests;
mod trial;

pub use plan::{Region, is_noise, plan};
pub use sample::entropy;
#[cfg(test)]
pub use sniff::sniff;
pub use trial::candidates;

use super::block::DecodeError;

/// The longest stride of [`Filter::Delta`].
pub const MAX_STRIDE: u32 = 256;

/// What is done to a segment of a block before it is coded.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Filter {
    /// Nothing.
    None,
    /// It is incompressible: it is stored, and stays out of the text.
    Store,
    /// x86 calls and data references become absolute, taking the first byte to lie at this address.
    X86(u32),
    /// The same for AArch64.
    Arm64(u32),
    /// Each byte becomes its difference from the one this far before.
    Delta(u32),
    /// Lines of this width lose their line feeds.
    Lines(u32),
    /// These values become `A`, `C`, `G` and `T`.
    Letters([u8; 4]),
    /// It is taken apart, into some text and some stored bytes.
    Structured(Structure),
}

/// The filters of structured data.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Structure {
    /// An array of integers or floats.
    Numbers,
    /// Records in text.
    Fields,
    /// Binary records of one length.
    Planes,
}

impl Structure {
    /// Each, in the order of their numbers in the format.
    const ALL: [Self; 3] = [Self::Numbers, Self::Fields, Self::Planes];

    fn undo(self, text: &[u8], stored: &[u8], bytes: &mut [u8]) -> Option<()> {
        match self {
            Self::Numbers => numbers::undo(text, stored, bytes),
            Self::Fields => fields::undo(text, stored, bytes),
            Self::Planes => planes::undo(text, stored, bytes),
        }
    }
}

impl Filter {
    /// The filter's number and parameter in the format.
    pub fn fields(self) -> (u8, Option<u32>) {
        match self {
            Self::None => (0, None),
            Self::Store => (1, None),
            Self::X86(address) => (2, Some(address)),
            Self::Arm64(address) => (3, Some(address)),
            Self::Delta(stride) => (4, Some(stride)),
            Self::Lines(width) => (5, Some(width)),
            Self::Letters(letters) => (6, Some(u32::from_le_bytes(letters))),
            Self::Structured(structure) => (7, Some(structure as u32)),
        }
    }

    /// The filter with this number. `parameter` is called if it has one.
    pub fn from_fields(
        id: u8,
        parameter: impl FnOnce() -> Result<u32, DecodeError>,
    ) -> Result<Self, DecodeError> {
        let filter = match id {
            0 => Self::None,
            1 => Self::Store,
            2 => Self::X86(parameter()?),
            3 => Self::Arm64(parameter()?),
            4 => Self::Delta(parameter()?),
            5 => Self::Lines(parameter()?),
            6 => Self::Letters(parameter()?.to_le_bytes()),
            _ => Self::Structured(
                *Structure::ALL
                    .get(parameter()? as usize)
                    .ok_or(DecodeError::Damaged("a segment has an unknown filter"))?,
            ),
        };
        match filter {
            Self::Delta(0) | Self::Lines(0) => {
                Err(DecodeError::Damaged("a filter has the parameter 0"))
            }
            Self::Delta(stride) if stride > MAX_STRIDE => {
                Err(DecodeError::Damaged("a delta filter's stride is too long"))
            }
            _ => Ok(filter),
        }
    }

    /// The same filter for the bytes that lie `len` further on.
    pub fn advanced(self, len: usize) -> Self {
        match self {
            Self::X86(address) => Self::X86(address.wrapping_add(len as u32)),
            Self::Arm64(address) => Self::Arm64(address.wrapping_add(len as u32)),
            other => other,
        }
    }

    /// Writes the filtered `bytes` to `text`, which is as long, and returns how many it wrote.
    /// `None` means that it does not suit them.
    pub fn apply(self, bytes: &[u8], text: &mut [u8]) -> Option<usize> {
        match self {
            Self::Store => return Some(0),
            Self::Structured(_) => return None,
            Self::Lines(width) => return lines::join(bytes, width as usize, text),
            _ => text.copy_from_slice(bytes),
        }
        match self {
            Self::X86(address) => branch::x86(text, address, branch::Way::ToAbsolute),
            Self::Arm64(address) => branch::arm64(text, address, branch::Way::ToAbsolute),
            Self::Letters(letters) => letters::to_bases(text, letters)?,
            Self::Delta(stride) => delta::subtract(bytes, stride as usize, text),
            _ => {}
        }
        Some(bytes.len())
    }

    /// Fills `bytes` from their share of the text, and what was `stored` for them.
    pub fn undo(self, text: &[u8], stored: &[u8], bytes: &mut [u8]) -> Result<(), DecodeError> {
        let wrong = DecodeError::Damaged("a segment has the wrong length");
        let filtered = if self == Self::Store { stored } else { text };
        match self {
            Self::Structured(structure) => {
                return structure
                    .undo(text, stored, bytes)
                    .ok_or(DecodeError::Damaged("a segment does not fit its filter"));
            }
            Self::Lines(width) => {
                return lines::split(filtered, width as usize, bytes).ok_or(wrong);
            }
            _ if filtered.len() != bytes.len() => return Err(wrong),
            _ => bytes.copy_from_slice(filtered),
        }
        match self {
            Self::X86(address) => branch::x86(bytes, address, branch::Way::ToRelative),
            Self::Arm64(address) => branch::arm64(bytes, address, branch::Way::ToRelative),
            Self::Letters(letters) => letters::from_bases(bytes, letters),
            Self::Delta(stride) => delta::add_up(bytes, stride as usize),
            _ => {}
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::seeded;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(seeded(2000))]

        #[test]
        fn every_filter_is_undone(
            bytes in prop::collection::vec(prop::sample::select(&b"\0\0\xff\xff\xe8\x8d\x05\x94\x97\x90\n\nAC"[..]), 0..80),
            filter in prop_oneof![
                any::<u32>().prop_map(Filter::X86),
                any::<u32>().prop_map(Filter::Arm64),
                (1..26u32).prop_map(Filter::Delta),
                (1..9u32).prop_map(Filter::Lines),
                prop::array::uniform4(prop::sample::select(&b"\0\nACG"[..])).prop_map(Filter::Letters),
            ],
        ) {
            let mut text = vec![0; bytes.len()];
            if let Some(len) = filter.apply(&bytes, &mut text) {
                let mut back = vec![1; bytes.len()];
                filter.undo(&text[..len], &[], &mut back).unwrap();
                prop_assert_eq!(back, bytes);
            } else {
                prop_assert!(matches!(filter, Filter::Lines(_) | Filter::Letters(_)));
            }
        }
    }

    fn applied(filter: Filter, bytes: &[u8]) -> Vec<u8> {
        let mut text = vec![0; bytes.len()];
        let len = filter.apply(bytes, &mut text).unwrap();
        text[..len].to_vec()
    }

    #[test]
    fn calls_to_one_function_become_equal() {
        let x86 = applied(
            Filter::X86(0x1000),
            b"\xe8\x00\x01\x00\x00\xe8\xfb\x00\x00\x00",
        );
        assert_eq!(x86[..5], x86[5..]);
        let arm = applied(Filter::Arm64(0x1000), b"\x00\x00\x00\x94\xff\xff\xff\x97");
        assert_eq!(arm[..4], arm[4..]);
    }

    #[test]
    fn full_lines_are_joined() {
        assert_eq!(
            applied(Filter::Lines(4), b">name\nACGT\nACGT\nAC\n"),
            b"\0>name\nACGTACGTAC\n"
        );
    }
}
