//! The three adaptive forms in which corrections are coded. Like a [`Coder`], each takes the value
//! to write, and returns the value that was written or read.

use crate::codec::binary::{Coder, Counter};

const MEMORY: usize = 1023;

/// The counters for coding a number: a binary tree for how many bits the number has.
pub type Number = [Counter; 32];

#[inline(always)]
pub fn flag(coder: &mut impl Coder, counter: &mut Counter, bit: bool) -> bool {
    let bit = coder.bit(counter.chance(), bit);
    counter.learn(bit, MEMORY);
    bit
}

/// Codes a `value` under `N`, a power of two, bit by bit through the tree of counters `nodes`.
pub fn field<const N: usize>(coder: &mut impl Coder, nodes: &mut [Counter; N], value: u32) -> u32 {
    let mut node = 1;
    for place in (0..N.ilog2()).rev() {
        node = 2 * node + usize::from(flag(coder, &mut nodes[node], value >> place & 1 == 1));
    }
    (node - N) as u32
}

/// Codes a `value` under 2^31: its length in bits by the counters `nodes`, and then its bits raw.
pub fn number(coder: &mut impl Coder, nodes: &mut Number, value: usize) -> usize {
    let value = value as u32;
    match field(coder, nodes, u32::BITS - value.leading_zeros()) {
        bits @ ..2 => bits as usize,
        bits => (1 << (bits - 1) | coder.raw(bits - 1, value)) as usize,
    }
}
