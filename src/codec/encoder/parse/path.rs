//! What a lane's factors have left so far, on top of what all lanes share.

use super::lane::LANE_LEN;
use super::prices::Prices;
use super::sources::Sources;
use crate::codec::token::{Factor, History};
use crate::colex::{CutCounts, Lsh, Mark, Marks, Row, Seed, Shape};
use crate::machine::{Isa, OutOfMemory};

/// The hash table of the match sources in a thread's own range of text has `2^OWN_BITS` buckets.
const OWN_BITS: u32 = 11;

/// The state of one thread's parse: its position, recent tokens, prices and the match sources it has added.
pub struct Path {
    pub position: usize,
    pub history: History,
    pub prices: Prices,
    pub cut: CutCounts,
    pub marks: Marks,
    pub lsh: Lsh,
    in_run: bool,
}

impl Path {
    /// A path with room for so many LSH tables.
    pub fn new(tables: usize) -> Result<Self, OutOfMemory> {
        Ok(Self {
            position: 0,
            history: History::START,
            prices: Prices::new()?,
            cut: CutCounts::EMPTY,
            marks: Marks::new(LANE_LEN, LANE_LEN)?,
            lsh: Lsh::new(tables, OWN_BITS)?,
            in_run: false,
        })
    }

    /// Starts parsing a new range at `start`, from the prices and sources that all threads share.
    pub fn restart(&mut self, sources: &Sources<'_>, start: usize) {
        (self.position, self.history, self.in_run) = (start, sources.history, false);
        self.prices.copy_from(&sources.prices);
        self.cut.clone_from(&sources.cut);
        self.marks.restart(start);
        self.lsh.clear();
    }

    /// Accepts `factors` and moves to `end`: records token starts as match sources, and updates the prices.
    #[inline(always)]
    pub fn keep(
        &mut self,
        isa: impl Isa,
        text: &[u8],
        shapes: &[Shape],
        factors: &[Factor],
        end: usize,
    ) {
        for factor in factors.iter().map(Some).chain([None]) {
            let start = factor.map_or(end, |factor| factor.start as usize);
            if self.position < start {
                if !std::mem::replace(&mut self.in_run, true) {
                    self.mark(text, shapes, self.position);
                }
                self.prices
                    .see_literals(isa, &mut self.history, text, self.position..start);
            }
            self.position = factor.map_or(end, Factor::end);
            if let Some(factor) = factor {
                self.mark(text, shapes, start);
                let name = self
                    .history
                    .recent
                    .name(factor.distance)
                    .unwrap_or(factor.name);
                self.prices
                    .see_factor(&mut self.history, name, factor.distance, factor.len);
                self.in_run = false;
            }
        }
    }

    #[inline(always)]
    fn mark(&mut self, text: &[u8], shapes: &[Shape], prefix: usize) {
        let index = self.cut.mark(text, prefix);
        self.marks.push(prefix, Mark { row: Row(0), index });
        self.lsh.insert(
            shapes,
            text,
            Seed {
                source: prefix as u32,
                label: index,
            },
        );
    }
}
