//! Spells a byte as a few yes-or-no questions, "is it at least this?", and the common ones as fewer.
//!
//! Text then takes five decisions a byte in place of eight, and DNA two. Neighbouring values stay
//! neighbours, so digits, letters and small numbers still share their first decisions.

use crate::codec::binary::Coder;

/// A binary search tree over the byte values. A node is named by the value that it asks for, from 1 to 255.
pub struct Alphabet {
    pub root: u8,
    /// For each node, the next node after a no and after a yes. 0 means that the byte is known.
    pub children: [[u8; 2]; 256],
}

/// For each byte value, about the logarithm of how common it is, from 0 to 15.
pub type Grades = [u8; 256];

/// How common each byte value is in `text`. Runs are left out, since matches predict most of them.
pub fn grades(text: &[u8]) -> Grades {
    let mut counts = [0u64; 256];
    for &[before, byte] in text.array_windows() {
        counts[usize::from(byte)] += u64::from(before != byte);
    }
    let most = counts.iter().copied().max().unwrap_or(0) + 1;
    counts.map(|count| ((count << 12) / most).max(1).ilog2() as u8)
}

impl Alphabet {
    /// Codes the `grades` of the byte values, which a reader ignores, and builds their search tree.
    pub fn code(coder: &mut impl Coder, grades: Grades) -> Self {
        // The weight of all values below each.
        let (mut below, mut grade) = ([0; 257], 0);
        for (value, own) in grades.into_iter().map(u32::from).enumerate() {
            if coder.bit(1 << 14, own != grade) {
                grade = coder.raw(4, own);
            }
            below[value + 1] = below[value] + (1 << grade);
        }
        let mut alphabet = Self {
            root: 0,
            children: [[0; 2]; 256],
        };
        alphabet.root = alphabet.split(&below, 0, 256);
        alphabet
    }

    /// Builds the search tree over the byte values from `start` up to `end`, and returns its top node.
    fn split(&mut self, below: &[u32; 257], start: usize, end: usize) -> u8 {
        let tilt = |&middle: &usize| (2 * below[middle]).abs_diff(below[start] + below[end]);
        let Some(middle) = (start + 1..end).min_by_key(tilt) else {
            return 0;
        };
        self.children[middle] = [
            self.split(below, start, middle),
            self.split(below, middle, end),
        ];
        middle as u8
    }
}
