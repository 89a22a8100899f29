//! The Elias codes for positive integers: what they cost, and their bits.

use std::fmt;

/// A universal code for the positive integers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Code {
    /// Elias gamma: `2 floor(log2 x) + 1` bits.
    Gamma,
    /// Elias delta: the bit length of `x` in gamma, then `floor(log2 x)` bits.
    Delta,
}

impl Code {
    pub(super) const BOTH: [Self; 2] = [Self::Gamma, Self::Delta];

    /// The bits spent on each `x` with `floor(log2 x) == class`.
    #[inline(always)]
    pub(super) fn class_bits(self, class: u32) -> u32 {
        match self {
            Self::Gamma => 2 * class + 1,
            Self::Delta => 2 * (class + 1).ilog2() + 1 + class,
        }
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Gamma => "gamma",
            Self::Delta => "delta",
        })
    }
}

/// A queue of bits: written at the back and read from the front, the highest bit of a byte first.
#[derive(Default)]
pub(super) struct Bits {
    bytes: Vec<u8>,
    written: u64,
    read: u64,
}

impl Bits {
    /// How many bits are written and not yet read.
    pub fn unread(&self) -> u64 {
        self.written - self.read
    }

    /// Writes the low `count` bits of `value`.
    pub fn write_raw(&mut self, value: u32, count: u32) {
        for place in (0..count).rev() {
            let (byte, bit) = ((self.written / 8) as usize, self.written % 8);
            self.bytes.resize(byte + 1, 0);
            self.bytes[byte] |= ((value >> place & 1) as u8) << (7 - bit);
            self.written += 1;
        }
    }

    pub fn read_raw(&mut self, count: u32) -> Option<u32> {
        let from = self.read;
        self.read = Some(from + u64::from(count)).filter(|&to| to <= self.written)?;
        let bit = |at: u64| u32::from(self.bytes[(at / 8) as usize] >> (7 - at % 8) & 1);
        Some((from..self.read).fold(0, |value, at| value << 1 | bit(at)))
    }

    /// Writes the positive `value` in an Elias `code`: first its bit length, then the bits below its top one.
    pub fn write(&mut self, code: Code, value: u32) {
        let class = value.ilog2();
        match code {
            Code::Gamma => self.write_raw(1, class + 1),
            Code::Delta => self.write(Code::Gamma, class + 1),
        }
        self.write_raw(value, class);
    }

    pub fn read(&mut self, code: Code) -> Option<u32> {
        let class = match code {
            Code::Gamma => (0..u32::BITS).find(|_| self.read_raw(1) == Some(1))?,
            Code::Delta => self.read(Code::Gamma)? - 1,
        };
        Some(1u32.checked_shl(class)? | self.read_raw(class)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn writes_the_textbook_words() {
        for (code, value, word) in [
            (Code::Gamma, 1, "1"),
            (Code::Gamma, 2, "010"),
            (Code::Gamma, 13, "0001101"),
            (Code::Delta, 1, "1"),
            (Code::Delta, 2, "0100"),
            (Code::Delta, 17, "001010001"),
        ] {
            let mut bits = Bits::default();
            bits.write(code, value);
            let digits = std::iter::from_fn(|| bits.read_raw(1)).map(|bit| bit.to_string());
            assert_eq!(digits.collect::<String>(), word);
        }
    }

    #[test]
    fn every_class_costs_what_it_says_and_reads_back() {
        for code in Code::BOTH {
            for class in 0..32 {
                for value in [1 << class, u32::MAX >> (31 - class)] {
                    let mut bits = Bits::default();
                    bits.write(code, value);
                    assert_eq!(bits.unread(), u64::from(code.class_bits(class)));
                    assert_eq!((bits.read(code), bits.read(code)), (Some(value), None));
                }
            }
        }
    }
}
