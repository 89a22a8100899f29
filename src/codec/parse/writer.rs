//! Writes chosen tokens: marks their prefixes, works out exact offsets, and feeds the coder.

use super::prices::Prices;
use crate::codec::coder::{Coder, RangeWriter, Rehearsal};
use crate::codec::ledger::Ledger;
use crate::codec::model::{Field, Mixed, Model, Plain, Situation};
use crate::codec::token::{Class, History, Kind};
use crate::codec::{STRETCH_LEN, Stats};
use crate::colex::{Landing, Lsh, Offset, PAD, Place, Row, Scorer, Shape};
use crate::machine::Isa;

/// How a factor's source was found.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Via {
    /// By its distance alone.
    Text,
    /// As a seed of the LSH, with this row.
    Lsh(Row),
    /// By the scout, and then seen to be marked, with this row.
    Scout { row: Row, neighbour: bool },
}

/// A factor as a parser chooses it.
#[derive(Debug, Clone, Copy)]
pub struct Factor {
    /// The bytes it copies.
    pub len: u32,
    /// How far back its source lies.
    pub distance: u32,
    /// With a row, it is written as a HOLZ factor, unless it is a repeat.
    pub via: Via,
}

/// How a factor's source is written.
#[derive(Clone, Copy)]
enum Name {
    Repeat(usize),
    Offset(Offset),
    Distance,
}

/// A factor as it is written.
#[derive(Clone, Copy)]
struct Named {
    landing: Landing,
    kind: Kind,
    name: Name,
    distance: u32,
    len: u32,
}

/// The state that tokens change, which a parser reads and only this type writes.
pub struct Writer<'a, O> {
    pub(super) text: &'a [u8],
    pub(super) position: usize,
    pub(super) history: History,
    pub(super) order: O,
    pub(super) lsh: Lsh,
    pub(super) shapes: &'static [Shape],
    pub(super) prices: Box<Prices>,
    /// Writes the tokens, or only prices literals where `mixed` writes them.
    pub(super) plain: Plain,
    mixed: Option<Mixed>,
    coder: RangeWriter,
    /// The bits of each part.
    pub ledger: Ledger,
    /// The tokens so far.
    pub stats: Stats,
}

impl<'a, O: Scorer> Writer<'a, O> {
    /// A writer at the start of a padded text.
    pub fn new(
        text: &'a [u8],
        order: O,
        lsh: Lsh,
        plain: Plain,
        mixed: Option<Mixed>,
        ledger: Ledger,
    ) -> Self {
        Self {
            text,
            position: PAD,
            history: History::START,
            order,
            lsh,
            shapes: &[],
            prices: Prices::new(),
            plain,
            mixed,
            coder: RangeWriter::with_capacity(text.len().min(STRETCH_LEN)),
            ledger,
            stats: Stats::default(),
        }
    }

    /// Prepares for the next span: what the LSH hashes in it, and its places if the order needs them.
    pub fn approach(&mut self, shapes: &'static [Shape], places: &[Place]) {
        self.order.approach(self.position, places);
        self.shapes = shapes;
    }

    /// The bytes of the open stretch so far.
    pub fn pending_bytes(&self) -> usize {
        (self.coder.spent() / 8) as usize
    }

    /// Ends a stretch's code and starts the next.
    pub fn flush(&mut self) -> Vec<u8> {
        let room = (self.text.len() - self.position).min(STRETCH_LEN);
        std::mem::replace(&mut self.coder, RangeWriter::with_capacity(room)).finish()
    }

    /// Writes the next byte as a literal.
    #[inline(always)]
    pub(super) fn literal(&mut self, isa: impl Isa) {
        let spent = self.coder.spent();
        let mut at = self.situation();
        if self.history.lands(Kind::Literal) {
            at.landing = self.land(isa);
        }
        match &mut self.mixed {
            None => literal(&mut self.plain, &mut self.coder, &at),
            Some(mixed) => {
                isa.enter(
                    #[inline(always)]
                    || literal(mixed, &mut self.coder, &at),
                );
                literal(&mut self.plain, &mut Rehearsal, &at);
            }
        }
        self.stats.literal.add(1);
        self.history = self.history.then_literal();
        self.advance(1, spent);
    }

