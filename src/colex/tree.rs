//! The co-lex neighbours of each prefix, found as the text grows.
//!
//! A decoder has no BWT, so it keeps the prefixes in binary search trees: one for each hash of their
//! last bytes, ordered by the bytes before those. A new prefix becomes the root, and the walk that
//! splits the old tree around it ends at its two neighbours. LZMA's match finder does the same with suffixes.

use super::PAD;
use crate::machine::{DEPTH, Isa, OutOfMemory, Table, prefetch, word};

/// The prefixes of one tree agree in the hash of this many last bytes. Fewer make deeper trees.
const HASHED: u32 = 5;

/// The most steps down a search tree; what lies deeper is forgotten. That bounds the time for any text.
const STEPS: usize = 16;

/// An earlier prefix. The position 0 stands for none.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Neighbour {
    pub position: u32,
    /// How many last bytes the neighbour shares with the new prefix, up to [`DEPTH`].
    pub shared: u32,
}

/// The earlier prefixes that are met while a new one is inserted into a [`PrefixTree`].
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Neighbours {
    /// The prefixes just below and just above the new one, in co-lex order.
    pub sides: [Neighbour; 2],
    /// The most recent earlier prefix whose last bytes have the same hash.
    pub newest: Neighbour,
}

/// Binary search trees that keep a growing text's prefixes in co-lex order.
pub struct PrefixTree {
    roots: Table<u32>,
    shift: u32,
    /// For each position, its lower and its upper child.
    children: Table<u32>,
}

impl PrefixTree {
    /// Empty binary search trees, for finding earlier positions with a like context in a block of `len` bytes.
    pub fn new(len: usize) -> Result<Self, OutOfMemory> {
        Ok(Self {
            roots: Table::zeroed(1 << Self::bits(len))?,
            shift: 64 - Self::bits(len),
            children: Table::zeroed(2 * (len + PAD))?,
        })
    }

    /// The memory that the trees for a block of `len` bytes take.
    pub fn memory(len: usize) -> u64 {
        (4 << Self::bits(len)) + 8 * (len + PAD) as u64
    }

    fn bits(len: usize) -> u32 {
        len.max(1).ilog2().clamp(10, 24)
    }

    #[inline(always)]
    fn root(&self, text: &[u8], position: usize) -> usize {
        let last = word(text, position - 8) >> (64 - 8 * HASHED);
        (last.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> self.shift) as usize
    }

    /// Prefetches the root of the search tree into which the prefix that ends at `position` will go.
    #[inline(always)]
    pub fn prefetch(&self, text: &[u8], position: usize) {
        prefetch(&self.roots, self.root(text, position));
    }

    /// Inserts the prefix that ends at `position`, which must be the longest so far, and returns
    /// its neighbours. An earlier prefix with the same last [`DEPTH`] bytes is the lower one, and
    /// is replaced.
    #[inline(always)]
    pub fn insert(&mut self, isa: impl Isa, text: &[u8], position: usize) -> Neighbours {
        let root = self.root(text, position);
        let mut node = std::mem::replace(&mut self.roots[root], position as u32) as usize;
        // Where the next node below the prefix is to hang, and the next above it.
        let mut hooks = [2 * position, 2 * position + 1];
        let (mut found, mut rest) = (Neighbours::default(), [0; 2]);
        for step in 0..STEPS {
            if node == 0 {
                break;
            }
            let children = [self.children[2 * node], self.children[2 * node + 1]];
            let shared = isa.common_suffix(text, position, node);
            let neighbour = Neighbour {
                position: node as u32,
                shared: shared as u32,
            };
            if step == 0 {
                found.newest = neighbour;
            }
            if shared == DEPTH {
                (found.sides[0], rest) = (neighbour, children);
                break;
            }
            let side = usize::from(text[node - shared - 1] > text[position - shared - 1]);
            found.sides[side] = neighbour;
            self.children[hooks[side]] = node as u32;
            hooks[side] = 2 * node + 1 - side;
            node = children[1 - side] as usize;
        }
        (self.children[hooks[0]], self.children[hooks[1]]) = (rest[0], rest[1]);
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine::compiled_for;
    use crate::testing::seeded;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(seeded(200))]

        /// With so few prefixes in a tree, no walk is cut short.
        #[test]
        fn the_neighbours_are_those_of_a_sorted_list(
            heads in prop::collection::vec(prop::collection::vec(1..3u8, 0..6), 1..=STEPS),
        ) {
            let (mut text, mut ends) = (vec![0; PAD], Vec::new());
            for head in heads {
                text.extend([vec![9; DEPTH], head, vec![7; HASHED as usize]].concat());
                ends.push(text.len());
            }
            let key = |end: usize| text[end - DEPTH..end].iter().rev().collect::<Vec<_>>();
            let (mut tree, mut sorted) = (PrefixTree::new(text.len()).unwrap(), Vec::<usize>::new());
            for (index, &end) in ends.iter().enumerate() {
                let found = compiled_for!(crate::machine::Cpu::best(), isa => tree.insert(isa, &text, end));
                let gap = sorted.partition_point(|&other| key(other) <= key(end));
                let neighbour = |other: Option<&usize>| other.map_or(Neighbour::default(), |&other| Neighbour {
                    position: other as u32,
                    shared: key(other).into_iter().zip(key(end)).take_while(|(a, b)| a == b).count() as u32,
                });
                prop_assert_eq!(found.newest, neighbour(ends[..index].last()));
                prop_assert_eq!(found.sides[0], neighbour(sorted[..gap].last()));
                if found.sides[0].shared as usize == DEPTH {
                    sorted[gap - 1] = end;
                } else {
                    prop_assert_eq!(found.sides[1], neighbour(sorted.get(gap)));
                    sorted.insert(gap, end);
                }
            }
        }
    }
}
