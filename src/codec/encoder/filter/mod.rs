//! Chooses the filters of a block, and applies them.

mod fields;
mod judges;
mod numbers;
mod plan;
mod planes;
mod repeats;
mod rewrite;
mod sample;
mod sniff;
#[cfg(test)]
mod structured_tests;
mod tables;
mod trial;

pub use judges::Judges;
pub use plan::{Region, is_noise, plan};
pub use repeats::repeated_percent;
pub use sample::ByteCounts;
#[cfg(test)]
pub use sniff::sniff;
pub use trial::{candidates, judge, series};

use crate::codec::filter::{Filter, branch, delta, letters, lines};

impl Filter {
    /// This filter as it applies `len` bytes further on: for machine code, its start address grows by `len`.
    pub fn advanced(self, len: usize) -> Self {
        match self {
            Self::X86(address) => Self::X86(address.wrapping_add(len as u32)),
            Self::Arm64(address) => Self::Arm64(address.wrapping_add(len as u32)),
            other => other,
        }
    }

    /// Writes the filtered `bytes` to `text`, which is as long, and returns how many it wrote.
    /// `None` means that the filter does not suit the bytes.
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
