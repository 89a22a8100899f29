//! The order of method 1: a list for each pair of last bytes, in the order of positions.

use super::order::{Landing, Order, max_marks};
use crate::colex::Offset;
use crate::machine::{Isa, OutOfMemory, Table, chunk};

const GROUPS: usize = 1 << 16;

#[inline(always)]
fn group(text: &[u8], prefix: usize) -> usize {
    usize::from(u16::from_le_bytes(*chunk(text, prefix - 2)))
}

/// The match sources that follow one pair of bytes, as a range of a shared buffer. Its room is a power of two.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct List {
    start: u32,
    len: u32,
}

/// The match sources of the method `shallow`: a list for each pair of bytes before them, moved when it doubles.
pub struct ShallowLists {
    lists: Table<List>,
    arena: Table<u32>,
    used: u32,
    count: usize,
}

impl ShallowLists {
    /// Empty lists of match sources, for a padded text of up to `len` bytes.
    pub fn new(len: usize) -> Result<Self, OutOfMemory> {
        Ok(Self {
            lists: Table::zeroed(GROUPS)?,
            arena: Table::zeroed(Self::arena_len(len))?,
            used: 0,
            count: 0,
        })
    }

    /// The most memory that the lists for `len` bytes take.
    pub fn memory(len: usize) -> u64 {
        4 * Self::arena_len(len) as u64 + (GROUPS * size_of::<List>()) as u64
    }

    /// The positions that the lists of a text of `len` bytes may take. A list has less than twice
    /// the room that it needs, and has left as much behind by moving.
    fn arena_len(len: usize) -> usize {
        4 * max_marks(len)
    }
}

impl Order for ShallowLists {
    const TWO_SIDED: bool = false;

    #[inline(always)]
    fn land(&mut self, _: impl Isa, text: &[u8], prefix: usize) -> Landing {
        let list = &mut self.lists[group(text, prefix)];
        let landing = Landing {
            gap: list.len,
            marked: self.count < max_marks(prefix),
            nearness: (list.len + 1).ilog2() as u8,
            neighbours: [0; 2],
        };
        if landing.marked {
            if list.len & list.len.wrapping_sub(1) == 0 {
                let old = list.start as usize..(list.start + list.len) as usize;
                self.arena.copy_within(old, self.used as usize);
                list.start = self.used;
                self.used += (2 * list.len).max(1);
            }
            self.arena[(list.start + list.len) as usize] = prefix as u32;
            list.len += 1;
            self.count += 1;
        }
        landing
    }

    #[inline(always)]
    fn resolve(
        &mut self,
        _: impl Isa,
        text: &[u8],
        prefix: usize,
        landing: &Landing,
        offset: Offset,
    ) -> Option<usize> {
        let rank = landing.rank_at(offset).filter(|&rank| rank < landing.gap)?;
        Some(self.arena[(self.lists[group(text, prefix)].start + rank) as usize] as usize)
    }
}
