//! The bit-optimal parsing: a shortest path through the factor graph, under each Elias code.
//!
//! Dropping the first byte of a factor never makes it cost more. Its length shrinks, a text distance
//! stays, and a co-lex offset can only shrink. So the rest of the text never costs more from a later
//! position, which prunes the graph twice:
//!
//! - Of the arcs of one cost from one position only the longest matters (the *maximal arcs* of
//!   Ferragina, Nitto and Venturini).
//! - Of the positions reached for at most some cost only the furthest matters.
//!
//! The search therefore keeps, for each cost, the furthest position it buys, and takes the costs in
//! turn. It visits positions from left to right, and leaps over most of a long repeat.

use bytemuck::{Pod, Zeroable};

use super::factor::Offsets;
use super::{Code, Factor};
use crate::machine::{OutOfMemory, Table};

/// A bound on a factor's bits, of which the most are a sign and two gamma words of 61.
const COSTS: usize = 128;

/// The factors that can start at one position, as two lists that each ascend by length and by the
/// size of the offset. Every maximal arc must be a prefix of one of them, with as cheap an offset.
pub(super) type Candidates = [Vec<Factor>; 2];

/// A factor, and the index of the step that led to its start.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Step {
    previous: u32,
    offset: i32,
    len: u32,
}

/// The search for the cheapest parsing under one Elias code.
struct Search {
    class_bits: [u32; 32],
    sign_bits: u32,
    /// By cost modulo `COSTS`: the furthest position reached, and how. Entries of costs that have
    /// passed lie behind `position`, so they need no clearing.
    furthest: [(u32, Step); COSTS],
    /// The last match on the way to each position visited. Entry 0 stands for the start.
    steps: Table<Step>,
    last: u32,
    position: u32,
    cost: usize,
}

impl Search {
    fn new(code: Code, offsets: Offsets, start: u32, end: u32) -> Result<Self, OutOfMemory> {
        Ok(Self {
            class_bits: std::array::from_fn(|class| code.class_bits(class as u32)),
            sign_bits: offsets.sign_bits(),
            furthest: [(0, Step::zeroed()); COSTS],
            steps: Table::zeroed((end - start) as usize + 1)?,
            last: 0,
            position: start,
            cost: 0,
        })
    }

    /// Follows the arcs from the current position, and moves to the next one that matters.
    #[inline(always)]
    fn expand(&mut self, candidates: &Candidates) {
        for list in candidates {
            let mut class = 0;
            for &factor in list {
                let offset_bits = self.sign_bits + self.class_bits[factor.offset_class() as usize];
                while class < factor.len.ilog2() {
                    let len = (2 << class) - 1;
                    self.relax(Factor { len, ..factor }, offset_bits, class);
                    class += 1;
                }
                self.relax(factor, offset_bits, class);
            }
        }
        while self.furthest[self.cost].0 <= self.position {
            self.cost = (self.cost + 1) % COSTS;
        }
        self.last += 1;
        (self.position, self.steps[self.last as usize]) = self.furthest[self.cost];
    }

    #[inline(always)]
    fn relax(&mut self, factor: Factor, offset_bits: u32, len_class: u32) {
        let bits = offset_bits + self.class_bits[len_class as usize];
        let best = &mut self.furthest[(self.cost + bits as usize) % COSTS];
        let Factor { offset, len } = factor;
        let (end, previous) = (self.position + len, self.last);
        let step = Step {
            previous,
            offset,
            len,
        };
        if end > best.0 {
            *best = (end, step);
        }
    }

    fn into_path(self) -> Vec<Factor> {
        let mut path = Vec::new();
        let mut index = self.last;
        while index > 0 {
            let step = self.steps[index as usize];
            let Step { offset, len, .. } = step;
            path.push(Factor { offset, len });
            index = step.previous;
        }
        path.reverse();
        path
    }
}

/// The cheapest parsings of `start..end` under gamma and under delta.
///
/// `find` is called at ascending positions and must add at least one factor to the empty lists.
pub(super) fn cheapest(
    offsets: Offsets,
    start: u32,
    end: u32,
    mut find: impl FnMut(u32, &mut Candidates),
) -> Result<[Vec<Factor>; 2], OutOfMemory> {
    let [gamma, delta] = Code::BOTH.map(|code| Search::new(code, offsets, start, end));
    let mut searches = [gamma?, delta?];
    let mut candidates = Candidates::default();
    loop {
        let position = searches[0].position.min(searches[1].position);
        if position == end {
            // The index that `find` owns makes room for the paths.
            drop(find);
            return Ok(searches.map(Search::into_path));
        }
        candidates.iter_mut().for_each(Vec::clear);
        find(position, &mut candidates);
        for search in &mut searches {
            if search.position == position {
                search.expand(&candidates);
            }
        }
    }
}
