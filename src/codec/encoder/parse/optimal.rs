//! The shortest-path parse of one lane.
//!
//! A window grows until every path meets in one node, and its path is then kept. A lane starts from
//! the shared prices and marks, and goes on with its own. The graph has no nodes within a gap, so a
//! long repeat costs as little time as a short one.

use super::graph::{Edge, Graph, LITERAL, Long, WINDOW};
use super::lane::Lane;
use super::matches::{Match, sequel};
use super::open::{MAX_OPEN, OpenMatches};
use super::path::Path;
use super::prices::{Class, Prices};
use super::seeds::Seeded;
use super::sources::{Frozen, Sources};
use crate::codec::encoder::settings::{Effort, Search};
use crate::codec::logistic::{BIT, Cost};
use crate::codec::token::{Factor, Finder, History, Kind, Name};
use crate::colex::{Offset, Row, same_group};
use crate::machine::{Isa, OutOfMemory, word};

/// The fewest positions that one shortest-path search covers. More spares the work of starting one.
const LEAST_WINDOW: usize = 32;

/// The least price assumed for a match at a new distance. More is quicker, and overlooks more matches.
const LEAST_FACTOR: Cost = 10 * BIT;
/// The least price assumed for a match that is named by an offset among the older, co-lex sorted sources.
const LEAST_FROZEN: Cost = 11 * BIT;

/// The text, match sources and matches that one thread's parse reads and never changes.
#[derive(Clone, Copy)]
struct LaneInput<'a> {
    text: &'a [u8],
    sources: &'a Sources<'a>,
    search: &'a Search,
    matches: &'a [Match],
    seeded: &'a [Seeded],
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
}

/// The shortest-path parser of one range of text at a time, with the buffers that it keeps between them.
pub struct Optimal {
    graph: Box<Graph>,
    open: OpenMatches,
    /// How many of the matches that the locality-sensitive hash found start before the present position.
    passed: usize,
    path: Path,
}

impl Optimal {
    /// A parser that works as hard as `effort` says, with room for so many LSH tables.
    pub fn new(effort: Effort, tables: usize) -> Result<Self, OutOfMemory> {
        Ok(Self {
            graph: Graph::new(effort),
            open: OpenMatches::default(),
            passed: 0,
            path: Path::new(tables)?,
        })
    }

    /// Fills `factors` with the matches of a cheap parse of the text range `lane`, chosen among `matches`.
    #[inline(always)]
    pub fn parse(
        &mut self,
        isa: impl Isa,
        sources: &Sources<'_>,
        lane: &Lane<'_>,
        matches: &[Match],
        seeded: &[Seeded],
        factors: &mut Vec<Factor>,
    ) {
        let input = LaneInput {
            text: sources.text,
            sources,
            search: lane.search,
            matches,
            seeded,
            start: lane.range.start,
            end: lane.range.end,
        };
        self.path.restart(sources, input.start);
        self.open.restart();
        self.passed = 0;
        lane.gaps.clone_into(&mut self.graph.gaps);
        factors.clear();
        while self.path.position < input.end {
            let (last, earlier) = (self.search(isa, &input), factors.len());
            let end = self.trace(last, factors);
            self.path
                .keep(isa, input.text, input.search.own, &factors[earlier..], end);
        }
    }

    /// Runs one shortest-path search over the next positions, and returns the node where its path ends.
    #[inline(always)]
    fn search(&mut self, isa: impl Isa, input: &LaneInput<'_>) -> usize {
        self.graph.restart(self.path.position, self.path.history);
        // A window that ended with a long factor may have looked past the start of this one.
        while self.passed > 0 && input.seeded[self.passed - 1].start as usize >= self.path.position
        {
            self.passed -= 1;
        }
        let (mut node, mut position) = (0, self.path.position);
        let mut next_seeded = 0;
        loop {
            // A successor that is reached as cheaply can take nearly every factor that starts here, but
            // not by an offset, since few sources are marked. So that is where the LSH earns most.
            let is_skipped = self.graph.is_skipped(node);
            let mut seeded = &[][..];
            if position >= next_seeded {
                seeded = self.seeded_at(input, position);
                next_seeded =
                    (input.seeded.get(self.passed)).map_or(usize::MAX, |next| next.start as usize);
            }
            if !is_skipped
                || seeded
                    .iter()
                    .any(|it| self.graph.may_gain(node, it.len as usize, LEAST_FROZEN))
            {
                self.expand(isa, input, node, seeded, is_skipped);
            }
            let graph = &mut *self.graph;
            if node == graph.wall {
                graph.pass_gap();
                position = graph.positions[node + 1] as usize - 1;
            }
            (node, position) = (node + 1, position + 1);
            graph.positions[node] = position as u32;
            let at_boundary = node >= WINDOW && graph.costs[node + 1] > graph.costs[node] + 4 * BIT;
            let done = graph.long.is_none()
                && (node == graph.reach && node >= LEAST_WINDOW || at_boundary);
            if done || node >= graph.deadline.min(2 * WINDOW) || position == input.end {
                return graph.long.map_or(node, |long| long.edge.from as usize);
            }
        }
    }

