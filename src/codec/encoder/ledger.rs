//! Counts the bits that the coder spends on each part of a block.

use crate::codec::block::{Code, Stats, Stretch};

/// The bits spent on each *part* of a block: the bytes of one file. Positions are those of the
/// filtered text, without its padding.
#[derive(Debug, Clone)]
pub struct Ledger {
    ends: Vec<usize>,
    bits: Vec<u64>,
    /// The index of the first file of the block whose bits are not all counted yet.
    part: usize,
}

impl Ledger {
    /// A count of bits for each file, where the files end at `ends` and have already cost `opening` bits.
    pub fn new(ends: Vec<usize>, opening: Vec<u64>) -> Self {
        Self {
            ends,
            bits: opening,
            part: 0,
        }
    }

    /// Counts `bits` for the `len` bytes at `start`, shared by length among the files that they touch.
    #[inline(always)]
    pub fn charge(&mut self, start: usize, len: usize, bits: u64) {
        if start + len < self.ends[self.part] {
            self.bits[self.part] += bits;
        } else {
            self.share(start, len, bits);
        }
    }

    #[cold]
    fn share(&mut self, mut start: usize, len: usize, mut bits: u64) {
        let end = start + len;
        while start < end {
            let covered = self.ends[self.part].min(end) - start;
            let share = bits * covered as u64 / (end - start) as u64;
            self.bits[self.part] += share;
            (start, bits) = (start + covered, bits - share);
            self.part += usize::from(start == self.ends[self.part]);
        }
    }

    /// Counts `bits` for the file that holds the byte at `position`. Positions may come in any order.
    pub fn charge_at(&mut self, position: usize, bits: u64) {
        self.bits[self.ends.partition_point(|&end| end <= position)] += bits;
    }

    /// Where the file that holds `position` ends in the text, or the text's end if none does.
    pub fn end_of_part_at(&self, position: usize) -> usize {
        let part = self.ends.partition_point(|&end| end <= position);
        self.ends.get(part).copied().unwrap_or(position)
    }

    /// The bits spent on each file of the block that is completely coded.
    pub fn finished(&self) -> &[u64] {
        &self.bits[..self.part]
    }

    /// The compressed block made of `stretches`. The files' bits are scaled to add up to its size, so
    /// that each file bears its share of the headers and the coder's last bytes.
    pub fn close(self, stretches: Vec<Stretch>, stats: Stats) -> Code {
        let mut code = Code {
            stretches,
            part_bits: self.bits,
            stats,
        };
        let (total, bits) = (8 * code.stored_len() as u64, &mut code.part_bits);
        let charged: u64 = bits.iter().sum();
        if charged == 0 {
            bits.iter_mut().take(1).for_each(|first| *first = total);
            return code;
        }
        let (mut sum, mut given) = (0, 0);
        for part in bits {
            sum += u128::from(*part);
            let due = (sum * u128::from(total) / u128::from(charged)) as u64;
            *part = due - std::mem::replace(&mut given, due);
        }
        code
    }
}
