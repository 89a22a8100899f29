//! Chooses the tokens of a block, span by span.

mod graph;
mod lanes;
mod lazy;
mod optimal;
mod prices;
mod scout;
mod writer;

use std::ops::Range;

pub use scout::Probe;
pub use writer::Writer;

use super::filter::entropy;
use super::level::{Search, Settings};
use super::model::BIT;
use crate::colex::{PAD, Place, PlaceWindow, Scorer};
use crate::machine::{Isa, OutOfMemory, side_by_side};
use lanes::Lanes;
use lazy::Lazy;
use scout::{Match, Scout};

/// The most bytes in a span. No factor crosses from one span to the next.
pub const SPAN_LEN: usize = 128 << 10;

/// Some text that is scouted and parsed as one.
pub struct Span<'a> {
    /// Where it lies in the padded text.
    pub range: Range<usize>,
    /// The search that suits its alphabet.
    pub search: &'a Search,
    /// What a literal takes, roughly.
    literal_bits: i32,
}

impl<'a> Span<'a> {
    /// Looks at `text[range]`.
    pub fn new(text: &[u8], range: Range<usize>, settings: &'a Settings) -> Self {
        let (search, literal_bits) = match entropy(&text[range.clone()]) {
            (entropy, false) if entropy < 5 * BIT / 2 => {
                (&settings.narrow, ((entropy + BIT / 2) / BIT).max(1))
            }
            (entropy, _) => (&settings.wide, (entropy / BIT + 1).clamp(5, 7)),
        };
        Self {
            range,
            search,
            literal_bits,
        }
    }

    /// The places of its prefixes, both ends included.
    pub fn places<'w>(&self, window: Option<&'w PlaceWindow<'_>>) -> Option<&'w [Place]> {
        window.map(|window| window.get(self.range.start, self.range.end))
    }
}

/// A level's way to choose tokens.
pub enum Parser<'a> {
    Lazy(Lazy),
    /// With the matches of this span and of the next.
    Optimal(Box<Lanes>, Scout<'a>, [Vec<Match>; 2]),
}

impl<'a> Parser<'a> {
    /// A parser at the start of a padded text.
    pub fn new(text: &'a [u8], settings: &Settings) -> Result<Self, OutOfMemory> {
        let probes = settings.wide.probes;
        Ok(match settings.effort {
            None => Self::Lazy(Lazy::new(text.len(), probes)?),
            Some(effort) => Self::Optimal(
                Box::new(Lanes::new(effort)),
                Scout::new(text, probes)?,
                Default::default(),
            ),
        })
    }

    /// The most memory that a parser takes. The scout has three lists, each with at most one match
    /// for each try at each position.
    pub fn memory(settings: &Settings, len: usize) -> u64 {
        let tries: usize = settings.wide.probes.iter().map(|probe| probe.tries).sum();
        let matches = (tries + 2 * usize::from(settings.neighbours)) * SPAN_LEN.min(len);
        let lists = settings
            .effort
            .map_or(0, |_| 3 * matches * size_of::<Match>());
        Probe::memory(settings.wide.probes, len) + lists as u64 + (4 << 20)
    }

    /// Writes `span` and scouts `next`: side by side if `helped`.
    /// Neighbours are followed if there is a `window`, which must cover both.
    pub fn parse<O: Scorer>(
        &mut self,
        isa: impl Isa,
        writer: &mut Writer<'_, O>,
        span: &Span<'_>,
        next: Option<&Span<'_>>,
        window: Option<&PlaceWindow<'_>>,
        helped: bool,
    ) {
        let (lanes, scout, [current, coming]) = match self {
            Self::Optimal(lanes, scout, matches) => (lanes, scout, matches),
            Self::Lazy(lazy) => {
                return isa.enter(
                    #[inline(always)]
                    || {
                        lazy.parse(
                            isa,
                            writer,
                            span.search.probes,
                            span.literal_bits,
                            span.range.end,
                        )
                    },
                );
            }
        };
        let search = move |scout: &mut Scout<'_>, span: &Span<'_>, matches: &mut Vec<Match>| {
            let (Search { probes, least, .. }, places) = (*span.search, span.places(window));
            isa.enter(
                #[inline(always)]
                || scout.search(isa, span.range.clone(), places, probes, least, matches),
            );
        };
        if span.range.start == PAD {
            search(scout, span, coming);
        }
        std::mem::swap(current, coming);
        side_by_side(
            helped && next.is_some(),
            || lanes.parse(isa, writer, current, span.range.end, helped),
            || {
                next.into_iter()
                    .for_each(|next| search(scout, next, coming))
            },
        );
    }
}
