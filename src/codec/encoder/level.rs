//! The compression levels. One table defines them all.

use super::settings::{Bias, Effort, LazyEffort, Parse, Probe, Search, Settings};
use crate::codec::filter::Filter;
use crate::codec::logistic::BIT;
use crate::codec::method::Method;
use crate::colex::Shape;

/// How hard to compress, from 0 (quickest) to 9, and [`MAX`](Self::MAX) (smallest).
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Level(u8);

impl Level {
    /// The level used unless another is asked for.
    pub const DEFAULT: Self = Self(5);

    /// Level 0.
    pub(crate) const QUICKEST: Self = Self(0);

    /// The level beyond 9: each block also tries context mixing, which is as slow to unpack as to
    /// pack. Its [`number`](Self::number) is 10.
    pub const MAX: Self = Self(10);

    /// The level with this number, if it is 0 to 9.
    pub const fn new(number: u8) -> Option<Self> {
        match number {
            0..=9 => Some(Self(number)),
            _ => None,
        }
    }

    /// The level's number.
    pub const fn number(self) -> u8 {
        self.0
    }

    /// The block size used unless another is asked for.
    pub fn block_size(self) -> usize {
        self.recipe().block_size
    }

    /// Whether the level suffix-sorts its blocks, beside which reading and cutting take next to no time.
    pub(crate) fn sorts(self) -> bool {
        self.recipe().settings.section_len.is_some()
    }

    /// The methods and settings that the level stands for.
    pub(crate) fn recipe(self) -> &'static Recipe {
        Recipe::of(self)
    }

    /// A level that writes `method`, if any does: the default, or else the lowest.
    pub(crate) fn writing(method: Method) -> Option<Self> {
        let mut levels = [Self::DEFAULT]
            .into_iter()
            .chain((0..=Self::MAX.0).map(Self));
        levels.find(|&level| Recipe::of(level).methods.contains(&method))
    }
}

impl Default for Level {
    fn default() -> Self {
        Self::DEFAULT
    }
}

/// Everything that a level decides.
#[derive(Debug, Clone, Copy)]
pub struct Recipe {
    /// The methods to try on each block. The smallest code is kept.
    pub methods: &'static [Method],
    /// The default length of a block. Longer blocks compress better, and take more memory.
    pub block_size: usize,
    /// Where the level looks for matches, and how hard its parse works.
    pub settings: Settings,
    /// The next quicker level that does other work, which some blocks try too.
    pub below: Option<Level>,
    /// Methods that are tried at the same time as `methods`, on another core if there is one.
    pub beside: &'static [Method],
    /// Which filters may be used at all.
    pub allows: fn(Filter) -> bool,
    /// Whether the filters of structured data are tried.
    pub holds_trials: bool,
}

impl Recipe {
    /// The recipe of a level.
    pub fn of(level: Level) -> &'static Self {
        &LEVELS[usize::from(level.0)]
    }

    /// This recipe, and then those of the ever quicker levels that some blocks try too.
    pub(super) fn and_below(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |recipe| recipe.below.map(Level::recipe))
    }
}

const fn probe(bytes: u32, bits: u32, tries: usize) -> Probe {
    Probe {
        bytes,
        bits,
        tries,
        sparse: 0,
    }
}

const EFFORT: Effort = Effort {
    long: 64,
    patience: 6,
    skip: 5 * BIT / 2,
    slack: 0,
    least_gap: Some(16),
    bias: Bias {
        literal: 58,
        factor: 5 * BIT / 4,
        distance: 7 * BIT / 8,
        sequel: 3 * BIT / 8,
        cut_short: BIT,
        mid_word: 0,
    },
};

/// The shape of a sparse hash table that finds long matches too far back for the suffix sort to see.
const FAR: Probe = Probe {
    sparse: 3,
    ..probe(12, 20, 1)
};

const NO_SEARCH: Search = Search {
    frozen: &[],
    cut: &[],
    own: &[],
    probes: &[],
    least: 0,
};

const LAZY: Settings = Settings {
    lsh_bits: 15,
    wide: Search {
        cut: &[Shape::new(1, 4, 2)],
        probes: &[probe(12, 18, 1), probe(5, 15, 1)],
        ..NO_SEARCH
    },
    narrow: Search {
        probes: &[probe(16, 18, 1)],
        ..NO_SEARCH
    },
    section_len: None,
    neighbours: false,
    raw_noise: true,
    offsets: true,
    parse: Parse::Lazy(LazyEffort {
        good_len: 10,
        entered: 6,
    }),
};

const LAZY_DEEPER: Settings = Settings {
    wide: Search {
        cut: &[Shape::new(1, 3, 4), Shape::new(1, 6, 2)],
        probes: &[probe(10, 20, 1), probe(5, 17, 1)],
        ..NO_SEARCH
    },
    parse: Parse::Lazy(LazyEffort {
        good_len: 32,
        entered: 16,
    }),
    ..LAZY
};

