//! The shortest-path parse of one lane.
//!
//! A window grows until every path meets in one node, and its path is then kept. A lane starts from
//! the shared prices and marks, and goes on with its own.

use super::graph::{Edge, Graph, LITERAL, Long, WINDOW};
use super::lane::Lane;
use super::matches::Match;
use super::open::{MAX_OPEN, OpenMatches};
use super::path::Path;
use super::prices::{Class, Prices};
use super::sources::Sources;
use crate::codec::encoder::settings::{Effort, Search};
use crate::codec::logistic::{BIT, Cost};
use crate::codec::token::{Factor, Finder, History, Kind, Name};
use crate::colex::{Offset, Row, Seed, same_group};
use crate::machine::{Isa, OutOfMemory, prefetch, word};

/// The fewest positions in a window. More spares the work of starting one.
const LEAST_WINDOW: usize = 32;

/// How many positions before their use the seeds are fetched, and their sources prefetched.
const SEED_LEAD: usize = 2;
const MAX_SEEDS: usize = 32;

/// The candidate sources in the frozen order that the LSH found for one position.
#[derive(Clone, Copy, Default)]
struct Seeds {
    position: usize,
    count: usize,
    seeds: [Seed; MAX_SEEDS],
}

/// The text, marks and matches that the parse of one lane reads and never changes.
#[derive(Clone, Copy)]
struct LaneInput<'a> {
    text: &'a [u8],
    sources: &'a Sources<'a>,
    search: &'a Search,
    matches: &'a [Match],
    start: usize,
    end: usize,
}

/// The node of the parse's graph at which the factors now being priced start.
#[derive(Clone, Copy)]
struct Origin {
    node: u32,
    position: usize,
    history: History,
    /// The cost of the path to the node, and of saying that a factor follows.
    cost: Cost,
    /// Where the node's prefix falls in the frozen order, if it has a source to name there.
    gap: u32,
}

/// The shortest-path parser of one lane at a time, with the buffers that it keeps between them.
pub struct Optimal {
    graph: Box<Graph>,
    open: OpenMatches,
    seeds: Box<[Seeds; 4]>,
    path: Path,
}

impl Optimal {
    /// A parser that works as hard as `effort` says, with room for so many LSH tables.
    pub fn new(effort: Effort, tables: usize) -> Result<Self, OutOfMemory> {
        Ok(Self {
            graph: Graph::new(effort),
            open: OpenMatches::default(),
            seeds: Default::default(),
            path: Path::new(tables)?,
        })
    }

    /// Fills `factors` with those of a cheap path through `lane`, which has these `matches`.
    #[inline(always)]
    pub fn parse(
        &mut self,
        isa: impl Isa,
        sources: &Sources<'_>,
        lane: &Lane<'_>,
        matches: &[Match],
        factors: &mut Vec<Factor>,
    ) {
        let input = LaneInput {
            text: sources.text,
            sources,
            search: lane.search,
            matches,
            start: lane.range.start,
            end: lane.range.end,
        };
        self.path.restart(sources, input.start);
        self.open.restart();
        self.seeds.iter_mut().for_each(|seeds| seeds.position = 0);
        factors.clear();
        while self.path.position < input.end {
            let (last, earlier) = (self.search(isa, &input), factors.len());
            let end = self.trace(last, factors);
            self.path
                .keep(isa, input.text, input.search.own, &factors[earlier..], end);
        }
    }

    /// Builds one window's graph, and returns the node where its path ends.
    #[inline(always)]
    fn search(&mut self, isa: impl Isa, input: &LaneInput<'_>) -> usize {
        self.graph.restart(self.path.history);
        let mut node = 0;
        loop {
            self.expand(isa, input, node);
            node += 1;
            let graph = &mut *self.graph;
            let at_boundary = node >= WINDOW && graph.costs[node + 1] > graph.costs[node] + 4 * BIT;
            let done = graph.long.is_none()
                && (node == graph.reach && node >= LEAST_WINDOW || at_boundary);
            if done
                || node >= graph.deadline.min(2 * WINDOW)
                || self.path.position + node == input.end
            {
                return graph.long.map_or(node, |long| long.edge.from as usize);
            }
            graph.arrive(node);
        }
    }

