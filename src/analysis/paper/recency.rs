//! The latest occurrences of every prefix of a suffix, for the baselines that want short distances.
//!
//! An eight-way tree stands over the suffix array. Each node holds the latest start inserted below
//! it and the shortest common prefix of neighbouring rows there. Walking outward from a row meets
//! ever shorter matches; it opens a node only if that holds both a late enough start and a drop in
//! length. The method of Ferragina, Nitto and Venturini makes a pass over the text for each class
//! of distances instead, and cannot skip the positions that the parser skips.

use bytemuck::{Pod, Zeroable};

use super::Factor;
use super::suffixes::Suffixes;
use crate::machine::{OutOfMemory, Table, prefetch};

/// The children of each node of the tree, which fill one cache line.
const FANOUT: usize = 8;
/// How many positions ahead the loops start loading.
const AHEAD: usize = 16;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Node {
    /// One more than the latest start of a suffix below this node, or 0 if there is none yet.
    latest: u32,
    /// The shortest common prefix that any row below this node has with the row before it.
    common: u32,
}

/// A tree over the suffix array that finds the latest earlier suffix to match the current one.
pub(super) struct Recency {
    rows: Table<u32>,
    /// The tree's levels, the leaves first.
    levels: Vec<Table<Node>>,
    position: u32,
}

/// The state of a search through the suffix array for ever nearer sources, and its callback.
struct Walk<F> {
    /// How many bytes all the rows passed so far have in common with the current suffix.
    len: u32,
    min_len: u32,
    /// The earliest start that a source must have to be nearer than those found.
    earliest: u32,
    /// Is given each factor found, and returns the distance below which the next must lie.
    found: F,
}

impl Recency {
    pub fn new(suffixes: &Suffixes) -> Result<Self, OutOfMemory> {
        let n = suffixes.text.len();
        let mut rows = Table::<u32>::zeroed(n + 1)?;
        for row in 0..=n {
            suffixes.prefetch(row, &rows);
            rows[suffixes.start(row)] = row as u32;
        }
        let mut level = Table::<Node>::zeroed((n + 1).next_multiple_of(FANOUT))?;
        let mut common = 0usize;
        for (start, &row) in rows[..n].iter().enumerate() {
            prefetch(&level, rows[(start + AHEAD).min(n)] as usize);
            let neighbour = suffixes.start(row as usize - 1);
            common = suffixes.common(start, neighbour, common.saturating_sub(1));
            level[row as usize].common = common as u32;
        }
        let mut levels = Vec::new();
        while level.len() > FANOUT {
            let mut above = Table::<Node>::zeroed((level.len() / FANOUT).next_multiple_of(FANOUT))?;
            for (node, children) in above.iter_mut().zip(level.chunks(FANOUT)) {
                let commons = children.iter().map(|child| child.common);
                node.common = commons.fold(u32::MAX, u32::min);
            }
            levels.push(std::mem::replace(&mut level, above));
        }
        levels.push(level);
        Ok(Self {
            rows,
            levels,
            position: 0,
        })
    }

    /// Enters the suffixes that start before `position`, which becomes the current one.
    pub fn advance(&mut self, position: u32) {
        for start in self.position..position {
            let soon = *self.rows.get(start as usize + AHEAD).unwrap_or(&0) as usize;
            for (height, level) in self.levels.iter().take(3).enumerate() {
                prefetch(level, soon / FANOUT.pow(height as u32));
            }
            let mut index = self.rows[start as usize] as usize;
            for level in &mut self.levels {
                level[index].latest = start + 1;
                index /= FANOUT;
            }
        }
        self.position = position;
    }

    /// Walks towards the earlier or the later rows, and gives `found` factors of at least `min_len`
    /// bytes, none longer than the one before. `found` returns the distance that the next must
    /// beat.
    pub fn walk<const EARLIER: bool>(&self, min_len: u32, found: impl FnMut(Factor) -> u32) {
        let mut index = self.rows[self.position as usize] as usize;
        let len = if EARLIER {
            self.levels[0][index].common
        } else {
            u32::MAX
        };
        let mut walk = Walk {
            len,
            min_len,
            earliest: 0,
            found,
        };
        for height in 0..self.levels.len() {
            let family = index / FANOUT * FANOUT;
            let siblings = if EARLIER {
                family..index
            } else {
                index + 1..family + FANOUT
            };
            if !self.visit::<EARLIER, _>(height, siblings, &mut walk) {
                return;
            }
            index /= FANOUT;
        }
    }

    /// Passes over some nodes of one level. Returns whether anything can still be found.
    fn visit<const EARLIER: bool, F: FnMut(Factor) -> u32>(
        &self,
        height: usize,
        nodes: std::ops::Range<usize>,
        walk: &mut Walk<F>,
    ) -> bool {
        let level = &self.levels[height];
        for step in 0..nodes.len() {
            if walk.len < walk.min_len || walk.earliest >= self.position {
                return false;
            }
            let index = if EARLIER {
                nodes.end - 1 - step
            } else {
                nodes.start + step
            };
            let node = level[index];
            let beyond = walk.len.min(node.common);
            if node.latest > walk.earliest {
                if height > 0 && beyond < walk.len {
                    let children = index * FANOUT..(index + 1) * FANOUT;
                    self.visit::<EARLIER, F>(height - 1, children, walk);
                } else {
                    // A leaf's `common` lies between it and the earlier rows.
                    let len = if EARLIER { walk.len } else { beyond };
                    let offset = (self.position + 1 - node.latest) as i32;
                    if len >= walk.min_len {
                        walk.earliest = self.position + 1 - (walk.found)(Factor { offset, len });
                    }
                }
            }
            walk.len = beyond;
        }
        true
    }
}
