//! The shortest-path parse of one lane.
//!
//! Tokens are priced from the writer's model and marks as they stand, and the writer works out the
//! exact offsets later. A window grows until every path meets in one node, and its path is then kept.

use std::ops::Range;

use super::Match;
use super::graph::{Edge, Graph, LITERAL, Leap, NODES, WINDOW};
use super::writer::{Factor, Via, Writer};
use crate::codec::level::Effort;
use crate::codec::model::{BIT, Cost, Situation};
use crate::codec::token::{Class, History, Kind, MAX_LEN, REPEATS};
use crate::colex::{Landing, Offset, Row, Scorer, Seed};
use crate::machine::{Isa, prefetch, word};

/// The fewest positions in a window. More spares the work of starting one.
const LEAST_WINDOW: usize = 32;

/// The most scouted matches that are open at one position.
const MAX_OPEN: usize = 32;

/// How many positions before their use the seeds are fetched, and their sources prefetched.
const SEED_LEAD: usize = 2;
const MAX_SEEDS: usize = 32;

/// A scouted match that covers the present position, with the price of its distance.
#[derive(Clone, Copy)]
struct Open {
    end: u32,
    distance: u32,
    cost: Cost,
    class: Class,
    neighbour: bool,
}

/// The seeds of one position.
#[derive(Clone, Copy)]
struct Seeds {
    position: usize,
    count: usize,
    seeds: [Seed; MAX_SEEDS],
}

/// The parser's working memory.
pub struct Optimal {
    graph: Box<Graph>,
    open: [Open; MAX_OPEN],
    open_count: usize,
    /// How many of the span's matches were opened.
    opened: usize,
    seeds: Box<[Seeds; 4]>,
    /// Where the path so far ends, and its history.
    pub position: usize,
    history: History,
    /// The factors of that path, each with its start. Between them lie literals.
    pub factors: Vec<(u32, Factor)>,
}

impl Optimal {
    /// A parser that works as hard as `effort` says, for lanes of up to `longest` bytes.
    pub fn new(effort: Effort, longest: usize) -> Self {
        let seed = Seed {
            source: 0,
            row: Row(0),
        };
        Self {
            graph: Graph::new(effort),
            open: [Open {
                end: 0,
                distance: 0,
                cost: 0,
                class: Class(0),
                neighbour: false,
            }; MAX_OPEN],
            open_count: 0,
            opened: 0,
            seeds: Box::new(
                [Seeds {
                    position: 0,
                    count: 0,
                    seeds: [seed; MAX_SEEDS],
                }; 4],
            ),
            position: 0,
            history: History::START,
            factors: Vec::with_capacity(longest + NODES),
        }
    }

    /// Forgets the matches of the span before.
    pub fn begin_span(&mut self) {
        (self.opened, self.open_count) = (0, 0);
    }

    /// Finds a path from the start of `lane` to its end or a little further, but not past `end`.
    /// `matches` are those of the span, and each lane starts after the one before.
    #[inline(always)]
    pub fn parse<O: Scorer>(
        &mut self,
        isa: impl Isa,
        writer: &Writer<'_, O>,
        matches: &[Match],
        lane: Range<usize>,
        end: usize,
    ) {
        (self.position, self.history) = (lane.start, writer.history);
        self.factors.clear();
        while self.position < lane.end {
            let last = self.search(isa, writer, matches, end);
            self.keep(last);
        }
    }

    /// Builds one window's graph, and returns the node where its path ends.
    #[inline(always)]
    fn search<O: Scorer>(
        &mut self,
        isa: impl Isa,
        writer: &Writer<'_, O>,
        matches: &[Match],
        end: usize,
    ) -> usize {
        self.graph.restart(self.history);
        let mut node = 0;
        loop {
            self.expand(isa, writer, matches, node, end);
            node += 1;
            let graph = &mut *self.graph;
            let at_boundary = node >= WINDOW && graph.costs[node + 1] > graph.costs[node] + 4 * BIT;
            let done = match graph.leap {
                None => node == graph.reach && node >= LEAST_WINDOW || at_boundary,
                Some(_) => false,
            };
            if done || node >= graph.deadline.min(2 * WINDOW) || self.position + node == end {
                return graph.leap.map_or(node, |leap| leap.edge.from as usize);
            }
            graph.arrive(node);
        }
    }

