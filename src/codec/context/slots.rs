//! The hash table of histories. A *slot* holds one for each of the 15 nodes of four decisions.

use super::history::weight;
use crate::machine::{OutOfMemory, Table, prefetch};

/// A check byte, and then the histories.
pub type Slot = [u8; 16];

/// A cache line holds this many slots, and a context may have any of them.
const WAYS: usize = 4;

/// The table.
pub struct Slots {
    lines: Table<[Slot; WAYS]>,
    shift: u32,
}

impl Slots {
    /// A table of `2^bits` lines.
    pub fn new(bits: u32) -> Result<Self, OutOfMemory> {
        Ok(Self {
            lines: Table::zeroed(1 << bits)?,
            shift: 64 - bits,
        })
    }

    /// Starts loading the line of `hash`.
    #[inline(always)]
    pub fn prefetch(&self, hash: u64) {
        prefetch(&self.lines, (hash >> self.shift) as usize);
    }

    /// A copy of the slot of `hash`, and where it belongs. If there is none, an empty one is to
    /// replace the one that has seen least.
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

    /// Puts a slot where it belongs.
    #[inline(always)]
    pub fn put(&mut self, place: usize, slot: Slot) {
        self.lines.as_flattened_mut()[place] = slot;
    }
}
