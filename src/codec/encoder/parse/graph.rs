//! The graph of one window of the shortest-path parse: positions are nodes and tokens are edges.
//!
//! Each node keeps only its cheapest arrival. A factor is tried at all its lengths only if it beats
//! the best known way to its end; most candidates fail that one test.

use super::prices::PRICED_LENS;
use crate::codec::encoder::settings::Effort;
use crate::codec::logistic::{BIT, Cost};
use crate::codec::token::{Finder, History, Name};
use crate::machine::{Isa, LANES, Offer};

/// Past this many positions a window ends at the next likely token boundary, and at twice as many
/// it ends regardless.
pub const WINDOW: usize = 1024;
pub const NODES: usize = 2 * WINDOW + PRICED_LENS + 2 * LANES;

const UNREACHED: Cost = Cost::MAX / 2;
/// The value in [`Graph::arrivals`] for a node that is best reached by a literal.
pub const LITERAL: u32 = u32::MAX;

/// A factor that starts at the node `from`. It ends at the node whose arrival it is.
#[derive(Clone, Copy)]
pub struct Edge {
    pub from: u32,
    pub distance: u32,
    pub name: Name,
    pub finder: Finder,
}

/// A factor too long to price at every length. The best one ends the window.
#[derive(Clone, Copy)]
pub struct Long {
    pub edge: Edge,
    pub end: usize,
    pub cost: Cost,
}

/// One window of the shortest-path parse: for each position, the cheapest known way to reach it.
pub struct Graph {
    pub costs: [Cost; NODES],
    pub arrivals: [u32; NODES],
    pub histories: [History; NODES],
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
            edges: Vec::with_capacity(16 * NODES),
            reach: 0,
            long: None,
            deadline: 0,
            effort,
        })
    }

    /// Starts a window whose first node has this history.
    #[inline(always)]
    pub fn restart(&mut self, history: History) {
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
        if len >= self.effort.long {
            return self.offer_long(Long {
                edge,
                end: from + len,
                cost: base,
            });
        }
        if base + lengths[len] < self.costs[from + len] + self.effort.slack {
            let (costs, arrivals) = (&mut self.costs[from + 1..], &mut self.arrivals[from + 1..]);
            let offer = Offer {
                count: len,
                base,
                edge: self.edges.len() as u32,
            };
            isa.relax(costs, arrivals, &lengths[1..], offer);
            self.edges.push(edge);
            self.reach = self.reach.max(from + len);
        }
    }

    #[inline(never)]
    fn offer_long(&mut self, long: Long) {
        /// What it is worth for a long factor to reach one byte further.
        const BYTE: Cost = BIT;
        /// The most that reaching further is worth.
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

    /// Whether the next node is reached so cheaply that this one is not worth a search.
    #[inline(always)]
    pub fn is_skipped(&self, node: usize) -> bool {
        self.costs[node + 1] <= self.costs[node] + self.effort.skip
    }

    /// Works out the recent distances and kinds at `node`, from the cheapest token that reaches it.
    #[inline(always)]
    pub fn arrive(&mut self, node: usize) {
        self.histories[node] = match self.edges.get(self.arrivals[node] as usize) {
            None => self.histories[node - 1].then_literal(),
            Some(edge) => self.histories[edge.from as usize]
                .then_factor(edge.name.kind.family(), edge.distance),
        };
    }
}
