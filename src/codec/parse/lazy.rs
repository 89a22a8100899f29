//! The lazy parse of the quickest levels: take the best factor here, unless the next position has
//! a better one. Factors are weighed by a rule of thumb and not by the model.

use super::Probe;
use super::writer::{Factor, Via, Writer};
use crate::codec::token::MAX_LEN;
use crate::colex::{Offset, PAD, Scorer};
use crate::machine::{Isa, OutOfMemory, Table, prefetch, word};

/// A factor this long is taken without a look at the next position.
const GOOD_LEN: u32 = 24;

/// At most this many positions at the end of a factor are entered into a table. They lie a quarter
/// of the hashed bytes apart, since a long match is found from any of several starts.
const ENTERED: usize = 12;

/// A factor and the bits that it saves over literals.
#[derive(Clone, Copy)]
struct Choice {
    factor: Factor,
    gain: i32,
}

impl Choice {
    const NONE: Self = Self {
        factor: Factor {
            len: 0,
            distance: 0,
            via: Via::Text,
        },
        gain: 0,
    };
}

/// Lets a named closure carry an attribute. One that is not inlined loses the instruction set.
#[inline(always)]
fn inlined<F>(closure: F) -> F {
    closure
}

/// The parser's hash tables: the latest position for each hash, with a check in its free bits.
pub struct Lazy {
    tables: Vec<Table<u32>>,
    position_mask: u32,
}

impl Lazy {
    /// A parser for a padded text of `len` bytes, with a table for each of `probes`.
    pub fn new(len: usize, probes: &[Probe]) -> Result<Self, OutOfMemory> {
        let tables = probes
            .iter()
            .map(|probe| Table::zeroed(4 << probe.bits.min(len.ilog2())));
        Ok(Self {
            tables: tables.collect::<Result<_, _>>()?,
            position_mask: u32::MAX >> (len as u32).leading_zeros(),
        })
    }

    /// Writes the text up to `end`, where a literal takes about `literal_bits`.
    #[inline(always)]
    pub fn parse<O: Scorer>(
        &mut self,
        isa: impl Isa,
        writer: &mut Writer<'_, O>,
        probes: &[Probe],
        literal_bits: i32,
        end: usize,
    ) {
        let mut pending: Option<Choice> = None;
        let mut position = writer.position;
        while writer.position < end {
            let mut best = Choice::NONE;
            if position < end {
                self.prefetch(writer, probes, position + 2);
                best = self.best(isa, writer, probes, literal_bits, position, end);
            }
            position += 1;
            let chosen = match pending.take() {
                Some(earlier) if earlier.gain + literal_bits / 2 >= best.gain => earlier,
                earlier => {
                    if earlier.is_some() || best.gain == 0 {
                        writer.literal(isa);
                    }
                    if best.factor.len < GOOD_LEN {
                        pending = (best.gain > 0).then_some(best);
                        continue;
                    }
                    best
                }
            };
            let next = writer.position + chosen.factor.len as usize;
            self.prefetch(writer, probes, next);
            self.prefetch(writer, probes, next + 1);
            writer.factor(isa, chosen.factor);
            for (table, probe) in probes.iter().enumerate() {
                let step = (probe.bytes as usize / 4).max(1);
                for inside in
                    (position.max(next.saturating_sub(ENTERED * step))..next).step_by(step)
                {
                    self.enter(table, probe, writer.text, inside);
                }
            }
            position = next;
        }
    }

    #[inline(always)]
    fn prefetch<O: Scorer>(&self, writer: &Writer<'_, O>, probes: &[Probe], position: usize) {
        writer.lsh.prefetch(writer.shapes, writer.text, position);
        for (table, probe) in self.tables.iter().zip(probes) {
            prefetch(
                table,
                (probe.hash(writer.text, position) >> (64 - table.len().ilog2())) as usize,
            );
        }
    }

    /// Enters a position, and returns the distance to the one it replaces if their checks agree.
    #[inline(always)]
    fn enter(&mut self, table: usize, probe: &Probe, text: &[u8], position: usize) -> u32 {
        let table = &mut self.tables[table][..];
        let hash = probe.hash(text, position);
        let entry = (hash >> 8) as u32 & !self.position_mask | position as u32;
        entry.wrapping_sub(std::mem::replace(
            &mut table[(hash >> (64 - table.len().ilog2())) as usize],
            entry,
        ))
    }

    #[inline(always)]
    fn best<O: Scorer>(
        &mut self,
        isa: impl Isa,
        writer: &Writer<'_, O>,
        probes: &[Probe],
        literal_bits: i32,
        position: usize,
        end: usize,
    ) -> Choice {
        let text = writer.text;
        let limit = MAX_LEN.min(end - position);
        let mut best = Choice::NONE;
        let mut weigh = inlined(
            #[inline(always)]
            |distance: u32, via: Via, bits: u32| {
                let len =
                    isa.common_prefix(text, position, position - distance as usize, limit) as u32;
                let gain = len as i32 * literal_bits - bits as i32;
                if gain > best.gain {
                    best = Choice {
                        factor: Factor { len, distance, via },
                        gain,
                    };
                }
            },
        );
        let mut distances = [0; 4];
        for (table, probe) in probes.iter().enumerate() {
            distances[table] = self.enter(table, probe, text, position);
            prefetch(text, position.wrapping_sub(distances[table] as usize));
        }
        for (index, &distance) in writer.history.distances.iter().enumerate() {
            if (word(text, position) ^ word(text, position - distance as usize)) & 0xffff == 0 {
                weigh(distance, Via::Text, 7 + index as u32);
            }
        }
        let gap = writer.order.gap(text, position);
        writer.lsh.find(
            writer.shapes,
            text,
            position,
            #[inline(always)]
            |seed| {
                if writer.order.reaches(text, position, seed.source as usize) {
                    let skip = Offset::between(gap, writer.order.rank(seed.row)).skip;
                    weigh(
                        position as u32 - seed.source,
                        Via::Lsh(seed.row),
                        9 + (skip + 1).ilog2(),
                    );
                }
            },
        );
        for &distance in &distances[..probes.len()] {
            if distance.wrapping_sub(1) < (position - PAD) as u32 {
                weigh(distance, Via::Text, 10 + distance.ilog2());
            }
        }
        best
    }
}