const HASHED: Settings = Settings {
    wide: Search {
        cut: &[Shape::new(1, 4, 2)],
        own: &[Shape::new(1, 3, 1)],
        probes: &[probe(4, 15, 1), probe(8, 20, 2)],
        ..NO_SEARCH
    },
    narrow: Search {
        probes: &[probe(16, 20, 2)],
        ..NO_SEARCH
    },
    parse: Parse::Optimal(Effort {
        // The coder has the same model of literals as the prices.
        bias: Bias {
            literal: 62,
            factor: 5 * BIT / 8,
            distance: 3 * BIT / 4,
            ..EFFORT.bias
        },
        ..EFFORT
    }),
    ..LAZY
};

/// The prices for the model `strong`, which predicts where a token ends from the text.
const STRONG_BIAS: Bias = Bias {
    literal: 55,
    factor: 3 * BIT / 4,
    distance: 2 * BIT,
    sequel: BIT / 2,
    cut_short: 5 * BIT / 2,
    mid_word: 3 * BIT / 2,
};

const SORTED_QUICKER: Settings = Settings {
    wide: Search {
        frozen: &[Shape::new(2, 5, 1)],
        probes: &[FAR],
        least: 7,
        ..SORTED.wide
    },
    section_len: Some(8 << 20),
    parse: Parse::Optimal(Effort { long: 48, ..EFFORT }),
    ..SORTED
};

const SORTED: Settings = Settings {
    lsh_bits: 16,
    wide: Search {
        frozen: &[Shape::new(2, 5, 2)],
        own: &[Shape::new(1, 3, 1)],
        probes: &[probe(5, 16, 1), FAR],
        least: 6,
        ..NO_SEARCH
    },
    narrow: Search {
        frozen: &[Shape::new(8, 8, 1)],
        probes: &[Probe {
            sparse: 3,
            ..probe(16, 20, 1)
        }],
        least: 16,
        ..NO_SEARCH
    },
    section_len: Some(19 << 19),
    neighbours: true,
    raw_noise: true,
    offsets: true,
    parse: Parse::Optimal(EFFORT),
};

const SORTED_DEEPER: Settings = Settings {
    lsh_bits: 17,
    wide: Search {
        frozen: &[Shape::new(1, 4, 5), Shape::new(3, 3, 3)],
        cut: &[],
        own: &[Shape::new(1, 3, 3)],
        probes: &[probe(6, 17, 2), probe(3, 14, 1), FAR],
        least: 5,
    },
    section_len: Some(13 << 20),
    parse: Parse::Optimal(Effort {
        long: 160,
        skip: BIT / 2,
        least_gap: Some(48),
        ..EFFORT
    }),
    ..SORTED
};

const LONGER_SECTIONS: Settings = Settings {
    wide: Search {
        probes: &[probe(4, 16, 1), FAR],
        ..SORTED.wide
    },
    lsh_bits: 17,
    section_len: Some(29 << 20),
    parse: Parse::Optimal(Effort {
        long: 96,
        skip: 3 * BIT / 2,
        least_gap: Some(32),
        bias: STRONG_BIAS,
        ..EFFORT
    }),
    ..SORTED
};

const SORTED_DEEPEST: Settings = Settings {
    lsh_bits: 18,
    wide: Search {
        frozen: &[Shape::new(1, 4, 7), Shape::new(3, 3, 5)],
        cut: &[],
        own: &[Shape::new(1, 3, 5)],
        probes: &[probe(6, 19, 4), probe(3, 14, 2), FAR],
        least: 4,
    },
    parse: Parse::Optimal(Effort {
        long: 256,
        patience: 16,
        skip: BIT / 2,
        slack: BIT,
        least_gap: Some(96),
        bias: STRONG_BIAS,
    }),
    ..LONGER_SECTIONS
};

const fn recipe(
    methods: &'static [Method],
    mebibytes: usize,
    settings: Settings,
    below: u8,
) -> Recipe {
    Recipe {
        methods,
        block_size: mebibytes << 20,
        settings,
        below: Level::new(below),
        beside: &[],
        allows: |_| true,
        holds_trials: below >= 2,
    }
}

/// The recipe for the samples on which filters are tried: a quick parse, under the default level's model.
pub(super) static TRIAL_RECIPE: Recipe = recipe(&[Method::FROZEN], 0, LAZY, 0);

const NINE: Recipe = recipe(&[Method::STRONG, Method::BWT], 64, SORTED_DEEPEST, 7);

static LEVELS: [Recipe; 11] = [
    // Its method has one search of its own, and no offsets.
    Recipe {
        below: None,
        ..recipe(
            &[Method::FAST],
            32,
            Settings {
                offsets: false,
                ..LAZY
            },
            0,
        )
    },
    recipe(&[Method::CUT], 32, LAZY, 0),
    recipe(&[Method::CUT], 32, LAZY_DEEPER, 1),
    recipe(&[Method::CUT], 32, HASHED, 2),
    recipe(&[Method::FROZEN], 32, SORTED_QUICKER, 3),
    recipe(&[Method::FROZEN], 64, SORTED, 4),
    recipe(&[Method::FROZEN], 64, SORTED_DEEPER, 5),
    recipe(&[Method::STRONG], 64, LONGER_SECTIONS, 6),
    recipe(&[Method::STRONG], 64, SORTED_DEEPEST, 7),
    NINE,
    Recipe {
        beside: &[Method::CONTEXT],
        ..NINE
    },
];
