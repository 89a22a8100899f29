//! A parsing's bits, and the way back from them to the text.

use super::dynamic_bwt::DynamicBwt;
use super::elias::Bits;
use super::factor::Offsets;
use super::{Code, Factor};

/// The bits of `factors`: for each a sign if `offsets` have one, the offset's magnitude and the length.
pub(super) fn write(factors: &[Factor], offsets: Offsets, code: Code) -> Bits {
    let mut bits = Bits::default();
    for factor in factors {
        bits.write_raw(u32::from(factor.offset < 0), offsets.sign_bits());
        bits.write(code, factor.offset.unsigned_abs());
        bits.write(code, factor.len);
    }
    bits
}

pub(super) fn read(mut bits: Bits, offsets: Offsets, code: Code) -> Option<Vec<Factor>> {
    let mut factors = Vec::new();
    while bits.unread() > 0 {
        let is_negative = bits.read_raw(offsets.sign_bits())? == 1;
        let (size, len) = (i32::try_from(bits.read(code)?).ok()?, bits.read(code)?);
        let offset = if is_negative { -size } else { size };
        factors.push(Factor { offset, len });
    }
    Some(factors)
}

/// Whether the factors, decoded behind `prefix`, give `text`.
pub(super) fn spells(factors: &[Factor], offsets: Offsets, prefix: &[u8], text: &[u8]) -> bool {
    let decoded = match offsets {
        Offsets::Colex => decode_colex(factors, prefix),
        Offsets::Text => decode_text(factors, prefix),
    };
    decoded.is_some_and(|decoded| decoded == text)
}

fn decode_text(factors: &[Factor], prefix: &[u8]) -> Option<Vec<u8>> {
    let mut text = prefix.to_vec();
    for factor in factors {
        let distance = usize::try_from(factor.offset).ok()?;
        let source = text.len().checked_sub(distance)?;
        for from in source..source + factor.len as usize {
            text.push(*text.get(from)?);
        }
    }
    Some(text.split_off(prefix.len()))
}

/// The paper's decoder: it reads each byte in the source's row, extends the BWT by it, and follows
/// the source by an LF step.
fn decode_colex(factors: &[Factor], prefix: &[u8]) -> Option<Vec<u8>> {
    let mut bwt = DynamicBwt::new(prefix);
    let mut text = Vec::new();
    for factor in factors {
        let mut source = bwt.current().checked_add_signed(-factor.offset)?;
        for _ in 0..factor.len {
            let byte = bwt.next_byte(source)?;
            let extended = bwt.lf(byte, source);
            bwt.push(byte);
            source = extended + u32::from(extended >= bwt.current());
            text.push(byte);
        }
    }
    Some(text)
}
