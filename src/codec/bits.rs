//! Strings of bits, the highest bit of each byte first.

/// At least 57 bits of `bytes` from the bit `at` on, the first in the highest place. Zeros follow the end.
#[inline(always)]
pub fn peek(bytes: &[u8], at: usize) -> u64 {
    let word = match bytes.get(at / 8..at / 8 + 8) {
        Some(eight) => u64::from_be_bytes(eight.try_into().expect("the range has 8 bytes")),
        None => last_word(bytes, at / 8),
    };
    word << (at % 8)
}

#[cold]
fn last_word(bytes: &[u8], at: usize) -> u64 {
    let (rest, mut word) = (bytes.get(at..).unwrap_or_default(), [0; 8]);
    word[..rest.len()].copy_from_slice(rest);
    u64::from_be_bytes(word)
}

/// The highest `count` bits of `word`, where `count` may be 0.
#[inline(always)]
pub fn top(word: u64, count: u32) -> u64 {
    word >> 1 >> (63 - count)
}

/// Writes bits into a buffer that has eight bytes to spare.
pub struct BitWriter<'a> {
    bytes: &'a mut [u8],
    /// The whole bytes written.
    len: usize,
    /// Bits not yet moved to the buffer: the lowest `count` of these.
    bits: u64,
    count: u32,
}

impl<'a> BitWriter<'a> {
    /// A writer of at most `most` bits into `buffer`, which grows as need be.
    #[inline(always)]
    pub fn new(buffer: &'a mut Vec<u8>, most: usize) -> Self {
        buffer.resize(buffer.len().max(most / 8 + 8), 0);
        Self {
            bytes: buffer,
            len: 0,
            bits: 0,
            count: 0,
        }
    }

    /// Appends the `count` bits of `value`. At most 56 may come between two flushes.
    #[inline(always)]
    pub fn put(&mut self, value: u64, count: u32) {
        self.bits = self.bits << count | value;
        self.count += count;
    }

    /// Moves the bits that [`put`](Self::put) has gathered into the buffer.
    #[inline(always)]
    pub fn flush(&mut self) {
        let word = self.bits << 1 << (63 - self.count);
        self.bytes[self.len..self.len + 8].copy_from_slice(&word.to_be_bytes());
        self.len += self.count as usize / 8;
        self.count %= 8;
    }

    /// How many bits have been appended.
    #[inline(always)]
    pub fn position(&self) -> usize {
        8 * self.len + self.count as usize
    }

    /// The bytes written, the last one filled up with zeros.
    #[inline(always)]
    pub fn finish(mut self) -> &'a [u8] {
        self.flush();
        &self.bytes[..self.position().div_ceil(8)]
    }
}
