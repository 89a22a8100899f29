//! The co-lex order cut at two bytes: the paper's hash-only proposal, and close kin of ROLZ.
//!
//! Prefixes that end in the same two bytes stand in the order of their positions, and an offset
//! never leaves that group. So marking is an append, and neither side needs a sort or a tree. It is
//! the wrong choice where long contexts foretell much more than short ones, as in prose.

use super::order::max_marks;
use super::{Landing, Offset, Order, Resolver, Row, Scorer, Seed};
use crate::machine::{Isa, OutOfMemory, Table, chunk};

const GROUPS: usize = 1 << 16;

#[inline(always)]
fn group(text: &[u8], prefix: usize) -> usize {
    usize::from(u16::from_le_bytes(*chunk(text, prefix - 2)))
}

/// The encoder's side, which only counts each group. A seed's row is its place in its group.
pub struct ShallowCounts {
    sizes: Table<u32>,
    count: usize,
}

impl ShallowCounts {
    /// An order with no marks.
    pub fn new() -> Result<Self, OutOfMemory> {
        Ok(Self {
            sizes: Table::zeroed(GROUPS)?,
            count: 0,
        })
    }
}

/// The marking rule, for a prefix whose group holds `size` of the `count` marks.
#[inline(always)]
fn landing(prefix: usize, size: u32, count: usize) -> Landing {
    Landing {
        gap: size,
        marked: count < max_marks(prefix),
        nearness: (size + 1).ilog2() as u8,
        neighbours: [0; 2],
    }
}

impl Order for ShallowCounts {
    const TWO_SIDED: bool = false;

    #[inline(always)]
    fn land(&mut self, _: impl Isa, text: &[u8], prefix: usize) -> Landing {
        let size = &mut self.sizes[group(text, prefix)];
        let landing = landing(prefix, *size, self.count);
        *size += u32::from(landing.marked);
        self.count += usize::from(landing.marked);
        landing
    }
}

impl Scorer for ShallowCounts {
    #[inline(always)]
    fn gap(&self, text: &[u8], prefix: usize) -> u32 {
        self.sizes[group(text, prefix)]
    }

    #[inline(always)]
    fn seed(&self, prefix: usize, landing: &Landing) -> Seed {
        Seed {
            source: prefix as u32,
            row: Row(landing.gap),
        }
    }

    #[inline(always)]
    fn marked(&self, _: usize) -> Option<Seed> {
        None
    }

    #[inline(always)]
    fn reaches(&self, text: &[u8], prefix: usize, source: usize) -> bool {
        group(text, prefix) == group(text, source)
    }

    #[inline(always)]
    fn rank(&self, row: Row) -> u32 {
        row.0
    }
}

/// One group's list within the arena. Its room is the next power of two.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct List {
    start: u32,
    len: u32,
}

/// The decoder's side: a list of positions for each group, which moves when it doubles.
pub struct ShallowLists {
    lists: Table<List>,
    arena: Table<u32>,
    used: u32,
    count: usize,
}

impl ShallowLists {
    /// An order with no marks, for a padded text of up to `len` bytes.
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

    /// A list has less than twice the room it needs, and its earlier homes as much again.
    fn arena_len(len: usize) -> usize {
        4 * max_marks(len)
    }
}

impl Order for ShallowLists {
    const TWO_SIDED: bool = false;

    #[inline(always)]
    fn land(&mut self, _: impl Isa, text: &[u8], prefix: usize) -> Landing {
        let list = &mut self.lists[group(text, prefix)];
        let landing = landing(prefix, list.len, self.count);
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
}

impl Resolver for ShallowLists {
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
