//! The hash table of histories. A *slot* holds one for each of the 15 nodes of four decisions.

use super::history::weight;
use crate::machine::{OutOfMemory, Table, prefetch};

/// A context's hash table entry: a check byte, and 15 one-byte summaries of the bits seen in it.
pub type Slot = [u8; 16];

/// How many hash table entries share a cache line. A context may take any entry of its line.
const WAYS: usize = 4;

/// The hash table from a context to its [`Slot`], which sums up the bits seen in that context.
pub struct Slots {
    lines: Table<[Slot; WAYS]>,
    shift: u32,
}

impl Slots {
    /// An empty hash table of contexts, of `2^bits` cache lines.
    pub fn new(bits: u32) -> Result<Self, OutOfMemory> {
        Ok(Self {
            lines: Table::zeroed(1 << bits)?,
            shift: 64 - bits,
        })
    }

    /// Prefetches the cache line of the table in which the context with this `hash` lies.
    #[inline(always)]
    pub fn prefetch(&self, hash: u64) {
        prefetch(&self.lines, (hash >> self.shift) as usize);
    }

    /// A copy of the slot of `hash`, and its place for [`put`](Self::put). A new context gets an
    /// empty slot, in place of the one in its line that has seen least.
    #[inline(always)]
    pub fn take(&self, hash: u64) -> (Slot, usize) {
        let (index, check) = ((hash >> self.shift) as usize, (hash >> 34) as u8);
        let (line, mut least) = (&self.lines[index], usize::MAX);
        for (way, slot) in line.iter().enumerate() {
            let rank = usize::from(slot[0] != check) * (1 + usize::from(weight(slot[1])));
            least = least.min(rank * WAYS + way);
        }
        let found = u128::from_le_bytes(line[least % WAYS]);
        let slot = std::hint::select_unpredictable(least < WAYS, found, check.into());
        (slot.to_le_bytes(), index * WAYS + least % WAYS)
    }

    /// Writes `slot` back to the `place` that [`take`](Self::take) gave.
    #[inline(always)]
    pub fn put(&mut self, place: usize, slot: Slot) {
        self.lines.as_flattened_mut()[place] = slot;
    }
}