    /// Adds to the graph every literal and factor that starts at `node`.
    #[inline(always)]
    fn expand(&mut self, isa: impl Isa, input: &LaneInput<'_>, node: usize) {
        let position = self.path.position + node;
        self.look_ahead(input, node);
        self.open.advance(
            input.matches,
            &input.sources.marks,
            &self.path.prices,
            position,
        );
        let graph = &mut *self.graph;
        let (here, history) = (graph.costs[node], graph.histories[node]);
        // A successor that is reached as cheaply can take nearly every factor that starts here, but
        // not by an offset, since few sources are marked. So that is where the LSH earns most.
        let is_skipped = graph.is_skipped(node);
        let seeds = &self.seeds[position % 4];
        let has_seeds = seeds.count > 0 || seeds.position != position;
        if is_skipped && !(graph.effort.always_seeds && has_seeds) {
            return;
        }
        let [literal, factor] = self.path.prices.openings(&history);
        if !is_skipped && here + literal < graph.costs[node + 1] {
            let cost = here + literal + self.path.prices.literal(&history, input.text, position);
            if cost < graph.costs[node + 1] {
                (graph.costs[node + 1], graph.arrivals[node + 1]) = (cost, LITERAL);
            }
            graph.reach = graph.reach.max(node + 1);
        }
        let frozen = input
            .sources
            .frozen
            .as_ref()
            .filter(|_| has_seeds || self.open.count > 0);
        let origin = Origin {
            node: node as u32,
            position,
            history,
            cost: here + factor,
            gap: match frozen {
                Some(frozen) => frozen.marker.rank(frozen.section.row(position)),
                None => 0,
            },
        };
        self.offer_seeds(isa, input, &origin);
        if !is_skipped {
            self.offer_repeats(isa, input, &origin);
            self.offer_matches(isa, input, &origin);
        }
    }

    /// Starts loading what the nodes after `node` will need.
    #[inline(always)]
    fn look_ahead(&mut self, input: &LaneInput<'_>, node: usize) {
        let (position, graph) = (self.path.position + node, &*self.graph);
        input
            .sources
            .cut_lsh
            .prefetch(input.search.cut, input.text, position + 6);
        let Some(frozen) = &input.sources.frozen else {
            return;
        };
        frozen
            .lsh
            .prefetch(input.search.frozen, input.text, position + SEED_LEAD + 6);
        frozen
            .marker
            .prefetch(frozen.section.row(input.end.min(position + 6)));
        let soon = node + SEED_LEAD;
        if graph.effort.always_seeds || !graph.is_skipped(soon) || graph.reach <= soon {
            self.fetch_seeds(input, position + SEED_LEAD);
        }
    }

    /// Looks up the frozen order's seeds for `position`, and starts loading what verifies and prices them.
    #[inline(always)]
    fn fetch_seeds(&mut self, input: &LaneInput<'_>, position: usize) {
        let (seeds, mut count) = (&mut self.seeds[position % 4], 0);
        if let Some(frozen) = &input.sources.frozen {
            frozen.lsh.find(
                input.search.frozen,
                input.text,
                position,
                #[inline(always)]
                |seed| {
                    prefetch(input.text, seed.source as usize);
                    prefetch(input.text, seed.source as usize + 31);
                    frozen.marker.prefetch(Row(seed.label));
                    seeds.seeds[count % MAX_SEEDS] = seed;
                    count += 1;
                },
            );
        }
        (seeds.position, seeds.count) = (position, count.min(MAX_SEEDS));
    }

    #[inline(always)]
    fn offer_repeats(&mut self, isa: impl Isa, input: &LaneInput<'_>, origin: &Origin) {
        let (text, position) = (input.text, origin.position);
        for (index, distance) in (0..).zip(origin.history.recent.0) {
            let source = position - distance as usize;
            let needed = if index == 0 { 0xff } else { 0xffff };
            if (word(text, position) ^ word(text, source)) & needed == 0 {
                let len = isa.common_prefix(text, position, source, input.end - position);
                let edge = origin.edge(distance, Name::new(Kind::Repeat, index), Finder::Hash);
                let cost = origin.cost + self.path.prices.choice(&origin.history, edge.name);
                self.graph.offer(
                    isa,
                    edge,
                    cost,
                    self.path.prices.lengths(Class::of(edge.name)),
                    len,
                );
            }
        }
    }