    /// Writes a factor.
    #[inline(always)]
    pub(super) fn factor(&mut self, isa: impl Isa, Factor { len, distance, via }: Factor) {
        let spent = self.coder.spent();
        let mut at = self.situation();
        // The source's rank must be that before this prefix is marked.
        let rank = match via {
            Via::Lsh(row) | Via::Scout { row, .. } => Some(self.order.rank(row)),
            Via::Text => None,
        };
        let landing = self.land(isa);
        let (kind, name, number) = match (self.history.repeat_of(distance), rank) {
            (Some(index), _) => (Kind::Repeat, Name::Repeat(index), index as u32),
            (None, Some(rank)) => {
                let offset = Offset::between(landing.gap, rank);
                (Kind::Holz, Name::Offset(offset), offset.skip)
            }
            (None, None) => (Kind::Distance, Name::Distance, distance),
        };
        let named = Named {
            landing,
            kind,
            name,
            distance,
            len,
        };
        let class = match &mut self.mixed {
            None => factor::<O>(&mut self.plain, &mut self.coder, &mut at, named),
            Some(mixed) => {
                self.plain.flag(&mut Rehearsal, &at, Field::IsFactor, true);
                isa.enter(
                    #[inline(always)]
                    || factor::<O>(mixed, &mut self.coder, &mut at, named),
                )
            }
        };
        self.prices.see(&self.history, kind, number, class, len);
        match (kind, via) {
            (Kind::Holz, via) => {
                self.stats.holz.add(len);
                match via {
                    Via::Scout {
                        neighbour: true, ..
                    } => self.stats.from_neighbour += 1,
                    _ => self.stats.from_lsh += 1,
                }
            }
            (Kind::Repeat, _) => self.stats.repeat.add(len),
            _ => self.stats.distance.add(len),
        }
        self.history = self.history.then_factor(kind, distance);
        self.advance(len as usize, spent);
    }

    #[inline(always)]
    fn situation(&self) -> Situation<'a> {
        Situation {
            text: self.text,
            position: self.position,
            history: self.history,
            landing: Landing::default(),
        }
    }

    #[inline(always)]
    fn land(&mut self, isa: impl Isa) -> Landing {
        let landing = self.order.land(isa, self.text, self.position);
        if landing.marked {
            self.lsh.insert(
                self.shapes,
                self.text,
                self.order.seed(self.position, &landing),
            );
        }
        landing
    }

    #[inline(always)]
    fn advance(&mut self, len: usize, spent_before: u64) {
        self.ledger
            .charge(self.position - PAD, len, self.coder.spent() - spent_before);
        self.position += len;
    }
}

#[inline(always)]
fn literal(model: &mut impl Model, coder: &mut impl Coder, at: &Situation<'_>) {
    model.flag(coder, at, Field::IsFactor, false);
    model.literal(coder, at, at.text[at.position]);
}

#[inline(always)]
fn factor<O: Scorer>(
    model: &mut impl Model,
    coder: &mut impl Coder,
    at: &mut Situation<'_>,
    Named {
        landing,
        kind,
        name,
        distance,
        len,
    }: Named,
) -> Class {
    // After a literal, a reader lands the prefix only once it knows that a factor follows.
    if at.history.after_factor() {
        at.landing = landing;
    }
    model.flag(coder, at, Field::IsFactor, true);
    at.landing = landing;
    model.factor_kind(coder, at, kind);
    let class = match name {
        Name::Repeat(index) => model.repeat(coder, at, index).1,
        Name::Offset(offset) => model.offset(coder, at, O::TWO_SIDED, offset).1,
        Name::Distance => model.distance(coder, at, distance).1,
    };
    model.length(coder, at, class, distance, len);
    class
}
