//! Encodes one block: tries what its level asks for, and keeps the smallest, or stores it.

use std::ops::Range;

use super::attempt::Attempt;
use super::beside::{Overtime, side_by_side};
use super::contest::{contenders, has_genomes, is_extreme, is_regular};
use super::filter::{is_noise, plan};
use super::layout::Layout;
use super::level::{Level, Recipe};
use super::methods::Encoder;
use super::settings::ONE_SORT;
use super::trials;
use crate::codec::block::{
    Code, EncodeError, Observer, Progress, STRETCH_LEN, Stats, Stretch, max_stored_len,
};
use crate::codec::decode::decode_memory;
use crate::codec::method::Method;
use crate::colex::PAD;
use crate::machine::Cpu;

/// A coded block.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Coded {
    /// The method that coded the block, which the decoder must be told beside the block's length.
    pub method: Method,
    /// The compressed bytes that the method made of the block, with their figures.
    pub code: Code,
}

/// A block up to this length also tries the lower levels, as a stronger model may not learn enough to pay.
const SHORT_BLOCK: usize = 128 << 10;

/// The share of a block's work that each method after the first takes.
const LATER_SHARE: f32 = 0.2;

/// The most memory that [`encode`] takes for a block of `len` bytes, beside the block itself.
pub fn encode_memory(level: Level, len: usize) -> u64 {
    // A shorter block may be sorted in one go.
    memory_for(level, len).max(memory_for(level, len.min(ONE_SORT)))
}

/// The memory that [`encode`] takes for a block of exactly `len` bytes.
fn memory_for(level: Level, len: usize) -> u64 {
    let recipe = level.recipe();
    let beside = Recipe {
        methods: recipe.beside,
        ..*recipe
    };
    // The text, and a code for each method. A block that tries lower levels too has short codes.
    let buffers = (1 + recipe.methods.len() + beside.methods.len()) * (len + 2 * PAD);
    let most = recipe
        .and_below()
        .chain([&beside])
        .map(|recipe| tables(recipe, len))
        .max();
    buffers as u64
        + most
            .unwrap_or(0)
            .max(u64::from(recipe.holds_trials) * trials::memory(len))
}

/// The most memory that any method of `recipe` takes for its tables.
fn tables(recipe: &Recipe, len: usize) -> u64 {
    let encoders = recipe.methods.iter().copied().filter_map(Encoder::of);
    encoders
        .map(|encoder| (encoder.memory)(&recipe.settings.suited_to(len), len))
        .max()
        .unwrap_or(0)
}

/// The most memory that decoding takes for any block of `len` bytes that `level` makes.
pub fn verify_memory(level: Level, len: usize) -> u64 {
    let methods = level
        .recipe()
        .and_below()
        .flat_map(|recipe| [recipe.methods, recipe.beside]);
    methods
        .flatten()
        .map(|&method| decode_memory(method, len))
        .max()
        .unwrap_or(0)
}

/// Encodes `block`, of at most [`MAX_BLOCK_LEN`](crate::codec::MAX_BLOCK_LEN) bytes.
///
/// `part_ends` cuts the block into parts, one for each file that has bytes in it. It ascends, and
/// ends with the block's length. Filters are chosen, and bits are counted, part by part.
pub fn encode(
    block: &[u8],
    part_ends: &[usize],
    level: Level,
    observer: &mut dyn Observer,
) -> Result<Coded, EncodeError> {
    encode_around(block, part_ends, &[], level, observer)
}

/// Encodes `block` as [`encode`] does, but stores the ascending ranges that are `coded` already as they are.
pub fn encode_around(
    block: &[u8],
    part_ends: &[usize],
    coded: &[Range<usize>],
    level: Level,
    observer: &mut dyn Observer,
) -> Result<Coded, EncodeError> {
    let recipe = level.recipe();
    encode_regions(Cpu::best(), block, part_ends, coded, recipe, observer)
}

/// Encodes `block`, whose files end at `part_ends`, on the instruction set `cpu` and by a `recipe`
/// that need not be a level's.
#[cfg(any(test, feature = "unstable"))]
pub fn encode_with(
    cpu: Cpu,
    block: &[u8],
    part_ends: &[usize],
    recipe: &Recipe,
    observer: &mut dyn Observer,
) -> Result<Coded, EncodeError> {
    encode_regions(cpu, block, part_ends, &[], recipe, observer)
}

