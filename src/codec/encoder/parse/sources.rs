//! The marks and prices that an epoch's lanes share.
//!
//! Lanes only read this, so any number run at once. Afterwards their factors are *committed* in order:
//! that marks their prefixes, and gives each source its final name, which a lane can only estimate.

use super::lane::Lane;
use super::prices::Prices;
use super::section::Section;
use crate::codec::encoder::settings::{Search, Settings};
use crate::codec::token::{Factor, History, Kind, Name};
use crate::colex::{
    CutCounts, EPOCH_LEN, Lsh, MAX_MARKS, Mark, Marker, Marks, PAD, Row, Seed, same_group,
};
use crate::machine::{Isa, OutOfMemory, prefetch};

/// How many matches or match sources ahead their memory is prefetched.
const AHEAD: usize = 8;

/// The encoder's older match sources in co-lex order: the BWT gives each its row, and a counting bit set its rank.
pub struct Frozen<'a> {
    pub section: Section,
    pub marker: Marker,
    /// A hash table of the sorted match sources, each with its BWT row.
    pub lsh: Lsh,
    /// The position before which this section's match sources are in the sorted order.
    pub horizon: usize,
    /// The match sources of the last round of parsing and of this one, which are not yet in the sorted order.
    waiting: [Vec<(&'a Search, Vec<Seed>)>; 2],
}

impl Frozen<'_> {
    /// Switches to the rows of `section`, a longer sort from the same start. All ranks stay as they are.
    fn extend(&mut self, section: Section, marks: &mut Marks) -> Result<(), OutOfMemory> {
        self.marker = Marker::new(section.rows())?;
        marks.relabel(|prefix| {
            let row = section.row(prefix);
            if prefix < self.horizon {
                self.marker.mark(row);
            }
            row
        });
        let waiting = self
            .waiting
            .iter_mut()
            .flatten()
            .flat_map(|(_, seeds)| seeds);
        for seed in self.lsh.seeds_mut().chain(waiting) {
            seed.label = section.row(seed.source as usize).0;
        }
        self.section = section;
        Ok(())
    }

    /// Adds the match sources of the round of parsing before the last to the co-lex sorted ones.
    #[inline(always)]
    fn advance(&mut self, text: &[u8]) {
        self.waiting.swap(0, 1);
        for (search, seeds) in self.waiting[1].drain(..) {
            let room = MAX_MARKS - self.marker.count() as usize;
            for (index, &seed) in seeds.iter().enumerate().take(room) {
                if let Some(soon) = seeds.get(index + AHEAD) {
                    self.marker.prefetch(Row(soon.label));
                    self.lsh.prefetch(search.frozen, text, soon.source as usize);
                }
                self.marker.mark(Row(seed.label));
                self.lsh.insert(search.frozen, text, seed);
                self.horizon = seed.source as usize + 1;
            }
        }
    }
}

/// The match sources and prices that the matches accepted so far have left. Each thread's parse starts from them.
pub struct Sources<'a> {
    pub text: &'a [u8],
    pub settings: &'a Settings,
    /// The most positions in a section, the part of the text that is suffix-sorted as one.
    section_len: usize,
    pub marks: Marks,
    pub cut: CutCounts,
    /// A hash table of match sources, each with its index among those that follow the same byte.
    pub cut_lsh: Lsh,
    pub frozen: Option<Frozen<'a>>,
    pub prices: Prices,
    pub history: History,
    /// Whether a run of literals is open, so that the next literal starts no new one.
    in_run: bool,
}

impl<'a> Sources<'a> {
    /// No match sources yet, for a padded text that is suffix-sorted in parts of up to `section_len` bytes.
    pub fn new(
        text: &'a [u8],
        settings: &'a Settings,
        section_len: usize,
    ) -> Result<Self, OutOfMemory> {
        let section_len = section_len.min(text.len()) + PAD;
        Ok(Self {
            section_len,
            text,
            settings,
            marks: Marks::new(section_len, settings.sorted_len(section_len))?,
            cut: CutCounts::EMPTY,
            cut_lsh: Lsh::new(settings.wide.cut.len(), settings.lsh_bits(text.len()))?,
            frozen: None,
            prices: Prices::new()?,
            history: History::START,
            in_run: false,
        })
    }

    /// The most memory that the sources take, beside the sorted section, for a text and sections of
    /// these lengths.
    pub fn memory(settings: &Settings, len: usize, section_len: usize) -> u64 {
        let tables = settings.wide.cut.len() + settings.wide.frozen.len();
        let frozen = settings.section_len.map_or(0, |_| {
            settings.sorted_len(section_len) / 6 + 2 * size_of::<Seed>() * len.min(EPOCH_LEN)
        });
        Marks::memory(section_len, settings.sorted_len(section_len))
            + Lsh::memory(tables, settings.lsh_bits(len))
            + Prices::MEMORY
            + frozen as u64
    }