    #[inline(always)]
    fn offer_seeds(&mut self, isa: impl Isa, input: &LaneInput<'_>, origin: &Origin) {
        let (text, position, room) = (input.text, origin.position, input.end - origin.position);
        let (graph, prices, cut) = (&mut *self.graph, &self.path.prices, &self.path.cut);
        for (lsh, shapes) in [
            (&self.path.lsh, input.search.own),
            (&input.sources.cut_lsh, input.search.cut),
        ] {
            lsh.find(
                shapes,
                text,
                position,
                #[inline(always)]
                |seed| {
                    let source = seed.source as usize;
                    if let Some(skip) = cut.skip(text, position, seed.label)
                        && same_group(text, position, source)
                    {
                        let edge = origin.edge(
                            position as u32 - seed.source,
                            Name::new(Kind::Cut, skip),
                            Finder::Lsh,
                        );
                        origin.offer(
                            isa,
                            graph,
                            prices,
                            edge,
                            isa.common_prefix(text, position, source, room),
                        );
                    }
                },
            );
        }
        let Some(frozen) = &input.sources.frozen else {
            return;
        };
        if self.seeds[position % 4].position != position {
            self.fetch_seeds(input, position);
        }
        let seeds = &self.seeds[position % 4];
        for seed in &seeds.seeds[..seeds.count] {
            let name = Name::frozen(Offset::between(
                origin.gap,
                frozen.marker.rank(Row(seed.label)),
            ));
            let edge = origin.edge(position as u32 - seed.source, name, Finder::Lsh);
            let len = isa.common_prefix(text, position, seed.source as usize, room);
            origin.offer(isa, &mut self.graph, &self.path.prices, edge, len);
        }
    }

    /// Offers the open matches by distance, and by offset where their source is marked.
    #[inline(always)]
    fn offer_matches(&mut self, isa: impl Isa, input: &LaneInput<'_>, origin: &Origin) {
        let (text, position) = (input.text, origin.position);
        let by_distance = origin.cost
            + self
                .path
                .prices
                .choice(&origin.history, Name::new(Kind::Distance, 0));
        let mut kept = 0;
        for index in 0..self.open.count {
            let open = self.open.matches[index % MAX_OPEN];
            if open.end as usize <= position + 1 {
                continue;
            }
            self.open.matches[kept % MAX_OPEN] = open;
            kept += 1;
            let len = open.end as usize - position;
            let source = position - open.distance as usize;
            let edge = origin.edge(
                open.distance,
                Name::new(Kind::Distance, open.distance),
                open.finder,
            );
            self.graph.offer(
                isa,
                edge,
                by_distance + open.cost,
                self.path.prices.lengths(open.class),
                len,
            );

            let marks = if source >= input.start {
                &self.path.marks
            } else {
                &input.sources.marks
            };
            let Some(mark) = marks.get(source).filter(|_| input.sources.settings.offsets) else {
                continue;
            };
            let (graph, prices) = (&mut *self.graph, &self.path.prices);
            if let Some(skip) = self.path.cut.skip(text, position, mark.index)
                && same_group(text, position, source)
            {
                let name = Name::new(Kind::Cut, skip);
                origin.offer(isa, graph, prices, Edge { name, ..edge }, len);
            }
            if let Some(frozen) = &input.sources.frozen
                && source < frozen.horizon
            {
                let name = Name::frozen(Offset::between(origin.gap, frozen.marker.rank(mark.row)));
                origin.offer(isa, graph, prices, Edge { name, ..edge }, len);
            }
        }
        self.open.count = kept;
    }

    /// Appends the factors of the cheapest path to `last`, and the long one from there if there is
    /// one. Returns the position where they end.
    #[inline(always)]
    fn trace(&self, last: usize, factors: &mut Vec<Factor>) -> usize {
        let (graph, earlier) = (&*self.graph, factors.len());
        let mut push = |edge: Edge, end: usize| {
            factors.push(Factor {
                start: self.path.position as u32 + edge.from,
                len: end as u32 - edge.from,
                distance: edge.distance,
                name: edge.name,
                finder: edge.finder,
            });
        };
        if let Some(Long { edge, end, .. }) = graph.long {
            push(edge, end);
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
        factors[earlier..].reverse();
        self.path.position + graph.long.map_or(last, |long| long.end)
    }
}

impl Origin {
    #[inline(always)]
    fn edge(&self, distance: u32, name: Name, finder: Finder) -> Edge {
        Edge {
            from: self.node,
            distance,
            name,
            finder,
        }
    }

    /// Prices a factor of up to `len` bytes that is named by an offset, and adds it to `graph`.
    #[inline(always)]
    fn offer(&self, isa: impl Isa, graph: &mut Graph, prices: &Prices, edge: Edge, len: usize) {
        let cost = self.cost + prices.choice(&self.history, edge.name) + prices.number(edge.name);
        graph.offer(isa, edge, cost, prices.lengths(Class::of(edge.name)), len);
    }
}
