//! The exact order of methods 2 and 3: a counted B+ tree of the marked prefixes.
//!
//! A decoder has no suffix array, and a dynamic BWT would miss the cache for every byte. Here a
//! prefix is keyed by its last eight bytes as one integer, so one descent with a vector search in
//! each node finds its gap and inserts it. Only equal keys are compared in the text, and never
//! further back than [`DEPTH`] bytes, so a landing takes O(log n) time whatever the archive holds.
//! A second descent, by counts, resolves an offset.
//!
//! The leaf is nearly always a cache miss. So a landing has two halves, and the decoder reads on
//! between them: through the token's offset, or through the whole token if it has none.

use bytemuck::{Pod, Zeroable};

use super::order::{Landing, Order, max_marks};
use crate::colex::{Offset, key};
use crate::machine::{self, DEPTH, Isa, OutOfMemory, Table, inlined, prefetch};

const KEYS: usize = 2 * machine::KEYS;
const HALF: usize = KEYS / 2;

/// The most levels of the B+ tree. Half-full nodes then hold all match sources of the largest block.
const MAX_HEIGHT: usize = 8;

/// The prefixes in one node of the tree, in ascending order. Unused slots hold the greatest key and
/// prefix 0.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct Entries {
    keys: [i64; KEYS],
    prefixes: [u32; KEYS],
}

/// An inner node of the tree. `firsts[i]` is the first prefix under `children[i + 1]`, and
/// `before[i]` counts the prefixes under the children before `i`. Its unused slots hold the node's
/// total, or more.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct Branch {
    firsts: Entries,
    children: [u32; KEYS],
    before: [u32; KEYS],
}

impl Branch {
    const EMPTY: Self = Self {
        firsts: Entries::EMPTY,
        children: [0; KEYS],
        before: [UNUSED; KEYS],
    };
}

#[derive(Clone, Copy)]
struct Entry {
    key: i64,
    prefix: u32,
}

impl Entry {
    const NONE: Self = Self {
        key: i64::MAX,
        prefix: 0,
    };

    #[inline(always)]
    fn of(text: &[u8], prefix: usize) -> Self {
        Self {
            key: key(text, prefix),
            prefix: prefix as u32,
        }
    }

    /// How many last bytes two prefixes share, up to [`DEPTH`].
    #[inline(always)]
    fn shared(self, isa: impl Isa, text: &[u8], other: Self) -> usize {
        match (other.prefix, self.key ^ other.key) {
            (0, _) => 0,
            (_, 0) => isa.common_suffix(text, self.prefix as usize, other.prefix as usize),
            (_, difference) => difference.leading_zeros() as usize / 8,
        }
    }
}

impl Entries {
    const EMPTY: Self = Self {
        keys: [Entry::NONE.key; KEYS],
        prefixes: [0; KEYS],
    };

    #[inline(always)]
    fn get(&self, slot: usize) -> Entry {
        Entry {
            key: self.keys[slot],
            prefix: self.prefixes[slot],
        }
    }