    /// Offers every token that starts at `node`.
    #[inline(always)]
    fn expand<O: Scorer>(
        &mut self,
        isa: impl Isa,
        writer: &Writer<'_, O>,
        matches: &[Match],
        node: usize,
        end: usize,
    ) {
        let (text, position) = (writer.text, self.position + node);
        writer
            .lsh
            .prefetch(writer.shapes, text, position + SEED_LEAD + 6);
        writer.order.prefetch_gap(position + 4);
        self.open_matches(writer, matches, position);
        let graph = &mut *self.graph;
        let skip = graph.effort.skip;
        if graph.costs[node + SEED_LEAD + 1] > graph.costs[node + SEED_LEAD] + skip
            || graph.reach <= node + SEED_LEAD
        {
            fetch_seeds(&mut self.seeds, writer, position + SEED_LEAD);
        }

        let (here, history) = (graph.costs[node], graph.histories[node]);
        // A successor that is reached as cheaply can take nearly every factor that starts here.
        if graph.costs[node + 1] <= here + skip {
            return;
        }
        let [literal, factor] = writer.plain.opening_costs(text[position - 1], &history);
        if here + literal < graph.costs[node + 1] {
            let at = Situation {
                text,
                position,
                history,
                landing: Landing::default(),
            };
            let cost = here + literal + writer.plain.literal_cost(&at);
            if cost < graph.costs[node + 1] {
                (graph.costs[node + 1], graph.arrivals[node + 1]) = (cost, LITERAL);
            }
            graph.reach = graph.reach.max(node + 1);
        }

        let prices = &*writer.prices;
        let choices = prices.choices(&history);
        let (base, limit, from) = (here + factor, MAX_LEN.min(end - position), node as u32);
        for (index, &distance) in history.distances.iter().enumerate() {
            let source = position - distance as usize;
            let needed = if index == 0 { 0xff } else { 0xffff };
            if (word(text, position) ^ word(text, source)) & needed == 0 {
                let len = isa.common_prefix(text, position, source, limit);
                let edge = Edge {
                    from,
                    distance,
                    kind: Kind::Repeat,
                    via: Via::Text,
                };
                graph.offer(
                    isa,
                    edge,
                    base + choices[index],
                    prices.lengths(Class::repeat(index)),
                    len,
                );
            }
        }

        let gap = writer.order.gap(text, position);
        let holz = base + choices[REPEATS] + if O::TWO_SIDED { BIT * 3 / 4 } else { 0 };
        if self.seeds[position % 4].position != position {
            fetch_seeds(&mut self.seeds, writer, position);
        }
        let seeds = &self.seeds[position % 4];
        for &Seed { source, row } in &seeds.seeds[..seeds.count] {
            let len = isa.common_prefix(text, position, source as usize, limit);
            if len > 0 && writer.order.reaches(text, position, source as usize) {
                let (cost, class) =
                    prices.offset(Offset::between(gap, writer.order.rank(row)).skip);
                let edge = Edge {
                    from,
                    distance: position as u32 - source,
                    kind: Kind::Holz,
                    via: Via::Lsh(row),
                };
                graph.offer(isa, edge, holz + cost, prices.lengths(class), len);
            }
        }

        let mut kept = 0;
        for index in 0..self.open_count {
            let open @ Open {
                end,
                distance,
                neighbour,
                ..
            } = self.open[index];
            if end as usize <= position + 1 {
                continue;
            }
            self.open[kept] = open;
            kept += 1;
            let len = limit.min(end as usize - position);
            let edge = Edge {
                from,
                distance,
                kind: Kind::Distance,
                via: Via::Text,
            };
            graph.offer(
                isa,
                edge,
                base + choices[REPEATS + 1] + open.cost,
                prices.lengths(open.class),
                len,
            );
            if let Some(Seed { row, .. }) = writer.order.marked(position - distance as usize) {
                let (cost, class) =
                    prices.offset(Offset::between(gap, writer.order.rank(row)).skip);
                let edge = Edge {
                    kind: Kind::Holz,
                    via: Via::Scout { row, neighbour },
                    ..edge
                };
                graph.offer(isa, edge, holz + cost, prices.lengths(class), len);
            }
        }
        self.open_count = kept;
    }

