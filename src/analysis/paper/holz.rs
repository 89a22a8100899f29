//! The paper's HOLZ parsings from a static BWT and a marker, with no dynamic wavelet tree.
//!
//! By the neighbour lemma (see [`Place`]), every factor that ends at `e` has its nearest source on
//! either side ending at a neighbour of prefix `e`. Consecutive `e` whose neighbour lies at the same
//! text distance form one [`Repeat`]. On each side the repeats ascend by start and by end, so those
//! that cover a position are adjacent, and one pass over the text finds them all. The marker, which
//! holds the prefixes passed so far, turns the source of each into its offset.

use bytemuck::{Pod, Zeroable};

use super::Factor;
use super::factor::Offsets;
use super::shortest_path::cheapest;
use crate::colex::{Marker, Place, Row, StaticBwt};
use crate::machine::{Cpu, OutOfMemory, Table, compiled_for, prefetch};

/// How many positions ahead the loops start loading.
const AHEAD: usize = 16;

/// A repeat: `text[start..end]` also stands `distance` bytes earlier, and cannot be extended to the left.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Repeat {
    start: u32,
    end: u32,
    distance: u32,
}

/// The repeats whose sources lie on one side in co-lex order.
struct Side {
    repeats: Table<Repeat>,
    /// The index of the first repeat that covers the current position. Those up to `next` do too.
    first: usize,
    next: usize,
}

impl Side {
    /// Finds the repeats of both sides that end after `from`, last to first. Their starts never rise
    /// on the way, so the comparisons take linear time in all.
    #[inline(always)]
    fn both(text: &[u8], from: usize, places: &[Place]) -> Result<[Self; 2], OutOfMemory> {
        let room = text.len() - from;
        let mut tables = [Table::<Repeat>::zeroed(room)?, Table::zeroed(room)?];
        // For each side: the first repeat kept so far, and the last start and distance seen.
        let mut states = [(room, text.len(), 0); 2];
        let neighbours = |end: usize| [places[end].before as usize, places[end].after as usize];
        for end in (from + 1..=text.len()).rev() {
            let (now, soon) = (neighbours(end), neighbours(end.saturating_sub(AHEAD)));
            for (side, (first, start, last_distance)) in states.iter_mut().enumerate() {
                prefetch(text, soon[side].saturating_sub(8));
                let distance = end - now[side];
                *start = extend_left(text, end.min(*start), distance);
                // Written always and kept only if new, since a branch on that would be a coin toss.
                tables[side][*first - 1] = Repeat {
                    start: *start as u32,
                    end: end as u32,
                    distance: distance as u32,
                };
                let goes_on = distance == *last_distance;
                *first -= usize::from(!goes_on & (*start < end));
                *last_distance = if *start < end { distance } else { 0 };
            }
        }
        let [before, after] = tables;
        let sides = [(before, states[0].0), (after, states[1].0)];
        Ok(sides.map(|(repeats, first)| Self {
            repeats,
            first,
            next: first,
        }))
    }

    /// Moves on to `position`, showing `entering` each repeat that will soon cover it.
    #[inline(always)]
    fn advance(&mut self, position: u32, entering: impl Fn(&Repeat)) {
        while let Some(repeat) = self.repeats.get(self.next)
            && repeat.start <= position
        {
            if let Some(soon) = self.repeats.get(self.next + AHEAD / 2) {
                entering(soon);
            }
            self.next += 1;
        }
        while self.first < self.next && self.repeats[self.first].end <= position {
            self.first += 1;
        }
    }

    /// The repeats that cover the current position, from the nearest source to the longest.
    #[inline(always)]
    fn covering(&self) -> &[Repeat] {
        &self.repeats[self.first..self.next]
    }
}

/// Moves `start` left for as long as the byte before it equals the one `distance` earlier.
#[inline(always)]
fn extend_left(text: &[u8], mut start: usize, distance: usize) -> usize {
    let word = |end: usize| text[..end].last_chunk().copied().map(u64::from_le_bytes);
    while let (Some(source), Some(here)) = (word(start - distance), word(start)) {
        start -= (source ^ here).leading_zeros() as usize / 8;
        if source != here {
            return start;
        }
    }
    while start > distance && text[start - 1] == text[start - 1 - distance] {
        start -= 1;
    }
    start
}

/// A pass over the text that knows every useful source of the position it stands at.
struct Sweep {
    sides: [Side; 2],
    rows: Table<Row>,
    marker: Marker,
    position: u32,
    rank: u32,
}