    /// How many entries sort before `entry`, or share their last [`DEPTH`] bytes with it.
    #[inline(always)]
    fn slot_for(&self, isa: impl Isa, text: &[u8], entry: Entry) -> usize {
        let halves = self.keys.as_chunks().0;
        let up_to = inlined(
            #[inline(always)]
            |key: i64| isa.search(&halves[0], key) + isa.search(&halves[1], key),
        );
        let (mut low, mut high) = match entry.key.checked_sub(1) {
            Some(less) => (up_to(less), up_to(entry.key)),
            None => (0, up_to(entry.key)),
        };
        for &tied in &self.prefixes[low..high] {
            prefetch(text, (tied as usize).wrapping_sub(9));
        }
        while low < high {
            let middle = (low + high) / 2;
            let (own, other) = (entry.prefix as usize, self.prefixes[middle] as usize);
            let comes_before = other != 0 && {
                let shared = isa.common_suffix(text, own, other).min(DEPTH - 1);
                text[other - 1 - shared] <= text[own - 1 - shared]
            };
            if comes_before {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        low
    }

    #[inline(always)]
    fn insert(&mut self, slot: usize, entry: Entry) {
        shift_in(&mut self.keys, slot, entry.key);
        shift_in(&mut self.prefixes, slot, entry.prefix);
    }

    /// Moves the upper half of the entries out, into a new node.
    fn split(&mut self) -> Self {
        let mut upper = Self::EMPTY;
        upper.keys[..HALF].swap_with_slice(&mut self.keys[HALF..]);
        upper.prefixes[..HALF].swap_with_slice(&mut self.prefixes[HALF..]);
        upper
    }
}

#[inline(always)]
fn shift_in<T: Copy>(items: &mut [T; KEYS], slot: usize, item: T) {
    items.copy_within(slot..KEYS - 1, slot + 1);
    items[slot] = item;
}

/// The value of a slot of [`Branch::before`] that has no child. Adding any count to it cannot overflow.
const UNUSED: u32 = 1 << 30;

/// One step down the tree: from the branch `node` to its child in `slot`.
#[derive(Clone, Copy, Default)]
struct Step {
    node: u32,
    slot: u32,
}

/// The path down the tree to the leaf where a prefix belongs. It is valid until a node is split.
#[derive(Clone, Copy)]
struct Descent {
    entry: Entry,
    /// Each branch from the root down, with the slot taken.
    path: [Step; MAX_HEIGHT],
    leaf: u32,
    /// The first entry after the leaf that the descent ends in.
    after: Entry,
}

/// A counted B+ tree that keeps the match sources of a growing text in co-lex order.
pub struct Index {
    leaves: Table<Entries>,
    branches: Table<Branch>,
    leaf_count: u32,
    branch_count: u32,
    root: u32,
    /// The levels of branches above the leaves.
    height: usize,
    count: u32,
    /// The path to the leaf of a prefix whose insertion has begun and is not finished.
    pending: Option<Descent>,
}

impl Index {
    /// An empty index for a padded text of up to `len` bytes.
    pub fn new(len: usize) -> Result<Self, OutOfMemory> {
        let (leaves, branches) = Self::nodes(len);
        let mut leaves = Table::zeroed(leaves)?;
        leaves[0] = Entries::EMPTY;
        Ok(Self {
            leaves,
            branches: Table::zeroed(branches)?,
            leaf_count: 1,
            branch_count: 0,
            root: 0,
            height: 0,
            count: 0,
            pending: None,
        })
    }

    /// The most memory that an index for `len` bytes takes.
    pub fn memory(len: usize) -> u64 {
        let (leaves, branches) = Self::nodes(len);
        leaves as u64 * size_of::<Entries>() as u64 + branches as u64 * size_of::<Branch>() as u64
    }

    fn nodes(len: usize) -> (usize, usize) {
        let leaves = max_marks(len) / HALF + 1;
        (leaves, leaves / (HALF - 1) + MAX_HEIGHT)
    }

    /// Splits the full leaf at the end of `path`, and the branches that this fills.
    #[cold]
    fn split(&mut self, path: &[Step], leaf: u32) {
        let upper = self.leaves[leaf as usize].split();
        self.leaves[self.leaf_count as usize] = upper;
        let (mut first, mut sibling, mut kept) = (upper.get(0), self.leaf_count, HALF as u32);
        self.leaf_count += 1;

        for &Step { node, slot } in path.iter().rev() {
            let (branch, slot) = (&mut self.branches[node as usize], slot as usize);
            branch.firsts.insert(slot, first);
            shift_in(&mut branch.children, slot + 1, sibling);
            let before = branch.before[slot] + kept;
            shift_in(&mut branch.before, slot + 1, before);
            if branch.before[KEYS - 1] >= UNUSED {
                return;
            }
            let mut upper = Branch::EMPTY;
            upper.firsts = branch.firsts.split();
            first = branch.firsts.get(HALF - 1);
            (sibling, kept) = (self.branch_count, branch.before[HALF]);
            branch.firsts.keys[HALF - 1] = Entry::NONE.key;
            branch.firsts.prefixes[HALF - 1] = 0;
            for slot in 0..HALF {
                upper.children[slot] = branch.children[HALF + slot];
                upper.before[slot] =
                    std::mem::replace(&mut branch.before[HALF + slot], UNUSED) - kept;
            }
            self.push(upper);
        }

        let mut root = Branch::EMPTY;
        root.firsts.insert(0, first);
        root.children[..2].copy_from_slice(&[self.root, sibling]);
        root.before[..2].copy_from_slice(&[0, kept]);
        self.root = self.branch_count;
        self.height += 1;
        self.push(root);
    }

    fn push(&mut self, branch: Branch) {
        self.branches[self.branch_count as usize] = branch;
        self.branch_count += 1;
    }
}

/// Starts loading every cache line of `nodes[node]`.
#[inline(always)]
fn prefetch_node<T: Pod>(nodes: &[T], node: u32) {
    let lines: &[[u8; 64]] = bytemuck::cast_slice(nodes);
    for line in 0..size_of::<T>() / 64 {
        prefetch(lines, node as usize * (size_of::<T>() / 64) + line);
    }
}

impl Index {
    /// Finds the leaf in which `entry` belongs, and starts loading it.
    #[inline(always)]
    fn descend(&self, isa: impl Isa, text: &[u8], entry: Entry) -> Descent {
        let mut descent = Descent {
            entry,
            path: [Step::default(); MAX_HEIGHT],
            leaf: self.root,
            after: Entry::NONE,
        };
        for step in &mut descent.path[..self.height] {
            let branch = &self.branches[descent.leaf as usize];
            prefetch(&branch.firsts.prefixes, 0);
            prefetch(&branch.firsts.prefixes, HALF);
            prefetch(&branch.children, 0);
            prefetch(&branch.children, HALF);
            prefetch(&branch.before, 0);
            prefetch(&branch.before, HALF);
            let slot = branch.firsts.slot_for(isa, text, entry);
            let next = branch.firsts.get(slot);
            if next.prefix != 0 {
                descent.after = next;
            }
            (step.node, step.slot) = (descent.leaf, slot as u32);
            descent.leaf = branch.children[slot];
        }
        prefetch_node(&self.leaves, descent.leaf);
        descent
    }

    /// Finds the prefix's place in the leaf that `descent` led to, and inserts it if it qualifies as a source.
    #[inline(always)]
    fn settle(&mut self, isa: impl Isa, text: &[u8], descent: &Descent) -> Landing {
        let (entry, path) = (descent.entry, &descent.path[..self.height]);
        let leaf = &mut self.leaves[descent.leaf as usize];
        let slot = leaf.slot_for(isa, text, entry);
        // A leaf starts with its separator, so only the very first has nothing before the gap.
        let before = if slot > 0 {
            leaf.get(slot - 1)
        } else {
            Entry::NONE
        };
        let after = if leaf.prefixes[slot] != 0 {
            leaf.get(slot)
        } else {
            descent.after
        };
        let shared = [
            entry.shared(isa, text, before),
            entry.shared(isa, text, after),
        ];
        let mut gap = slot as u32;
        for &Step { node, slot } in path {
            gap += self.branches[node as usize].before[slot as usize % KEYS];
        }
        let neighbours = [before.prefix, after.prefix];
        let landing = Landing::exact(entry.prefix as usize, self.count, gap, neighbours, shared);
        if landing.marked {
            leaf.insert(slot, entry);
            let full = leaf.prefixes[KEYS - 1] != 0;
            for &Step { node, slot } in path {
                for (later, before) in (0i32..).zip(&mut self.branches[node as usize].before) {
                    *before += u32::from(later > slot as i32);
                }
            }
            self.count += 1;
            if full {
                self.split(path, descent.leaf);
            }
        }
        landing
    }
}

impl Order for Index {
    const TWO_SIDED: bool = true;

    #[inline(always)]
    fn land(&mut self, isa: impl Isa, text: &[u8], prefix: usize) -> Landing {
        debug_assert!(
            self.pending.is_none(),
            "a decoder either lands or announces"
        );
        let descent = self.descend(isa, text, Entry::of(text, prefix));
        self.settle(isa, text, &descent)
    }

    #[inline(always)]
    fn announce(&mut self, isa: impl Isa, text: &[u8], prefix: usize) -> Landing {
        loop {
            let descent = self.descend(isa, text, Entry::of(text, prefix));
            let leaves = self.leaf_count;
            if let Some(earlier) = self.pending.take() {
                self.settle(isa, text, &earlier);
            }
            if self.leaf_count == leaves {
                self.pending = Some(descent);
                return Landing::default();
            }
        }
    }

    #[inline(always)]
    fn resolve(
        &mut self,
        isa: impl Isa,
        text: &[u8],
        _: usize,
        landing: &Landing,
        offset: Offset,
    ) -> Option<usize> {
        let landing = match self.pending.take() {
            Some(descent) => self.settle(isa, text, &descent),
            None => *landing,
        };
        let mut rank = landing.rank_at(offset).filter(|&rank| rank < self.count)?;
        let mut node = self.root;
        for _ in 0..self.height {
            let branch = &self.branches[node as usize];
            prefetch(&branch.children, 0);
            prefetch(&branch.children, HALF);
            let is_passed = |&before: &u32| u32::from(before as i32 <= rank as i32);
            let slot = branch.before.iter().map(is_passed).sum::<u32>() as usize - 1;
            rank -= branch.before[slot];
            node = branch.children[slot];
        }
        Some(self.leaves[node as usize].prefixes[rank as usize] as usize)
    }
}