    /// Opens the scouted matches that have started by `position`.
    #[inline(always)]
    fn open_matches<O: Scorer>(
        &mut self,
        writer: &Writer<'_, O>,
        matches: &[Match],
        position: usize,
    ) {
        while let Some(&Match {
            start,
            end,
            distance,
            neighbour,
        }) = matches.get(self.opened)
        {
            if start as usize > position {
                break;
            }
            self.opened += 1;
            if end as usize <= position + 1 {
                continue;
            }
            if let Some(later) = matches.get(self.opened + 16) {
                writer
                    .order
                    .prefetch_marks((later.start - later.distance) as usize);
                let sooner = &matches[self.opened + 6];
                writer
                    .order
                    .prefetch_seeds((sooner.start - sooner.distance) as usize);
            }
            let (cost, class) = writer.prices.distance(distance);
            let open = Open {
                end,
                distance,
                cost,
                class,
                neighbour,
            };
            if self.open_count < MAX_OPEN {
                self.open[self.open_count] = open;
                self.open_count += 1;
            } else if let Some(shortest) = self
                .open
                .iter_mut()
                .min_by_key(|open| open.end)
                .filter(|open| open.end < end)
            {
                *shortest = open;
            }
        }
    }

    /// Keeps the cheapest path to `last`, and the leap from there if there is one.
    #[inline(always)]
    fn keep(&mut self, last: usize) {
        let graph = &mut *self.graph;
        let (start, earlier) = (self.position as u32, self.factors.len());
        let mut push = |Edge {
                            from,
                            distance,
                            via,
                            ..
                        }: Edge,
                        end: usize| {
            let len = end as u32 - from;
            self.factors
                .push((start + from, Factor { len, distance, via }));
        };
        if let Some(Leap { edge, end, .. }) = graph.leap {
            push(edge, end);
            self.history = graph.histories[last].then_factor(edge.kind, edge.distance);
            self.position += end;
        } else {
            graph.arrive(last);
            self.history = graph.histories[last];
            self.position += last;
        }
        let mut node = last;
        while node > 0 {
            node = match graph.edges.get(graph.arrivals[node] as usize) {
                Some(&edge) => {
                    push(edge, node);
                    edge.from as usize
                }
                None => node - 1,
            };
        }
        self.factors[earlier..].reverse();
    }
}

/// Looks up the seeds of `position`, and starts loading what verifies and prices them.
#[inline(always)]
fn fetch_seeds<O: Scorer>(ring: &mut [Seeds; 4], writer: &Writer<'_, O>, position: usize) {
    let seeds = &mut ring[position % 4];
    let mut count = 0;
    writer.lsh.find(
        writer.shapes,
        writer.text,
        position,
        #[inline(always)]
        |seed| {
            prefetch(writer.text, seed.source as usize);
            prefetch(writer.text, seed.source as usize + 31);
            writer.order.prefetch_rank(seed.row);
            seeds.seeds[count % MAX_SEEDS] = seed;
            count += 1;
        },
    );
    (seeds.position, seeds.count) = (position, count.min(MAX_SEEDS));
}
