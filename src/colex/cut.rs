//! The co-lex order cut short: the paper's hash-only proposal, and close kin of ROLZ.
//!
//! Marked prefixes that end alike form a *group*, in the order of their positions, and an offset
//! never leaves its group. So marking is an append, and neither side needs a sort or a tree. That
//! makes it the order for recent marks. It is the wrong one where long contexts predict much more
//! than short ones, as in the old marks of prose.

use crate::machine::{OutOfMemory, Table};

/// How many recent sources after the same byte an offset can reach. Sixteen times as many save 1% at
/// level 3, and take a third longer to unpack.
const REACH: usize = 1 << 12;

/// A prefix's group is its last byte. Two bytes name sources in fewer bits, but fewer of them, and gain nothing.
#[inline(always)]
fn group(text: &[u8], prefix: usize) -> usize {
    usize::from(text[prefix - 1])
}

/// Whether the prefixes `a` and `b` end in the same byte, so that one can name the other as a recent source.
#[inline(always)]
pub fn same_group(text: &[u8], a: usize, b: usize) -> bool {
    group(text, a) == group(text, b)
}

/// An encoder's count of the match sources that follow each byte value. A source's *index* is its place
/// among those that follow the same byte.
#[derive(Clone)]
pub struct CutCounts([u32; 256]);

impl CutCounts {
    /// The counts before there is any match source.
    pub const EMPTY: Self = Self([0; _]);

    /// Counts `prefix` as a match source, and returns its index among those that end in the same byte.
    #[inline(always)]
    pub fn mark(&mut self, text: &[u8], prefix: usize) -> u32 {
        let size = &mut self.0[group(text, prefix)];
        *size += 1;
        *size - 1
    }

    /// The offset from `prefix` back to source number `index` of those with its last byte, if within reach.
    #[inline(always)]
    pub fn skip(&self, text: &[u8], prefix: usize, index: u32) -> Option<u32> {
        let skip = self.0[group(text, prefix)].wrapping_sub(index + 1);
        (skip < REACH as u32).then_some(skip)
    }
}

/// A decoder's recent match sources: for each byte value, a ring of the token starts that follow it.
pub struct CutLists {
    counts: CutCounts,
    /// A place that no mark has filled yet may hold anything.
    rings: Table<[[u32; REACH]; 256]>,
}

impl CutLists {
    /// The memory that the lists take.
    pub const MEMORY: u64 = 4 * 256 * REACH as u64;

    /// Empty lists of recent match sources.
    pub fn new() -> Result<Self, OutOfMemory> {
        Ok(Self {
            counts: CutCounts::EMPTY,
            rings: Table::reused(1)?,
        })
    }

    /// Adds `prefix` to the recent match sources that end in the same byte.
    #[inline(always)]
    pub fn mark(&mut self, text: &[u8], prefix: usize) {
        let index = self.counts.mark(text, prefix);
        self.rings[0][group(text, prefix)][index as usize % REACH] = prefix as u32;
    }

    /// The recent source that ends in the same byte as `prefix` and has `skip` newer ones, or 0 if there is none.
    #[inline(always)]
    pub fn source(&self, text: &[u8], prefix: usize, skip: u32) -> u32 {
        let group = group(text, prefix);
        let count = self.counts.0[group];
        let source = self.rings[0][group][count.wrapping_add(!skip) as usize % REACH];
        source * u32::from(skip < count.min(REACH as u32))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    #[test]
    fn both_sides_match_a_list_for_each_last_byte() {
        let mut random = Random(1);
        let text = random.letters(8 * REACH, b"\0\0\0\0\0a\xff");
        CutLists::new().unwrap().rings[0].as_flattened_mut().fill(7);
        let (mut encoder, mut decoder) = (CutCounts::EMPTY, CutLists::new().unwrap());
        let mut plain = vec![Vec::new(); 256];
        for prefix in 1..text.len() {
            let list = &mut plain[usize::from(text[prefix - 1])];
            let skip = random.below(list.len() + 2);
            let source = list.iter().rev().take(REACH).nth(skip).copied();
            assert_eq!(
                decoder.source(&text, prefix, skip as u32),
                source.unwrap_or(0)
            );
            if let Some(index) = list.len().checked_sub(skip + 1) {
                assert_eq!(
                    encoder.skip(&text, prefix, index as u32),
                    source.map(|_| skip as u32)
                );
            }
            if random.below(3) > 0 {
                assert_eq!(encoder.mark(&text, prefix) as usize, list.len());
                decoder.mark(&text, prefix);
                list.push(prefix as u32);
            }
        }
    }
}
