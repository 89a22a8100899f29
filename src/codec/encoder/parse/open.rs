//! The matches that cover the position which a shortest-path parse has reached.

use super::matches::Match;
use super::prices::{Class, Prices};
use crate::codec::encoder::settings::Bias;
use crate::codec::logistic::{BIT, Cost};
use crate::codec::token::{Finder, Kind, Name};
use crate::colex::Marks;

/// The most matches covering one position that a parse keeps in view.
pub const MAX_OPEN: usize = 32;

/// A match that covers the present position, with the price of its distance.
#[derive(Clone, Copy, Default)]
pub struct Open {
    pub end: u32,
    pub distance: u32,
    pub cost: Cost,
    /// A discount on this match if it is taken to its end, earned by the bytes that agree again soon after.
    pub credit: Cost,
    pub class: Class,
    pub finder: Finder,
}

/// The matches that cover a parse's position: the first `count`. Their reader drops those that have ended.
#[derive(Default)]
pub struct OpenMatches {
    pub matches: [Open; MAX_OPEN],
    pub count: usize,
    /// How many of the matches found, in order of start, have been taken into view.
    opened: usize,
    /// The match that reaches furthest, and of several the cheapest.
    furthest: Open,
}

impl OpenMatches {
    /// Forgets all matches, before a new range of text is parsed.
    pub fn restart(&mut self) {
        (self.count, self.opened, self.furthest) = (0, 0, Open::default());
    }

    /// Takes into view the matches among `all` that have started by `position`, and prices them.
    #[inline(always)]
    pub fn advance(
        &mut self,
        all: &[Match],
        marks: &Marks,
        prices: &Prices,
        bias: Bias,
        position: usize,
    ) {
        let source = |found: &Match| (found.start - found.distance) as usize;
        while let Some(found) = all
            .get(self.opened)
            .filter(|found| found.start as usize <= position)
        {
            self.opened += 1;
            if found.end as usize <= position + 1 {
                continue;
            }
            if let Some(later) = all.get(self.opened + 16) {
                marks.prefetch_positions(source(later));
                marks.prefetch_marks(source(&all[self.opened + 6]));
            }
            let name = Name::new(Kind::Distance, found.distance);
            let open = Open {
                end: found.end,
                distance: found.distance,
                cost: prices.number(name),
                credit: bias.sequel * Cost::from(found.sequel),
                class: Class::of(name),
                finder: found.finder,
            };
            // One that ends well within a match that costs little more is seldom of use.
            if open.end + 3 <= self.furthest.end && open.cost + 2 * BIT >= self.furthest.cost {
                continue;
            }
            if (open.end, -open.cost) > (self.furthest.end, -self.furthest.cost) {
                self.furthest = open;
            }
            if self.count < MAX_OPEN {
                self.matches[self.count] = open;
                self.count += 1;
            } else if let Some(shortest) = self.matches.iter_mut().min_by_key(|open| open.end)
                && shortest.end < open.end
            {
                *shortest = open;
            }
        }
    }
}
