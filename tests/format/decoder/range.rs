//! "The range decoder".

use super::{Result, must};

pub struct RangeDecoder<'a> {
    code: u64,
    range: u64,
    unread: &'a [u8],
}

impl<'a> RangeDecoder<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        let mut decoder = RangeDecoder {
            code: 0,
            range: u64::MAX,
            unread: bytes,
        };
        decoder.shift_in(8);
        decoder
    }

    /// A bit, 0 or 1, that is 1 with `chance` 65536ths.
    pub fn bit(&mut self, chance: i64) -> usize {
        let bound = (self.range >> 16) * chance as u64;
        let bit = self.code < bound;
        if bit {
            self.range = bound;
        } else {
            self.code -= bound;
            self.range -= bound;
        }
        self.normalize();
        usize::from(bit)
    }

    pub fn raw(&mut self, k: usize) -> usize {
        if k > 16 {
            let high = self.raw(k - 16);
            return high << 16 | self.raw(16);
        }
        self.range >>= k;
        let value = (self.code / self.range).min((1 << k) - 1);
        self.code -= value * self.range;
        self.normalize();
        value as usize
    }

    pub fn finish(&self) -> Result<()> {
        must(self.unread.is_empty(), "all of the code is read")
    }

    fn normalize(&mut self) {
        if self.range < 1 << 32 {
            self.range <<= 32;
            self.shift_in(4);
        }
    }

    fn shift_in(&mut self, count: usize) {
        for _ in 0..count {
            let byte = self.unread.split_off_first().unwrap_or(&0);
            self.code = self.code << 8 | u64::from(*byte);
        }
    }
}

/// A field of `k` bits. `bit` decodes each, given the node and how many bits come after it.
pub fn field(k: usize, mut bit: impl FnMut(usize, usize) -> usize) -> usize {
    let mut node = 1;
    for to_come in (0..k).rev() {
        node = 2 * node + bit(node, to_come);
    }
    node - (1 << k)
}
