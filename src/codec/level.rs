//! The compression levels. One table defines them all.

use super::Method;
use super::model::{BIT, Cost};
use super::parse::Probe;
use crate::colex::Shape;

/// How hard to compress, from 1 (quickest) to 9 (smallest).
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Level(u8);

impl Level {
    /// The level used unless another is asked for.
    pub const DEFAULT: Self = Self(5);

    /// The level with this number, if it is 1 to 9.
    pub const fn new(number: u8) -> Option<Self> {
        match number {
            1..=9 => Some(Self(number)),
            _ => None,
        }
    }

    /// The level's number.
    pub const fn number(self) -> u8 {
        self.0
    }

    /// The block size used unless another is asked for.
    pub fn block_size(self) -> usize {
        self.settings().block_size
    }

    /// What the level does.
    pub(crate) fn settings(self) -> &'static Settings {
        Settings::of(self)
    }
}

impl Default for Level {
    fn default() -> Self {
        Self::DEFAULT
    }
}

/// Where sources are looked for.
#[derive(Debug, Clone, Copy)]
pub struct Search {
    /// The LSH tables over marked prefixes.
    pub shapes: &'static [Shape],
    /// The hash tables over all positions.
    pub probes: &'static [Probe],
    /// The shortest match that a co-lex neighbour may offer. Less is smaller and slower.
    pub least: u16,
}

/// How hard the shortest-path parse works.
#[derive(Debug, Clone, Copy)]
pub struct Effort {
    /// A factor this long ends the window. More, up to 256, is smaller and slower.
    pub leap: usize,
    /// How many more positions are searched for a better such factor.
    pub patience: usize,
    /// A position is not searched if the next is reached for at most this much more.
    pub skip: Cost,
    /// A factor is tried at all its lengths if it loses by less than this at its longest.
    pub slack: Cost,
}

/// Everything that a level decides.
#[derive(Debug, Clone, Copy)]
pub struct Settings {
    /// The order and the model.
    pub method: Method,
    /// Larger blocks are smaller, and take more memory.
    pub block_size: usize,
    /// Each LSH table has at most `2^lsh_bits` buckets of seven seeds.
    pub lsh_bits: u32,
    /// The search in most data.
    pub wide: Search,
    /// The search where the alphabet is tiny, as in genomes, and short matches mean nothing.
    /// It uses the tables of `wide`, so it may not have more.
    pub narrow: Search,
    /// Whether the exact co-lex neighbours offer sources.
    pub neighbours: bool,
    /// The shortest-path parse, or `None` for the lazy one.
    pub effort: Option<Effort>,
    /// Whether the BWT column is tried too.
    pub column: bool,
}

impl Settings {
    /// The settings of a level.
    pub fn of(level: Level) -> &'static Self {
        &LEVELS[usize::from(level.0) - 1]
    }

    pub(super) fn sorts(&self) -> bool {
        self.method != Method::Shallow || self.neighbours
    }

    pub(super) fn shapes(&self) -> usize {
        self.wide.shapes.len()
    }

    /// About one prefix in ten is marked, so a bucket for every 32 to 64 bytes holds most of them.
    pub(super) fn lsh_bits(&self, len: usize) -> u32 {
        self.lsh_bits.min((len / 32).ilog2())
    }
}

const fn probe(bytes: u32, bits: u32, tries: usize) -> Probe {
    Probe { bytes, bits, tries }
}

const LEVEL_1: Settings = Settings {
    method: Method::Shallow,
    block_size: 32 << 20,
    lsh_bits: 16,
    wide: Search {
        shapes: &[Shape::new(2, 3, 2)],
        probes: &[probe(12, 18, 1), probe(5, 15, 1)],
        least: 0,
    },
    narrow: Search {
        shapes: &[],
        probes: &[probe(16, 18, 1)],
        least: 0,
    },
    neighbours: false,
    effort: None,
    column: false,
};

const LEVEL_2: Settings = Settings {
    lsh_bits: 17,
    wide: Search {
        shapes: &[Shape::new(2, 3, 3), Shape::new(2, 6, 2)],
        probes: &[probe(12, 20, 1), probe(5, 17, 1)],
        least: 0,
    },
    ..LEVEL_1
};

const LEVEL_3: Settings = Settings {
    wide: Search {
        shapes: &[Shape::new(2, 4, 3)],
        probes: &[probe(8, 20, 2), probe(4, 15, 1)],
        least: 0,
    },
    narrow: Search {
        shapes: &[],
        probes: &[probe(16, 20, 2)],
        least: 0,
    },
    effort: Some(Effort {
        leap: 64,
        patience: 8,
        skip: BIT,
        slack: 0,
    }),
    ..LEVEL_2
};

const LEVEL_4: Settings = Settings {
    method: Method::Exact,
    lsh_bits: 16,
    wide: Search {
        shapes: &[Shape::new(2, 3, 4)],
        probes: &[probe(4, 16, 2)],
        least: 6,
    },
    narrow: Search {
        shapes: &[Shape::new(8, 8, 1)],
        probes: &[probe(16, 14, 1)],
        least: 16,
    },
    neighbours: true,
    ..LEVEL_3
};

const LEVEL_5: Settings = Settings {
    block_size: 64 << 20,
    wide: Search {
        shapes: &[Shape::new(1, 4, 5), Shape::new(3, 3, 3)],
        probes: &[probe(6, 17, 2), probe(3, 14, 1)],
        least: 5,
    },
    effort: Some(Effort {
        leap: 128,
        patience: 8,
        skip: 0,
        slack: 0,
    }),
    ..LEVEL_4
};

const LEVEL_6: Settings = Settings {
    lsh_bits: 18,
    wide: Search {
        shapes: &[Shape::new(1, 4, 7), Shape::new(3, 3, 5)],
        probes: &[probe(6, 19, 4), probe(3, 14, 2)],
        least: 4,
    },
    effort: Some(Effort {
        leap: 256,
        patience: 16,
        skip: -4 * BIT,
        slack: BIT,
    }),
    ..LEVEL_5
};

const LEVEL_7: Settings = Settings {
    method: Method::Mixed,
    ..LEVEL_5
};
const LEVEL_8: Settings = Settings {
    method: Method::Mixed,
    ..LEVEL_6
};
const LEVEL_9: Settings = Settings {
    column: true,
    ..LEVEL_8
};

static LEVELS: [Settings; 9] = [
    LEVEL_1, LEVEL_2, LEVEL_3, LEVEL_4, LEVEL_5, LEVEL_6, LEVEL_7, LEVEL_8, LEVEL_9,
];
