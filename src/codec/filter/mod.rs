//! Reversible rewrites that make some kinds of data easier to match and to predict.

pub mod branch;
pub mod delta;
pub mod fields;
pub mod letters;
pub mod lines;
pub mod numbers;
pub mod planes;
pub mod values;

use super::block::DecodeError;

/// The longest stride of [`Filter::Delta`].
pub const MAX_STRIDE: u32 = 256;

/// A reversible change to a range of a block, which makes it compress better.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Filter {
    /// The bytes go into the text unchanged.
    None,
    /// The bytes are incompressible, so they are stored and stay out of the text.
    Store,
    /// x86 calls and data references become absolute, taking the first byte to lie at this address.
    X86(u32),
    /// AArch64 calls and page references become absolute, taking the first byte to lie at this address.
    Arm64(u32),
    /// Each byte becomes its difference from the one this far before.
    Delta(u32),
    /// Lines of this width lose their line feeds.
    Lines(u32),
    /// These four byte values become `A`, `C`, `G` and `T`.
    Letters([u8; 4]),
    /// Structured data is taken apart, into some text and some stored bytes.
    Structured(Structure),
}

/// The filters of structured data.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Structure {
    /// The filter for an array of integers or floats.
    Numbers,
    /// The filter for records in text, such as tables and logs.
    Fields,
    /// The filter for binary records of one length.
    Planes,
}

impl Structure {
    /// Every filter of structured data, in the order of their numbers in the format.
    pub(super) const ALL: [Self; 3] = [Self::Numbers, Self::Fields, Self::Planes];

    /// Fills `bytes` from the `text` and the `stored` bytes that this filter made of them.
    pub(super) fn undo(self, text: &[u8], stored: &[u8], bytes: &mut [u8]) -> Option<()> {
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

    /// Undoes the filter: fills `bytes` from the `text` and the `stored` bytes that it made of them.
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
