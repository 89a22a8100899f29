//! The graph of one window of the shortest-path parse: positions are nodes and tokens are edges.
//!
//! Each node keeps only its cheapest arrival. A factor is tried at all its lengths only if it beats
//! the best known way to its end; most candidates fail that one test.

use std::hint::select_unpredictable;

use super::gaps::Gap;
use super::prices::PRICED_LENS;
use crate::codec::encoder::settings::Effort;
use crate::codec::logistic::{BIT, Cost};
use crate::codec::token::{Finder, History, Kind, Name};
use crate::machine::{Isa, LANES, Offer};

/// The shortest-path parse settles its choices at the next likely token boundary past this many
/// positions, and at twice as many regardless.
pub const WINDOW: usize = 1024;
pub const NODES: usize = 2 * WINDOW + PRICED_LENS + 2 * LANES;

const UNREACHED: Cost = Cost::MAX / 2;
/// The value in [`Graph::arrivals`] for a node that is best reached by a literal.
pub const LITERAL: u32 = u32::MAX;

/// A match as an edge of the parse's graph, from the node `from` to the node that records it.
#[derive(Clone, Copy)]
pub struct Edge {
    pub from: u32,
    pub distance: u32,
    pub name: Name,
    pub finder: Finder,
}

/// A match too long to price at every length. The best such match ends the present shortest-path search.
#[derive(Clone, Copy)]
pub struct Long {
    pub edge: Edge,
    /// The position in the text at which the factor ends.
    pub end: usize,
    pub cost: Cost,
}

/// One window of the shortest-path parse: for each position, the cheapest known way to reach it.
pub struct Graph {
    pub costs: [Cost; NODES],
    pub arrivals: [u32; NODES],
    pub histories: [History; NODES],
    /// The position in the text of each visited node. The skipped middles of long repeats have no nodes.
    pub positions: [u32; NODES],
    /// The middles of long repeats that the search has yet to skip, in order.
    pub gaps: Vec<Gap>,
    next_gap: usize,
    /// The last node before the next skipped middle of a long repeat.
    pub wall: usize,
    pub edges: Vec<Edge>,
    /// The furthest node that some token is known to reach.
    pub reach: usize,
    pub long: Option<Long>,
    /// The node where the search for a better long factor stops.
    pub deadline: usize,
    pub effort: Effort,
}

impl Graph {
    /// A graph with no edges.
    pub fn new(effort: Effort) -> Box<Self> {
        Box::new(Self {
            costs: [UNREACHED; NODES],
            arrivals: [LITERAL; NODES],
            histories: [History::START; NODES],
            positions: [0; NODES],
            gaps: Vec::new(),
            next_gap: 0,
            wall: 0,
            edges: Vec::with_capacity(16 * NODES),
            reach: 0,
            long: None,
            deadline: 0,
            effort,
        })
    }

    /// Starts a new shortest-path search at `position`, with the recent distances and token kinds in `history`.
    #[inline(always)]
    pub fn restart(&mut self, position: usize, history: History) {
        self.next_gap = self.gaps.partition_point(|gap| gap.start < position);
        self.positions[0] = position as u32;
        self.find_wall(0);
        self.costs[..=self.reach].fill(UNREACHED);
        self.edges.clear();
        (self.costs[0], self.histories[0]) = (0, history);
        (self.reach, self.long, self.deadline) = (0, None, 2 * WINDOW);
    }

    /// Adds the factor `edge` at each length up to `len` where it is the cheapest way. It costs
    /// `base`, plus the entry of `lengths` for its length.
    #[inline(always)]
    pub fn offer(&mut self, isa: impl Isa, edge: Edge, base: Cost, lengths: &[Cost], len: usize) {
        let from = edge.from as usize;
        if len >= self.effort.long || from + len > self.wall {
            return isa.enter(
                #[inline(always)]
                || self.offer_far(isa, edge, base, lengths, len),
            );
        }
        if len > 0 && base + lengths[len] < self.costs[from + len] + self.effort.slack {
            self.add(isa, edge, from + len, base, &lengths[1..], len);
        }
    }

    /// Adds `edge` where it is the cheapest way to the `count` nodes up to `last`, each at `base` plus its step.
    #[inline(always)]
    fn add(
        &mut self,
        isa: impl Isa,
        edge: Edge,
        last: usize,
        base: Cost,
        steps: &[Cost],
        count: usize,
    ) {
        let (first, index) = (last + 1 - count, self.edges.len() as u32);
        let (old, whole) = (
            (self.costs[last], self.arrivals[last]),
            base + steps[count - 1],
        );
        let shorter = Offer {
            count: count - 1,
            base: base + self.effort.bias.cut_short,
            edge: index,
        };
        isa.relax(
            &mut self.costs[first..],
            &mut self.arrivals[first..],
            steps,
            shorter,
        );
        (self.costs[last], self.arrivals[last]) =
            select_unpredictable(whole < old.0, (whole, index), old);
        self.edges.push(edge);
        self.reach = self.reach.max(last);
    }

