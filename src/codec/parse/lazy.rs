//! The lazy parse of the quickest levels: take the best factor here, unless the next position has
//! a better one. Factors are weighed by a rule of thumb and not by the model.

use super::lane::Lane;
use crate::codec::settings::{Probe, Settings};
use crate::codec::token::{Factor, Finder, Kind, Name, Recent};
use crate::colex::{CutCounts, Lsh, PAD, Seed, same_group};
use crate::machine::{Isa, OutOfMemory, Table, inlined, prefetch, word};

/// A factor this long is taken without a look at the next position.
const GOOD_LEN: u32 = 24;

/// At most this many positions at the end of a factor are entered into a table. They lie a quarter
/// of the hashed bytes apart, since a long match is found from any of several starts.
const ENTERED: usize = 12;

/// A factor and the bits that it saves over literals.
#[derive(Clone, Copy)]
struct Choice {
    len: u32,
    distance: u32,
    /// Its source's index in the cut order, if the LSH found it.
    index: Option<u32>,
    gain: i32,
}

impl Choice {
    const NONE: Self = Self {
        len: 0,
        distance: 0,
        index: None,
        gain: 0,
    };
}

/// The parser.
pub struct Lazy<'a> {
    text: &'a [u8],
    /// The latest position for each hash, with a check in its free bits.
    tables: Vec<Table<u32>>,
    position_mask: u32,
    cut: CutCounts,
    lsh: Lsh,
    recent: Recent,
    /// Whether the last token was a literal of the same stretch.
    in_run: bool,
}

impl<'a> Lazy<'a> {
    /// A parser at the start of a padded text.
    pub fn new(text: &'a [u8], settings: &Settings) -> Result<Self, OutOfMemory> {
        let probes = settings.wide.probes.iter();
        let tables = probes.map(|probe| Table::zeroed(4 * probe.buckets(text.len())));
        Ok(Self {
            text,
            tables: tables.collect::<Result<_, _>>()?,
            position_mask: u32::MAX >> (text.len() as u32).leading_zeros(),
            cut: CutCounts::EMPTY,
            lsh: Lsh::new(settings.wide.cut.len(), settings.lsh_bits(text.len()))?,
            recent: Recent::START,
            in_run: false,
        })
    }

    /// The memory that a parser takes for a text of `len` bytes.
    pub fn memory(settings: &Settings, len: usize) -> u64 {
        let buckets = settings.wide.probes.iter().map(|probe| probe.buckets(len));
        16 * buckets.sum::<usize>() as u64
            + Lsh::memory(settings.wide.cut.len(), settings.lsh_bits(len))
    }

    /// Appends the factors of the next lane.
    #[inline(always)]
    pub fn parse(&mut self, isa: impl Isa, lane: &Lane<'_>, factors: &mut Vec<Factor>) {
        self.in_run &= !lane.starts_stretch;
        let (mut position, end) = (lane.range.start, lane.range.end);
        while position < end {
            self.prefetch(lane, position + 2);
            let mut best = self.best(isa, lane, position);
            let mut searched = position + 1;
            while best.gain > 0 && best.len < GOOD_LEN && searched < end {
                self.prefetch(lane, searched + 2);
                self.prefetch(lane, position + best.len as usize);
                let next = self.best(isa, lane, searched);
                searched += 1;
                if best.gain + lane.literal_bits / 2 >= next.gain {
                    break;
                }
                self.literal(lane, position);
                (best, position) = (next, position + 1);
            }
            if best.gain == 0 {
                self.literal(lane, position);
                position += 1;
                continue;
            }
            let next = position + best.len as usize;
            self.prefetch(lane, next);
            self.prefetch(lane, next + 1);
            factors.push(self.factor(lane, position, best));
            for (table, probe) in lane.search.probes.iter().enumerate() {
                let step = (probe.bytes as usize / 4).max(1);
                for inside in
                    (searched.max(next.saturating_sub(ENTERED * step))..next).step_by(step)
                {
                    self.enter(table, probe, inside);
                }
            }
            position = next;
        }
    }