    /// Drops the suffix sort and the match sources ranked by it, which makes room for the next sort.
    pub fn end_section(&mut self) -> Result<(), OutOfMemory> {
        self.frozen = None;
        self.marks = Marks::new(self.section_len, self.settings.sorted_len(self.section_len))?;
        Ok(())
    }

    /// Takes a sorted `section` that begins at `start`: a new one, or a longer sort of the present one.
    pub fn take_sort(&mut self, start: usize, section: Section) -> Result<(), OutOfMemory> {
        if let Some(frozen) = &mut self.frozen {
            return frozen.extend(section, &mut self.marks);
        }
        self.marks.restart(start);
        self.frozen = Some(Frozen {
            marker: Marker::new(section.rows())?,
            lsh: Lsh::new(
                self.settings.wide.frozen.len(),
                self.settings.lsh_bits(self.text.len()),
            )?,
            section,
            horizon: 0,
            waiting: Default::default(),
        });
        Ok(())
    }

    /// Ends a round of parsing, which moves older match sources into the co-lex sorted order.
    #[inline(always)]
    pub fn end_epoch(&mut self) {
        if let Some(frozen) = &mut self.frozen {
            frozen.advance(self.text);
        }
    }

    /// Accepts the `factors` of the next range: settles how each names its source, and records new sources.
    #[inline(always)]
    pub fn commit(&mut self, isa: impl Isa, lane: &Lane<'a>, factors: &mut [Factor]) {
        let (mut position, mut seeds) = (lane.range.start, Vec::new());
        self.in_run &= !lane.starts_stretch;
        for index in 0..=factors.len() {
            self.prefetch(lane, &factors[index..]);
            let start = factors
                .get(index)
                .map_or(lane.range.end, |factor| factor.start as usize);
            if position < start {
                if !std::mem::replace(&mut self.in_run, true) {
                    self.mark(lane, position, &mut seeds);
                }
                self.prices
                    .see_literals(isa, &mut self.history, self.text, position..start);
            }
            if let Some(factor) = factors.get_mut(index) {
                factor.name = self.name(factor);
                self.mark(lane, start, &mut seeds);
                self.prices
                    .see_factor(&mut self.history, factor.name, factor.distance, factor.len);
                (position, self.in_run) = (factor.end(), false);
            }
        }
        if let Some(frozen) = &mut self.frozen {
            frozen.waiting[1].push((lane.search, seeds));
        }
    }

    #[inline(always)]
    fn prefetch(&self, lane: &Lane<'_>, factors: &[Factor]) {
        if let Some(later) = factors.get(2 * AHEAD) {
            self.marks.prefetch_positions(later.source());
            self.cut_lsh
                .prefetch(lane.search.cut, self.text, later.start as usize);
            prefetch(self.text, later.source() - 1);
            self.marks.prefetch_marks(factors[AHEAD].source());
        }
    }

    /// The cheapest valid way for a match to refer to its source: a recent distance, a co-lex offset or a distance.
    #[inline(always)]
    fn name(&self, factor: &Factor) -> Name {
        if let Some(repeat) = self.history.recent.name(factor.distance) {
            return repeat;
        }
        if matches!(factor.name.kind, Kind::Before | Kind::After) {
            return factor.name;
        }
        let (start, source) = (factor.start as usize, factor.source());
        let distance = Name::new(Kind::Distance, factor.distance);
        let cost = |name: Name| self.prices.factor(&self.history, name, factor.len);
        let mark = self
            .marks
            .get(source)
            .filter(|_| self.settings.offsets && same_group(self.text, start, source));
        match mark.and_then(|mark| self.cut.skip(self.text, start, mark.index)) {
            Some(skip)
                if factor.name.kind == Kind::Cut
                    || cost(Name::new(Kind::Cut, skip)) < cost(distance) =>
            {
                Name::new(Kind::Cut, skip)
            }
            _ => distance,
        }
    }

    #[inline(always)]
    fn mark(&mut self, lane: &Lane<'_>, prefix: usize, seeds: &mut Vec<Seed>) {
        let (source, index) = (prefix as u32, self.cut.mark(self.text, prefix));
        let mut row = Row(0);
        if let Some(frozen) = &self.frozen {
            row = frozen.section.row(prefix);
            seeds.push(Seed {
                source,
                label: row.0,
            });
        }
        self.marks.push(prefix, Mark { row, index });
        self.cut_lsh.insert(
            lane.search.cut,
            self.text,
            Seed {
                source,
                label: index,
            },
        );
    }
}