    /// Works out, from `node`, the last node before the next skipped middle of a long repeat.
    #[inline(always)]
    fn find_wall(&mut self, node: usize) {
        let next = self.gaps.get(self.next_gap);
        self.wall = next.map_or(usize::MAX, |gap| {
            node + gap.start - self.positions[node] as usize
        });
    }

    /// Moves the shortest-path search over the skipped middle of a long repeat. If no match spans that,
    /// it adds the repeat as a costly one, so that some path always leads across.
    #[inline(always)]
    pub fn pass_gap(&mut self) {
        let (node, gap) = (self.wall, self.gaps[self.next_gap]);
        if self.costs[node + 1] == UNREACHED {
            self.arrive(node);
            (self.costs[node + 1], self.arrivals[node + 1]) =
                (self.costs[node] + 32 * BIT, self.edges.len() as u32);
            self.edges.push(Edge {
                from: node as u32,
                distance: gap.distance,
                name: Name::new(Kind::Distance, gap.distance),
                finder: Finder::Lsh,
            });
            self.reach = self.reach.max(node + 1);
        }
        self.positions[node + 1] = gap.resume() as u32;
        self.next_gap += 1;
        self.find_wall(node + 1);
    }

    /// Adds a match that is long or runs into a skipped repeat, as [`offer`](Self::offer) does any other.
    #[inline(always)]
    fn offer_far(&mut self, isa: impl Isa, edge: Edge, base: Cost, lengths: &[Cost], len: usize) {
        let (from, start) = (
            edge.from as usize,
            self.positions[edge.from as usize] as usize,
        );
        // The factor's last piece outside a gap starts at `first`, and `hidden` positions before it have no node.
        let (mut end, mut first, mut hidden) = (start + len, start + 1, 0);
        for gap in &self.gaps[self.next_gap..] {
            if end < gap.resume() {
                end = end.min(gap.start);
                break;
            }
            (first, hidden) = (gap.resume(), hidden + gap.resume() - gap.start - 1);
        }
        let last = from + end - start - hidden;
        if last - from >= self.effort.long {
            return self.offer_long(Long {
                edge,
                end,
                cost: base,
            });
        }
        let (count, shortest) = (end + 1 - first, first - start);
        // Lengths past the table cost about a bit more for each doubling.
        let (steps, base) = match end - start > PRICED_LENS {
            true => (
                &lengths[PRICED_LENS + 1 - count..],
                base + BIT * ((end - start) / (PRICED_LENS / 2)).ilog2() as Cost,
            ),
            false => (&lengths[shortest..], base),
        };
        if count > 0 && base + steps[count - 1] < self.costs[last] + self.effort.slack {
            self.add(isa, edge, last, base, steps, count);
        }
    }

    #[inline(never)]
    fn offer_long(&mut self, long: Long) {
        /// What it is worth for a long factor to reach one byte further.
        const BYTE: Cost = BIT;
        /// The most credit, in bits, that a long match gets for reaching further than another.
        const MOST: Cost = 24 * BIT;
        let better = self.long.is_none_or(|best| {
            long.cost - ((long.end as Cost - best.end as Cost) * BYTE).clamp(-MOST, MOST)
                < best.cost
        });
        if self.long.is_none() {
            self.deadline = long.edge.from as usize + self.effort.patience;
        }
        if better {
            self.long = Some(long);
        }
    }

    /// Whether a factor of `len` bytes from `node` would be the cheapest way to its end at this `cost`.
    /// Most are not even at the least that their kind costs, and need no exact price.
    #[inline(always)]
    pub fn may_gain(&self, node: usize, len: usize, cost: Cost) -> bool {
        len >= self.effort.long
            || self.costs[node] + cost < self.costs[node + len] + self.effort.slack
    }

    /// Whether the next node is reached so cheaply that this one is not worth a search.
    #[inline(always)]
    pub fn is_skipped(&self, node: usize) -> bool {
        self.costs[node + 1] <= self.costs[node] + self.effort.skip
    }

    /// Works out the recent distances and kinds at `node`, from the cheapest token that reaches it.
    #[inline(always)]
    pub fn arrive(&mut self, node: usize) {
        if node == 0 {
            return;
        }
        self.histories[node] = match self.edges.get(self.arrivals[node] as usize) {
            None => self.histories[node - 1].then_literal(),
            Some(edge) => self.histories[edge.from as usize]
                .then_factor(edge.name.kind.family(), edge.distance),
        };
    }
}