    #[inline(always)]
    fn literal(&mut self, lane: &Lane<'_>, position: usize) {
        if !std::mem::replace(&mut self.in_run, true) {
            self.mark(lane, position);
        }
    }

    #[inline(always)]
    fn factor(&mut self, lane: &Lane<'_>, position: usize, choice: Choice) -> Factor {
        let skip = choice
            .index
            .and_then(|index| self.cut.skip(self.text, position, index));
        let name = skip.map_or(Name::new(Kind::Distance, choice.distance), |skip| {
            Name::new(Kind::Cut, skip)
        });
        let factor = Factor {
            start: position as u32,
            len: choice.len,
            distance: choice.distance,
            name: self.recent.name(choice.distance).unwrap_or(name),
            finder: Finder::Lsh,
        };
        self.mark(lane, position);
        (self.recent, self.in_run) = (self.recent.then(choice.distance), false);
        factor
    }

    #[inline(always)]
    fn mark(&mut self, lane: &Lane<'_>, prefix: usize) {
        let seed = Seed {
            source: prefix as u32,
            label: self.cut.mark(self.text, prefix),
        };
        self.lsh.insert(lane.search.cut, self.text, seed);
    }

    #[inline(always)]
    fn prefetch(&self, lane: &Lane<'_>, position: usize) {
        self.lsh.prefetch(lane.search.cut, self.text, position);
        for (table, probe) in self.tables.iter().zip(lane.search.probes) {
            prefetch(
                table,
                (probe.hash(self.text, position) >> (64 - table.len().ilog2())) as usize,
            );
        }
    }

    /// Enters a position, and returns the distance to the one it replaces if their checks agree.
    #[inline(always)]
    fn enter(&mut self, table: usize, probe: &Probe, position: usize) -> u32 {
        let table = &mut self.tables[table][..];
        let hash = probe.hash(self.text, position);
        let entry = (hash >> 8) as u32 & !self.position_mask | position as u32;
        let slot = &mut table[(hash >> (64 - table.len().ilog2())) as usize];
        entry.wrapping_sub(std::mem::replace(slot, entry))
    }

    #[inline(always)]
    fn best(&mut self, isa: impl Isa, lane: &Lane<'_>, position: usize) -> Choice {
        let (text, probes) = (self.text, lane.search.probes);
        let mut best = Choice::NONE;
        let mut weigh = inlined(
            #[inline(always)]
            |distance: u32, index: Option<u32>, bits: u32| {
                let source = position - distance as usize;
                let len =
                    isa.common_prefix(text, position, source, lane.range.end - position) as u32;
                let gain = len as i32 * lane.literal_bits - bits as i32;
                if gain > best.gain {
                    best = Choice {
                        len,
                        distance,
                        index,
                        gain,
                    };
                }
            },
        );
        let mut distances = [0; 4];
        for (table, probe) in probes.iter().enumerate() {
            distances[table] = self.enter(table, probe, position);
            prefetch(text, position.wrapping_sub(distances[table] as usize));
        }
        for (index, distance) in (0..).zip(self.recent.0) {
            if (word(text, position) ^ word(text, position - distance as usize)) & 0xffff == 0 {
                weigh(distance, None, 7 + index);
            }
        }
        self.lsh.find(
            lane.search.cut,
            text,
            position,
            #[inline(always)]
            |seed| {
                if let Some(skip) = self.cut.skip(text, position, seed.label)
                    && same_group(text, position, seed.source as usize)
                {
                    weigh(
                        position as u32 - seed.source,
                        Some(seed.label),
                        9 + (skip + 1).ilog2(),
                    );
                }
            },
        );
        for &distance in &distances[..probes.len()] {
            if distance.wrapping_sub(1) < (position - PAD) as u32 {
                weigh(distance, None, 10 + distance.ilog2());
            }
        }
        best
    }
}