fn encode_regions(
    cpu: Cpu,
    block: &[u8],
    part_ends: &[usize],
    coded: &[Range<usize>],
    recipe: &Recipe,
    observer: &mut dyn Observer,
) -> Result<Coded, EncodeError> {
    let mut regions = plan(block, part_ends, coded, recipe.allows);
    let mut best = None;
    if !is_noise(&regions, coded) {
        if recipe.holds_trials {
            trials::run(cpu, block, &mut regions, recipe, observer)?;
        }
        let layout = Layout::new(block, part_ends.len(), regions)?;
        let factored = |observer: &mut dyn Observer| {
            let methods = contenders(cpu, &layout, recipe);
            smallest(
                cpu,
                block,
                &layout,
                &Recipe { methods, ..*recipe },
                observer,
            )
        };
        best = match recipe.beside {
            [] => factored(observer)?,
            methods => {
                let alone = Recipe {
                    methods,
                    below: None,
                    ..*recipe
                };
                let mixed =
                    |observer: &mut dyn Observer| smallest(cpu, block, &layout, &alone, observer);
                let both = if block.len() <= SHORT_BLOCK || has_genomes(layout.text()) {
                    side_by_side(observer, tables(&alone, block.len()), mixed, factored)?
                } else {
                    let mixed = mixed(observer)?;
                    let second = match mixed.as_ref().map(|mixed| &mixed.code) {
                        Some(code) if !is_extreme(code, block.len()) => None,
                        code => {
                            let idle = Progress {
                                done: 1.0,
                                next: 1.0,
                                bytes_in: block.len(),
                                bytes_out: block.len(),
                                ..Progress::default()
                            };
                            let last =
                                code.map_or(idle, |code| Progress::finished(code, block.len()));
                            factored(&mut Overtime { observer, last })?
                        }
                    };
                    [mixed, second]
                };
                both.into_iter()
                    .rev()
                    .flatten()
                    .min_by_key(|coded| coded.code.stored_len())
            }
        };
    }
    let coded = best.unwrap_or_else(|| store(block, part_ends));
    Progress::finished(&coded.code, block.len()).send(observer)?;
    Ok(coded)
}

/// The smallest compressed form that the methods of `recipe` give, if any is smaller than the block.
fn smallest(
    cpu: Cpu,
    block: &[u8],
    layout: &Layout,
    recipe: &Recipe,
    observer: &mut dyn Observer,
) -> Result<Option<Coded>, EncodeError> {
    let (mut best, mut done, mut tries_below) = (None::<Coded>, 0.0, block.len() <= SHORT_BLOCK);
    let mut end = 1.0 - LATER_SHARE * (recipe.methods.len() - 1) as f32;
    for Recipe {
        methods, settings, ..
    } in recipe.and_below()
    {
        // As with storing, a level gives up its method only where HOLZ has next to nothing to say.
        if !settings.offsets
            && best
                .as_ref()
                .is_some_and(|best| uses_holz(&best.code, block.len()))
        {
            break;
        }
        let settings = &settings.suited_to(block.len());
        for &method in *methods {
            let Some(encoder) = Encoder::of(method) else {
                continue;
            };
            let rival = best.as_ref().map(|best| &best.code);
            let most = rival.map_or(block.len(), Code::stored_len);
            let attempt = &mut Attempt {
                cpu,
                block,
                layout,
                settings,
                rival,
                share: done..end,
                observer,
            };
            if let Some(code) =
                (encoder.encode)(attempt)?.filter(|code| code.stored_len() < most && fits(code))
            {
                tries_below |= is_regular(&code, block.len());
                best = Some(Coded { method, code });
            }
            (done, end) = (end, f32::min(end + LATER_SHARE, 1.0));
        }
        if !tries_below {
            break;
        }
    }
    Ok(best)
}

/// Whether matches named by a co-lex offset cover at least a fiftieth of `len` bytes.
fn uses_holz(code: &Code, len: usize) -> bool {
    50 * code.stats.holz.bytes >= len as u64
}

/// Whether each compressed part of `code` is within the stored length that the format allows.
fn fits(code: &Code) -> bool {
    code.stretches
        .iter()
        .all(|stretch| stretch.stored.len() <= max_stored_len(stretch.len))
}

fn store(block: &[u8], part_ends: &[usize]) -> Coded {
    let starts = std::iter::once(&0).chain(part_ends);
    let stretch = |bytes: &[u8]| Stretch {
        len: bytes.len(),
        stored: bytes.to_vec(),
    };
    let code = Code {
        stretches: block.chunks(STRETCH_LEN).map(stretch).collect(),
        part_bits: part_ends
            .iter()
            .zip(starts)
            .map(|(end, start)| 8 * (end - start) as u64)
            .collect(),
        stats: Stats::default(),
    };
    Coded {
        method: Method::STORED,
        code,
    }
}