    /// Moves through the matches that the LSH found up to `position`, and returns those that start there.
    #[inline(always)]
    fn seeded_at<'a>(&mut self, input: &LaneInput<'a>, position: usize) -> &'a [Seeded] {
        let rest = &input.seeded[self.passed..];
        let before = rest
            .iter()
            .take_while(|it| (it.start as usize) < position)
            .count();
        let here = rest[before..]
            .iter()
            .take_while(|it| it.start as usize == position)
            .count();
        self.passed += before + here;
        if let Some((frozen, later)) = input.sources.frozen.as_ref().zip(rest.get(6)) {
            frozen.marker.prefetch(Row(later.seed.label));
            frozen
                .marker
                .prefetch(frozen.section.row(later.start as usize));
        }
        &rest[before..][..here]
    }

    /// Adds to the graph every literal and match that starts at `node`, or only those of `seeded`
    /// if it `is_skipped`. Those are the LSH's matches from older, sorted sources.
    #[inline(always)]
    fn expand(
        &mut self,
        isa: impl Isa,
        input: &LaneInput<'_>,
        node: usize,
        seeded: &[Seeded],
        is_skipped: bool,
    ) {
        let graph = &mut *self.graph;
        let position = graph.positions[node] as usize;
        graph.arrive(node);
        let (here, history) = (graph.costs[node], graph.histories[node]);
        let [literal, factor] = self.path.prices.openings(&history);
        let bias = &graph.effort.bias;
        let origin = Origin {
            node: node as u32,
            position,
            history,
            cost: here
                + factor
                + bias.factor
                + bias.mid_word * Cost::from(is_mid_word(input.text, position)),
        };
        for &Seeded { len, seed, .. } in seeded {
            if let Some(Frozen {
                section, marker, ..
            }) = &input.sources.frozen
                && graph.may_gain(node, len as usize, LEAST_FROZEN)
            {
                let offset = Offset::between(
                    marker.rank(section.row(position)),
                    marker.rank(Row(seed.label)),
                );
                let edge = origin.edge(
                    position as u32 - seed.source,
                    Name::frozen(offset),
                    Finder::Lsh,
                );
                let credit = graph.effort.bias.sequel
                    * Cost::from(sequel(input.text, position + len as usize, edge.distance));
                origin
                    .less(credit)
                    .offer(isa, graph, &self.path.prices, edge, len as usize);
            }
        }
        if is_skipped {
            return;
        }
        self.offer_cut_seeds(isa, input, &origin);
        let graph = &mut *self.graph;
        input
            .sources
            .cut_lsh
            .prefetch(input.search.cut, input.text, position + 4);
        if node != graph.wall && here + literal < graph.costs[node + 1] {
            let cost = here
                + literal
                + self.path.prices.literal(&history, input.text, position)
                    * graph.effort.bias.literal
                    / 64;
            if cost < graph.costs[node + 1] {
                (graph.costs[node + 1], graph.arrivals[node + 1]) = (cost, LITERAL);
            }
            graph.reach = graph.reach.max(node + 1);
        }
        let marks = &input.sources.marks;
        self.open.advance(
            input.matches,
            marks,
            &self.path.prices,
            graph.effort.bias,
            position,
        );
        self.offer_repeats(isa, input, &origin);
        self.offer_matches(isa, input, &origin);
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
    fn offer_cut_seeds(&mut self, isa: impl Isa, input: &LaneInput<'_>, origin: &Origin) {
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
    }

    /// Adds the matches that cover this position to the graph: by distance, and by offset if the source has one.
    #[inline(always)]
    fn offer_matches(&mut self, isa: impl Isa, input: &LaneInput<'_>, origin: &Origin) {
        let (text, position) = (input.text, origin.position);
        let by_distance = origin.cost
            + self.graph.effort.bias.distance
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
            if !self
                .graph
                .may_gain(origin.node as usize, len, LEAST_FACTOR - open.credit)
            {
                continue;
            }
            let source = position - open.distance as usize;
            let edge = origin.edge(
                open.distance,
                Name::new(Kind::Distance, open.distance),
                open.finder,
            );
            self.graph.offer(
                isa,
                edge,
                by_distance + open.cost - open.credit,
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
            let origin = origin.less(open.credit);
            if let Some(skip) = self.path.cut.skip(text, position, mark.index)
                && same_group(text, position, source)
            {
                let name = Name::new(Kind::Cut, skip);
                origin.offer(isa, graph, prices, Edge { name, ..edge }, len);
            }
            if let Some(frozen) = &input.sources.frozen
                && source < frozen.horizon
                && graph.may_gain(origin.node as usize, len, LEAST_FROZEN)
            {
                let gap = frozen.marker.rank(frozen.section.row(position));
                let name = Name::frozen(Offset::between(gap, frozen.marker.rank(mark.row)));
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
                start: graph.positions[edge.from as usize],
                len: end as u32 - graph.positions[edge.from as usize],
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
                    push(edge, graph.positions[node] as usize);
                    edge.from as usize
                }
                None => node - 1,
            };
        }
        factors[earlier..].reverse();
        graph
            .long
            .map_or(graph.positions[last] as usize, |long| long.end)
    }
}

/// Whether the bytes before and at `position` both belong to a word or a number.
#[inline(always)]
fn is_mid_word(text: &[u8], position: usize) -> bool {
    static IN_WORD: [bool; 256] = {
        let (mut table, mut byte) = ([true; 256], 0u8);
        while byte < 128 {
            table[byte as usize] = byte.is_ascii_alphanumeric() || byte == b'_';
            byte += 1;
        }
        table
    };
    IN_WORD[usize::from(text[position - 1])] & IN_WORD[usize::from(text[position])]
}

impl Origin {
    /// This starting node with its cost lowered by `credit`, a discount for the match about to be priced.
    #[inline(always)]
    fn less(&self, credit: Cost) -> Self {
        Self {
            cost: self.cost - credit,
            ..*self
        }
    }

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
