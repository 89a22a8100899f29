//! What the parts of a factor are expected to cost.
//!
//! The coder's own contexts, such as a prefix's landing, are not known while a parse is still open.
//! So factors are priced from fading counts of what was written, turned into tables now and then.

use crate::codec::model::{BIT, Cost, LOW_BITS, SHORT_LENS, log2};
use crate::codec::token::{Class, History, Kind, REPEATS, Slot};
use crate::machine::LANES;

/// The longest length that has a price of its own.
pub const PRICED_LENS: usize = 256;

/// How many factors are written between two rebuilds of the tables. Fewer is fresher and slower.
const REFRESH: u32 = 384;

const LENGTH_SYMBOLS: usize = SHORT_LENS as usize + 32;

/// Counts of `N` symbols, which halve whenever they add up to `LIMIT` sightings.
#[derive(Clone, Copy)]
struct Histogram<const N: usize, const LIMIT: u32> {
    counts: [u32; N],
    total: u32,
    costs: [Cost; N],
    stale: bool,
}

impl<const N: usize, const LIMIT: u32> Histogram<N, LIMIT> {
    const SIGHTING: u32 = 4;
    const EVEN: Self = Self {
        counts: [1; N],
        total: N as u32,
        costs: [0; N],
        stale: true,
    };

    #[inline(always)]
    fn see(&mut self, symbol: usize) {
        self.counts[symbol] += Self::SIGHTING;
        self.total += Self::SIGHTING;
        self.stale = true;
    }

    /// Whether the costs changed.
    fn refresh(&mut self) -> bool {
        if !std::mem::take(&mut self.stale) {
            return false;
        }
        let whole = log2(self.total);
        self.costs = self.counts.map(|count| whole - log2(count));
        if self.total >= LIMIT * Self::SIGHTING {
            self.counts = self.counts.map(|count| count.div_ceil(2));
            self.total = self.counts.iter().sum();
        }
        true
    }
}

/// The price tables.
pub struct Prices {
    /// By the last two kinds: each repeat, then a HOLZ factor, then a distance.
    choices: [Histogram<{ REPEATS + 2 }, 512>; 16],
    offsets: Histogram<64, 2048>,
    distances: Histogram<64, 2048>,
    aligns: Histogram<{ 1 << LOW_BITS }, 2048>,
    lengths: [Histogram<LENGTH_SYMBOLS, 1024>; Class::COUNT],
    by_length: [[Cost; PRICED_LENS + 1 + LANES]; Class::COUNT],
    until_refresh: u32,
    written: u32,
}

fn length_symbol(len: u32) -> usize {
    match len.checked_sub(SHORT_LENS + 1) {
        None => len as usize - 1,
        Some(excess) => (SHORT_LENS + Slot::of(excess).0) as usize,
    }
}

impl Prices {
    /// Even prices.
    pub fn new() -> Box<Self> {
        let mut prices = Box::new(Self {
            choices: [Histogram::EVEN; 16],
            offsets: Histogram::EVEN,
            distances: Histogram::EVEN,
            aligns: Histogram::EVEN,
            lengths: [Histogram::EVEN; Class::COUNT],
            by_length: [[0; _]; _],
            until_refresh: 0,
            written: 0,
        });
        prices.refresh();
        prices
    }

    /// The cost of each repeat, of a HOLZ factor and of a distance, once a factor is certain.
    #[inline(always)]
    pub fn choices(&self, history: &History) -> &[Cost; REPEATS + 2] {
        &self.choices[usize::from(history.kinds & 15)].costs
    }

    /// The cost of an offset that skips so many marks, without its side.
    #[inline(always)]
    pub fn offset(&self, skip: u32) -> (Cost, Class) {
        let slot = Slot::of(skip);
        (
            self.offsets.costs[slot.0 as usize] + slot.extra_bits() as Cost * BIT,
            Class::holz(slot),
        )
    }

    /// The cost of a text distance.
    #[inline(always)]
    pub fn distance(&self, distance: u32) -> (Cost, Class) {
        let slot = Slot::of(distance);
        let extra = match slot.extra_bits().checked_sub(LOW_BITS) {
            Some(raw) => raw as Cost * BIT + self.aligns.costs[distance as usize % (1 << LOW_BITS)],
            None => slot.extra_bits() as Cost * BIT,
        };
        (
            self.distances.costs[slot.0 as usize] + extra,
            Class::distance(slot),
        )
    }

    /// The cost of each length up to [`PRICED_LENS`].
    #[inline(always)]
    pub fn lengths(&self, class: Class) -> &[Cost; PRICED_LENS + 1 + LANES] {
        &self.by_length[usize::from(class.0)]
    }

    /// Counts a written factor. `name` is its repeat's index, its offset's skip or its distance.
    #[inline(always)]
    pub fn see(&mut self, history: &History, kind: Kind, name: u32, class: Class, len: u32) {
        let slot = Slot::of(name);
        let choice = match kind {
            Kind::Holz => {
                self.offsets.see(slot.0 as usize);
                REPEATS
            }
            Kind::Distance => {
                self.distances.see(slot.0 as usize);
                if slot.extra_bits() >= LOW_BITS {
                    self.aligns.see(name as usize % (1 << LOW_BITS));
                }
                REPEATS + 1
            }
            Kind::Repeat | Kind::Literal => name as usize,
        };
        self.choices[usize::from(history.kinds & 15)].see(choice);
        self.lengths[usize::from(class.0)].see(length_symbol(len));
        self.written += 1;
        self.until_refresh -= 1;
        if self.until_refresh == 0 {
            self.refresh();
        }
    }

    #[inline(never)]
    fn refresh(&mut self) {
        self.until_refresh = (self.written / 4).clamp(16, REFRESH);
        for choices in &mut self.choices {
            choices.refresh();
        }
        self.offsets.refresh();
        self.distances.refresh();
        self.aligns.refresh();
        for (lengths, table) in self.lengths.iter_mut().zip(&mut self.by_length) {
            if !lengths.refresh() {
                continue;
            }
            let (short, long) = lengths.costs.split_at(SHORT_LENS as usize);
            table[1..=SHORT_LENS as usize].copy_from_slice(short);
            let mut rest = &mut table[SHORT_LENS as usize + 1..];
            for (slot, cost) in (0..).map(Slot).zip(long) {
                let (lens, later) = rest.split_at_mut(rest.len().min(1 << slot.extra_bits()));
                lens.fill(cost + slot.extra_bits() as Cost * BIT);
                rest = later;
            }
        }
    }
}
