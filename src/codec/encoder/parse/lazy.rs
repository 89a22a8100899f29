//! The lazy parse of the quickest levels: take the best factor here, unless the next position has
//! a better one. Factors are weighed by a rule of thumb and not by the model.

use super::entry::{check_bits, entry};
use super::lane::Lane;
use crate::codec::encoder::settings::{LazyEffort, Probe, Settings};
use crate::codec::token::{Factor, Finder, Kind, Name, Recent};
use crate::colex::{CutCounts, Lsh, PAD, Seed, Shape, same_group};
use crate::machine::{Isa, OutOfMemory, Table, inlined, prefetch, word};

/// After every `2^STRIDE_BITS` searches in a row that find no match, the search steps over one more position.
const STRIDE_BITS: u32 = 5;

/// A factor and the bits that it saves over literals.
#[derive(Clone, Copy, Default)]
struct Choice {
    len: u32,
    distance: u32,
    /// The source's index among the match sources that follow the same byte, if the LSH found it.
    index: Option<u32>,
    gain: i32,
}

/// The state of a lazy parse: its position, and the match sources and distances that its tokens have left.
struct Path<'a> {
    text: &'a [u8],
    position: usize,
    cut: CutCounts,
    lsh: Lsh,
    recent: Recent,
    /// Whether a run of literals is open, so that the next literal starts no new one.
    in_run: bool,
}

/// The lazy parser, which takes the best factor at a position unless the next has a better one.
pub struct Lazy<'a> {
    effort: LazyEffort,
    tables: Vec<Table<u32>>,
    path: Path<'a>,
}

/// One hash table in use: the latest position for each hash, with a check in its free bits.
struct Latest<'t> {
    table: &'t mut [u32],
    probe: Probe,
    shift: u32,
}

impl Latest<'_> {
    #[inline(always)]
    fn prefetch(&self, text: &[u8], position: usize) {
        prefetch(
            self.table,
            (self.probe.hash(text, position) >> self.shift) as usize,
        );
    }

    /// Enters a position, and returns the distance to the one it replaces if their checks agree.
    #[inline(always)]
    fn enter(&mut self, text: &[u8], position: usize) -> u32 {
        let hash = self.probe.hash(text, position);
        let entry = entry(check_bits(text), hash, position);
        entry.wrapping_sub(std::mem::replace(
            &mut self.table[(hash >> self.shift) as usize],
            entry,
        ))
    }
}

impl<'a> Lazy<'a> {
    /// A parser at the start of a padded text. It uses at most two of the plain hash tables in `settings`.
    pub fn new(
        text: &'a [u8],
        settings: &Settings,
        effort: LazyEffort,
    ) -> Result<Self, OutOfMemory> {
        let tables = settings
            .wide
            .probes
            .iter()
            .map(|probe| Table::zeroed(4 * probe.buckets(text.len())));
        let path = Path {
            text,
            position: PAD,
            cut: CutCounts::EMPTY,
            lsh: Lsh::new(settings.wide.cut.len(), settings.lsh_bits(text.len()))?,
            recent: Recent::START,
            in_run: false,
        };
        Ok(Self {
            effort,
            tables: tables.collect::<Result<_, _>>()?,
            path,
        })
    }

    /// The memory that a parser takes for a text of `len` bytes.
    pub fn memory(settings: &Settings, len: usize) -> u64 {
        let buckets = settings.wide.probes.iter().map(|probe| probe.buckets(len));
        16 * buckets.sum::<usize>() as u64
            + Lsh::memory(settings.wide.cut.len(), settings.lsh_bits(len))
    }

    /// Appends the matches that start in the range `lane`. The last may run past it, up to its `stretch_end`.
    #[inline(always)]
    pub fn parse(&mut self, isa: impl Isa, lane: &Lane<'_>, factors: &mut Vec<Factor>) {
        let mut tables = self
            .tables
            .iter_mut()
            .zip(lane.search.probes)
            .map(|(table, &probe)| Latest {
                shift: 64 - table.len().ilog2(),
                table,
                probe,
            });
        match (tables.next(), tables.next()) {
            (Some(long), Some(short)) => {
                self.path
                    .extend(isa, lane, self.effort, [long, short], factors)
            }
            (Some(only), None) => self.path.extend(isa, lane, self.effort, [only], factors),
            (None, _) => self.path.extend(isa, lane, self.effort, [], factors),
        }
    }
}

