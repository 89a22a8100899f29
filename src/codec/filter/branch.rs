//! Branch conversion: code names a function by its distance, which differs at every call, so the
//! filters name it by its address.

use std::hint::select_unpredictable;

use crate::machine::flag_bits;

/// The bytes that are searched for instructions at once.
const BLOCK: usize = 64;

/// Whether branch targets are turned into addresses, as for packing, or back into distances.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Way {
    ToAbsolute,
    ToRelative,
}

impl Way {
    fn shift(self, operand: u32, here: u32) -> u32 {
        match self {
            Self::ToAbsolute => operand.wrapping_add(here),
            Self::ToRelative => operand.wrapping_sub(here),
        }
    }
}

/// If a `call`, or a `lea` or `mov` relative to the instruction pointer, starts with these bytes,
/// how far on its 32-bit operand lies.
#[inline(always)]
pub fn x86_operand(first: u8, second: u8) -> Option<usize> {
    match first {
        0xe8 => Some(1),
        0x89 | 0x8b | 0x8d if second & 0xc7 == 0x05 => Some(2),
        _ => None,
    }
}

/// A bit for each place in a block, the first lowest, at which [`x86_operand`] finds an instruction.
#[inline(always)]
fn x86_starts(block: &[u8; BLOCK + 1]) -> u64 {
    // Without a branch, this becomes vector code.
    let mut flags = [0; BLOCK];
    for (at, flag) in flags.iter_mut().enumerate() {
        let (first, second) = (block[at], block[at + 1]);
        let refers = (first | 2 == 0x8b) | (first == 0x8d);
        *flag = u8::from((first == 0xe8) | refers & (second & 0xc7 == 0x05));
    }
    flag_bits(&flags)
}

/// Converts an operand within 16 MiB of zero, modulo 32 MiB so that it stays within. Its high bytes
/// go first in the text, where they extend the match of the opcode.
#[inline(always)]
fn x86_convert(bytes: [u8; 4], here: u32, way: Way) -> [u8; 4] {
    let operand = match way {
        Way::ToAbsolute => u32::from_le_bytes(bytes),
        Way::ToRelative => u32::from_be_bytes(bytes),
    };
    let shifted = ((way.shift(operand, here) << 7) as i32 >> 7) as u32;
    let converted = select_unpredictable(operand.wrapping_add(1 << 24) < 1 << 25, shifted, operand);
    match way {
        Way::ToAbsolute => converted.to_be_bytes(),
        Way::ToRelative => converted.to_le_bytes(),
    }
}

/// Converts the x86 calls and data references in `code`, which lies at `address`. Every operand is
/// stepped over, converted or not, so both ways see the same instructions.
#[inline(always)]
pub fn x86(code: &mut [u8], address: u32, way: Way) {
    // The end of the last operand. No byte from there on has changed.
    let mut end = 0usize;
    for start in (0..code.len()).step_by(BLOCK) {
        let mut starts = match code[start..].first_chunk() {
            Some(block) => x86_starts(block),
            None => x86_starts(&std::array::from_fn(|at| {
                *code.get(start + at).unwrap_or(&0)
            })),
        };
        starts &= u64::MAX << end.saturating_sub(start);
        while starts != 0 {
            let place = starts.trailing_zeros();
            let at = start + place as usize;
            let len = 5 + usize::from(code[at] != 0xe8);
            end = at + len;
            let Some(bytes) = code.get_mut(end - 4..).and_then(<[u8]>::first_chunk_mut) else {
                return;
            };
            *bytes = x86_convert(*bytes, address.wrapping_add(end as u32), way);
            starts &= u64::MAX << len << place;
        }
    }
}

/// Converts the AArch64 `bl` and `adrp` instructions in `code`, which lies at `address`.
pub fn arm64(code: &mut [u8], address: u32, way: Way) {
    let skip = (address.wrapping_neg() % 4) as usize;
    let (words, _) = code.get_mut(skip..).unwrap_or_default().as_chunks_mut();
    let mut here = address.wrapping_add(skip as u32);
    for bytes in words {
        let word = u32::from_le_bytes(*bytes);
        if word >> 26 == 0x25 {
            *bytes = (word & 0xfc00_0000 | way.shift(word, here >> 2) & 0x03ff_ffff).to_le_bytes();
        } else if word & 0x9f00_0000 == 0x9000_0000 {
            let page = way.shift(word >> 29 & 3 | word >> 3 & 0x1f_fffc, here >> 12);
            *bytes =
                (word & 0x9f00_001f | (page & 3) << 29 | (page & 0x1f_fffc) << 3).to_le_bytes();
        }
        here = here.wrapping_add(4);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::seeded;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(seeded(500))]

        #[test]
        fn blocks_find_what_a_byte_loop_does(
            mut code in prop::collection::vec(prop::sample::select(&b"\0\xff\xe8\x89\x8b\x8d\x8f\x05\x3d\x45"[..]), 0..300),
            address: u32,
        ) {
            let (mut plain, mut at) = (code.clone(), 0);
            while at + 1 < plain.len() {
                let Some(opcode_len) = x86_operand(plain[at], plain[at + 1]) else {
                    at += 1;
                    continue;
                };
                let Some(bytes) = plain[at + opcode_len..].first_chunk_mut() else { break };
                at += opcode_len + 4;
                *bytes = x86_convert(*bytes, address.wrapping_add(at as u32), Way::ToAbsolute);
            }
            x86(&mut code, address, Way::ToAbsolute);
            prop_assert_eq!(code, plain);
        }
    }
}