impl Sweep {
    fn new(text: &[u8], from: u32) -> Result<Self, OutOfMemory> {
        let places = StaticBwt::sort(text)?.places()?;
        let sides = compiled_for!(Cpu::best(), _isa => Side::both(text, from as usize, &places))?;
        let mut rows = Table::zeroed(places.len())?;
        for (row, place) in rows.iter_mut().zip(places.iter()) {
            *row = place.row;
        }
        let marker = Marker::new(rows.len())?;
        Ok(Self {
            sides,
            rows,
            marker,
            position: 0,
            rank: 0,
        })
    }

    /// Moves on to `position`, and makes the prefixes up to and including it count as sources.
    #[inline(always)]
    fn advance(&mut self, position: u32) {
        let rows = &self.rows[..];
        for prefix in self.marker.count() as usize..=position as usize {
            rows.get(prefix + AHEAD)
                .inspect(|&&soon| self.marker.prefetch(soon));
            self.marker.mark(rows[prefix]);
        }
        for side in &mut self.sides {
            side.advance(position, |soon| {
                prefetch(rows, (soon.start - soon.distance) as usize)
            });
        }
        self.position = position;
        self.rank = self.marker.rank(rows[position as usize]);
    }

    /// The factor from the current position to the end of a repeat that covers it.
    #[inline(always)]
    fn factor(&self, repeat: &Repeat) -> Factor {
        let source = self.rows[(self.position - repeat.distance) as usize];
        Factor {
            offset: self.rank as i32 - self.marker.rank(source) as i32,
            len: repeat.end - self.position,
        }
    }

    /// The longest factor whose source also shares `context` bytes before it, from its nearest source.
    #[inline(always)]
    fn longest(&self, context: u32) -> Option<Factor> {
        let covering = self.sides.each_ref().map(Side::covering);
        let in_context = |repeat: &&Repeat| repeat.start + context <= self.position;
        let ends =
            covering.map(|repeats| repeats.iter().rfind(in_context).map(|repeat| repeat.end));
        let end = ends[0].max(ends[1])?;
        let mut nearest: Option<Factor> = None;
        for repeats in covering {
            let reaching = repeats.iter().rev().take_while(|repeat| repeat.end >= end);
            if let Some(repeat) = reaching.last() {
                let factor = self.factor(&Repeat { end, ..*repeat });
                if nearest.is_none_or(|other| factor.offset.abs() < other.offset.abs()) {
                    nearest = Some(factor);
                }
            }
        }
        nearest
    }

    /// Lists the longest factor of each class of offsets among `repeats`, where `nearest` is the
    /// factor of the first and `longest` that of the last, which is left out. Offsets ascend, so
    /// bisection spares the repeats within a class, of which a contrived text has thousands.
    fn list_classes(
        &self,
        repeats: &[Repeat],
        nearest: Factor,
        longest: Factor,
        list: &mut Vec<Factor>,
    ) {
        if nearest.offset_class() == longest.offset_class() {
            return;
        }
        if repeats.len() == 2 {
            return list.push(nearest);
        }
        let half = repeats.len() / 2;
        let middle = self.factor(&repeats[half]);
        self.list_classes(&repeats[..=half], nearest, middle, list);
        self.list_classes(&repeats[half..], middle, longest, list);
    }
}

/// The greedy parsing of `text[from..]`. What precedes it must hold every string of `context + 1`
/// of its letters.
pub(super) fn greedy(text: &[u8], from: u32, context: u32) -> Result<Vec<Factor>, OutOfMemory> {
    let mut sweep = Sweep::new(text, from)?;
    let mut factors = Vec::new();
    compiled_for!(Cpu::best(), _isa => {
        sweep.advance(from);
        while let Some(factor) = sweep.longest(context) {
            factors.push(factor);
            sweep.advance(sweep.position + factor.len);
        }
    });
    Ok(factors)
}

/// The HOLZ parsings of `text[from..]` that take the fewest bits, under the Elias gamma and delta codes.
pub(super) fn optimal(text: &[u8], from: u32) -> Result<[Vec<Factor>; 2], OutOfMemory> {
    let mut sweep = Sweep::new(text, from)?;
    cheapest(
        Offsets::Colex,
        from,
        text.len() as u32,
        move |position, candidates| {
            sweep.advance(position);
            for (side, list) in sweep.sides.iter().zip(candidates) {
                match side.covering() {
                    [] => {}
                    [only] => list.push(sweep.factor(only)),
                    repeats @ [first, .., last] => {
                        let longest = sweep.factor(last);
                        sweep.list_classes(repeats, sweep.factor(first), longest, list);
                        list.push(longest);
                    }
                }
            }
        },
    )
}