impl Path<'_> {
    #[inline(always)]
    fn extend<const N: usize>(
        &mut self,
        isa: impl Isa,
        lane: &Lane<'_>,
        effort: LazyEffort,
        mut tables: [Latest<'_>; N],
        factors: &mut Vec<Factor>,
    ) {
        self.in_run &= !lane.starts_stretch;
        let (shapes, end) = (lane.search.cut, lane.range.end);
        let (mut position, mut misses) = (self.position, 0);
        while position < end {
            let stride = 1 + (misses >> STRIDE_BITS);
            self.prefetch(shapes, &tables, end.min(position + 2 * stride));
            let mut best = self.best(isa, lane, &mut tables, position);
            if best.gain == 0 {
                self.literal(shapes, position);
                (position, misses) = (end.min(position + stride), misses + 1);
                continue;
            }
            let mut searched = position + 1;
            while best.len < effort.good_len && searched < end {
                self.prefetch(shapes, &tables, position + best.len as usize);
                let next = self.best(isa, lane, &mut tables, searched);
                searched += 1;
                if best.gain + lane.literal_bits / 2 >= next.gain {
                    break;
                }
                self.literal(shapes, position);
                (best, position) = (next, position + 1);
            }
            let next = position + best.len as usize;
            self.prefetch(shapes, &tables, next);
            self.prefetch(shapes, &tables, next + 1);
            factors.push(self.factor(shapes, position, best));
            for table in &mut tables {
                // A long match is found from any of several starts.
                let step = (table.probe.bytes as usize / 4).max(1);
                let mut inside = searched.max(next.saturating_sub(effort.entered * step));
                while inside < next {
                    table.enter(self.text, inside);
                    inside += step;
                }
            }
            (position, misses) = (next, 0);
        }
        self.position = position;
    }

    #[inline(always)]
    fn literal(&mut self, shapes: &[Shape], position: usize) {
        if !std::mem::replace(&mut self.in_run, true) {
            self.mark(shapes, position);
        }
    }

    #[inline(always)]
    fn factor(&mut self, shapes: &[Shape], position: usize, choice: Choice) -> Factor {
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
        self.mark(shapes, position);
        (self.recent, self.in_run) = (self.recent.then(choice.distance), false);
        factor
    }

    #[inline(always)]
    fn mark(&mut self, shapes: &[Shape], prefix: usize) {
        let seed = Seed {
            source: prefix as u32,
            label: self.cut.mark(self.text, prefix),
        };
        self.lsh.insert(shapes, self.text, seed);
    }

    #[inline(always)]
    fn prefetch<const N: usize>(
        &self,
        shapes: &[Shape],
        tables: &[Latest<'_>; N],
        position: usize,
    ) {
        self.lsh.prefetch(shapes, self.text, position);
        for table in tables {
            table.prefetch(self.text, position);
        }
    }

    #[inline(always)]
    fn best<const N: usize>(
        &self,
        isa: impl Isa,
        lane: &Lane<'_>,
        tables: &mut [Latest<'_>; N],
        position: usize,
    ) -> Choice {
        let (text, mut best) = (self.text, Choice::default());
        let mut weigh = inlined(
            #[inline(always)]
            |distance: u32, index: Option<u32>, bits: u32| {
                let source = position - distance as usize;
                let len =
                    isa.common_prefix(text, position, source, lane.stretch_end - position) as u32;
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
        let mut distances = [0; N];
        for (distance, table) in distances.iter_mut().zip(tables) {
            *distance = table.enter(text, position);
            prefetch(text, position.wrapping_sub(*distance as usize));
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
        for distance in distances {
            if distance.wrapping_sub(1) < (position - PAD) as u32 {
                weigh(distance, None, 10 + distance.ilog2());
            }
        }
        best
    }
}
