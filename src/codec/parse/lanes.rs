//! Parses a span in two lanes at a time, so that two threads can share one block.
//!
//! Both lanes are searched against the writer as it stands, and then written in order. So the output
//! does not depend on whether they really ran side by side. The price is that a lane cannot name the
//! newest prefixes by an offset, and those are cheap to name by distance.

use std::ops::Range;

use super::optimal::Optimal;
use super::scout::Match;
use super::writer::{Factor, Via, Writer};
use crate::codec::level::Effort;
use crate::colex::Scorer;
use crate::machine::{Isa, side_by_side};

/// The most bytes in a lane. Fewer is a little smaller, and has two threads wait more often.
const LANE_LEN: usize = 8192;

/// A lane is at most this fraction of the text before it, since a young model changes quickly.
const GROWTH: usize = 64;

/// A shorter lane is not worth starting a thread.
const LEAST_SHARED: usize = 2048;

/// The factors whose cache misses are overlapped.
const BATCH: usize = 8;

/// Two parsers.
pub struct Lanes {
    parsers: [Optimal; 2],
}

impl Lanes {
    /// Parsers that work as hard as `effort` says.
    pub fn new(effort: Effort) -> Self {
        Self {
            parsers: std::array::from_fn(|_| Optimal::new(effort, LANE_LEN)),
        }
    }

    /// Writes the text up to `end`, given the scout's matches from the writer's position to there.
    pub fn parse<O: Scorer>(
        &mut self,
        isa: impl Isa,
        writer: &mut Writer<'_, O>,
        matches: &[Match],
        end: usize,
        helped: bool,
    ) {
        self.parsers.iter_mut().for_each(Optimal::begin_span);
        while writer.position < end {
            let start = writer.position;
            let len = (start / GROWTH).clamp(1, LANE_LEN);
            let len = len.min((end - start).div_ceil(2));
            let search = |parser: &mut Optimal, lane: Range<usize>| {
                isa.enter(
                    #[inline(always)]
                    || parser.parse(isa, writer, matches, lane, end),
                );
            };
            let [first, second] = &mut self.parsers;
            side_by_side(
                helped && len >= LEAST_SHARED,
                || search(first, start..start + len),
                || search(second, start + len..end.min(start + 2 * len)),
            );
            for parser in &self.parsers {
                isa.enter(
                    #[inline(always)]
                    || write(isa, writer, &parser.factors, parser.position),
                );
            }
        }
    }
}

/// Writes a path that ends at `end`, but for its start if the lane before has covered that.
#[inline(always)]
fn write<O: Scorer>(
    isa: impl Isa,
    writer: &mut Writer<'_, O>,
    factors: &[(u32, Factor)],
    end: usize,
) {
    let mut index = 0;
    while writer.position < end {
        let position = writer.position as u32;
        match factors.get(index) {
            Some(&(start, factor)) if start <= position => {
                if index % BATCH == 0 {
                    prefetch(writer, &factors[index..]);
                }
                index += 1;
                let len = (start + factor.len).saturating_sub(position);
                let via = if start == position {
                    factor.via
                } else {
                    Via::Text
                };
                if start == position || len > 3 {
                    writer.factor(isa, Factor { len, via, ..factor });
                }
            }
            _ => writer.literal(isa),
        }
    }
}

/// Starts loading what the next batch of `factors` reads first, and what this one reads after that.
#[inline(always)]
fn prefetch<O: Scorer>(writer: &Writer<'_, O>, factors: &[(u32, Factor)]) {
    let (mut landings, mut count) = ([0; 2 * BATCH], 0);
    for (index, &(start, Factor { len, via, .. })) in factors.iter().enumerate().take(2 * BATCH) {
        let literal_follows = factors
            .get(index + 1)
            .is_some_and(|&(next, _)| next > start + len);
        let prefixes = &[start, start + len][..1 + usize::from(literal_follows)];
        if index < BATCH {
            for &prefix in prefixes {
                landings[count] = prefix;
                count += 1;
            }
            continue;
        }
        for &prefix in prefixes {
            writer.order.prefetch_gap(prefix as usize);
            writer
                .lsh
                .prefetch(writer.shapes, writer.text, prefix as usize);
        }
        if let Via::Lsh(row) | Via::Scout { row, .. } = via {
            writer.order.prefetch_rank(row);
        }
    }
    writer
        .order
        .prefetch_landings(writer.text, &landings[..count]);
}
