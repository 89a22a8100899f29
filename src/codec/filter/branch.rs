//! Branch conversion: code names a function by its distance, which differs at every call, so the
//! filters name it by its address.

/// The direction of a conversion.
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

/// Converts the operands within 16 MiB of zero, modulo 32 MiB so that they stay within. Every
/// operand is stepped over, converted or not, so both ways see the same instructions.
pub fn x86(code: &mut [u8], address: u32, way: Way) {
    let mut at = 0;
    while at + 1 < code.len() {
        let Some(opcode_len) = x86_operand(code[at], code[at + 1]) else {
            at += 1;
            continue;
        };
        let Some(bytes) = code[at + opcode_len..].first_chunk_mut() else {
            return;
        };
        at += opcode_len + 4;
        let operand = match way {
            Way::ToAbsolute => u32::from_le_bytes(*bytes),
            Way::ToRelative => u32::from_be_bytes(*bytes),
        };
        let converted = match operand >> 24 {
            0 | 0xff => {
                ((way.shift(operand, address.wrapping_add(at as u32)) << 7) as i32 >> 7) as u32
            }
            _ => operand,
        };
        // High bytes go first, where they extend the match of the opcode.
        *bytes = match way {
            Way::ToAbsolute => converted.to_be_bytes(),
            Way::ToRelative => converted.to_le_bytes(),
        };
    }
}

/// Converts `bl` and `adrp` in the words whose address is a multiple of four.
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
