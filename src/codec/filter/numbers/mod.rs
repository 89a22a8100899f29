//! Arrays of integers and floats: each element becomes its difference from a prediction.
//!
//! The text gets one symbol for the size of each difference. The bits below that are noise, and are
//! stored, so the text is a half to an eighth of the array, and quick to sort and parse.
//!
//! Measurements seldom use all the values that their type has: they were rounded to decimals, or
//! scaled from integers. With a *palette* of the values that occur, an element is its rank among those.

mod element;
mod predictor;

pub use element::{Array, Element, Verdict};

use super::rewrite::{Rewrite, fold_sign, put_value, take_size, take_value, unfold_sign};
use crate::codec::bits::{BitWriter, peek, top};
use predictor::{MAX_TAPS, MISSING, Tap, fit, predict};

/// The bits of a difference after its leading 1 that its symbol holds.
const FINE: u32 = 2;

/// The symbol of `number`, and how many of its bits that leaves.
#[inline(always)]
fn symbol_of(number: u64) -> (u8, u32) {
    let extra = (number | 1 << FINE).ilog2() - FINE;
    (((extra << FINE) + (number >> extra) as u32) as u8, extra)
}

/// Rewrites `bytes`, which lie at `position` of a block that holds `array` there.
pub fn apply(bytes: &[u8], array: Array, position: usize) -> Option<Rewrite> {
    let (element, lead) = (array.element, array.lead(position));
    let (head, body) = bytes.split_at_checked(lead)?;
    let count = body.len() / element.width;
    let keys: Vec<u64> = (0..count)
        .map(|index| element.key(&body[index * element.width..]))
        .collect();
    let Survey {
        values,
        palette,
        fill,
    } = Survey::of(keys);

    let (mut text, mut stored) = (Vec::with_capacity(2 * count), Vec::new());
    let taps = fit(&values);
    for value in [
        element.id(),
        lead as u64,
        palette.len() as u64,
        taps.len() as u64,
        fill.is_some().into(),
    ] {
        put_value(&mut stored, value);
    }
    for tap in &taps {
        put_value(&mut stored, tap.lag as u64);
        put_value(&mut stored, fold_sign(tap.weight));
    }
    fill.into_iter().for_each(|key| put_value(&mut stored, key));
    stored.extend(head.iter().chain(&body[count * element.width..]));

    for (key, before) in palette.iter().zip([&0].into_iter().chain(&palette)) {
        put_value(&mut text, key - before);
    }
    if fill.is_some() {
        let first_is_missing = values.first() == Some(&MISSING);
        let runs = values
            .chunk_by(|a, b| (*a == MISSING) == (*b == MISSING))
            .map(<[u64]>::len);
        for run in first_is_missing.then_some(0).into_iter().chain(runs) {
            put_value(&mut text, run as u64);
        }
    }
    let (mut buffer, mut latest) = (Vec::new(), 0);
    let mut bits = BitWriter::new(&mut buffer, 64 * count);
    for (index, &value) in values
        .iter()
        .enumerate()
        .filter(|(_, value)| fill.is_none() || **value != MISSING)
    {
        let difference =
            fold_sign(value.wrapping_sub(predict(&taps, &values, index, latest)) as i64);
        let (symbol, extra) = symbol_of(difference);
        text.push(symbol);
        for (shift, count) in [(32, extra.saturating_sub(32)), (0, extra.min(32))] {
            bits.put(difference >> shift & ((1 << count) - 1), count);
            bits.flush();
        }
        latest = value;
    }
    stored.extend(bits.finish());
    Some(Rewrite { text, stored })
}

/// The elements as the predictor sees them.
struct Survey {
    /// Their keys, or with a palette their ranks. Those that are the fill are [`MISSING`].
    values: Vec<u64>,
    palette: Vec<u64>,
    /// The key that stands where there is no data, as over land in a map of the sea.
    fill: Option<u64>,
}

impl Survey {
    fn of(mut values: Vec<u64>) -> Self {
        let mut sorted: Vec<(u64, u32)> = values.iter().copied().zip(0..).collect();
        sorted.sort_unstable_by_key(|&(key, _)| key);
        let groups = || sorted.chunk_by(|a, b| a.0 == b.0);
        let commonest = groups()
            .max_by_key(|group| group.len())
            .map(|group| group[0].0);
        // A key of all ones would pass for the fill.
        let fill = commonest
            .filter(|&key| is_fill(&values, key) && (key == MISSING || !values.contains(&MISSING)));
        let (mut ranks, mut palette) = (vec![MISSING; values.len()], Vec::new());
        for group in groups() {
            let is_missing = Some(group[0].0) == fill;
            for &(_, index) in group {
                match is_missing {
                    true => values[index as usize] = MISSING,
                    false => ranks[index as usize] = palette.len() as u64,
                }
            }
            palette.extend((!is_missing).then_some(group[0].0));
        }
        let listed = step_bits(&palette) + 2 * palette.len() as u64;
        match step_bits(&ranks) + listed < step_bits(&values) {
            true => Self {
                values: ranks,
                palette,
                fill,
            },
            false => Self {
                values,
                palette: Vec::new(),
                fill,
            },
        }
    }
}

/// About the bits that the steps from each value to the next take.
fn step_bits(values: &[u64]) -> u64 {
    let steps = values.array_windows().filter(|[a, b]| *a.max(b) != MISSING);
    steps
        .map(|[a, b]| u64::from(64 - a.abs_diff(*b).leading_zeros()))
        .sum()
}

/// Whether `key` comes in long runs, or lies far from its neighbours.
fn is_fill(keys: &[u64], key: u64) -> bool {
    let (mut within, mut edges, mut edge_bits, mut others, mut other_bits) = (0, 0, 0, 1, 0);
    for &[a, b] in keys.array_windows() {
        let bits = u64::from(64 - a.abs_diff(b).leading_zeros());
        match (a == key, b == key) {
            (true, true) => within += 1,
            (false, false) => (others, other_bits) = (others + 1, other_bits + bits),
            _ => (edges, edge_bits) = (edges + 1, edge_bits + bits),
        }
    }
    let is_far = edges > 0 && edge_bits / edges > other_bits / others + 4;
    (within + edges) * 200 > keys.len() as u64 && (is_far || within > 8 * edges)
}

/// Fills `bytes` from what [`apply`] made of them.
pub fn undo(mut text: &[u8], mut stored: &[u8], bytes: &mut [u8]) -> Option<()> {
    let element = Element::from_id(take_size(&mut stored, 48)?)?;
    let (head, body) = bytes.split_at_mut_checked(take_size(&mut stored, element.width - 1)?)?;
    let count = body.len() / element.width;
    let (body, tail) = body.split_at_mut(count * element.width);
    let [colours, taps, has_fill] = [count, MAX_TAPS, 1].map(|most| take_size(&mut stored, most));
    let tap = |_| {
        let lag = take_size(&mut stored, count).filter(|&lag| lag > 0)?;
        Some(Tap {
            lag,
            weight: unfold_sign(take_value(&mut stored)?),
        })
    };
    let taps: Vec<Tap> = (0..taps?).map(tap).collect::<Option<_>>()?;
    let fill = if has_fill? == 1 {
        Some(take_value(&mut stored)?)
    } else {
        None
    };
    for loose in [head, tail] {
        loose.copy_from_slice(stored.split_off(..loose.len())?);
    }

    let mut key = 0u64;
    let colour = |_| {
        key = key.wrapping_add(take_value(&mut text)?);
        Some(key)
    };
    let palette: Vec<u64> = (0..colours?).map(colour).collect::<Option<_>>()?;
    // The runs take turns: of data, and of the fill.
    let (mut runs, mut left) = (Vec::new(), count);
    while left > 0 {
        let run = if fill.is_some() {
            take_size(&mut text, left)?
        } else {
            left
        };
        left -= run;
        runs.push(run as u32);
    }

    let (mut values, mut latest, mut at) = (Vec::with_capacity(count), 0, 0);
    let mut put = |index: usize, key: u64| {
        let (room, bytes) = (&mut body[index * element.width..], element.bytes(key));
        match room.first_chunk_mut() {
            Some(eight) => *eight = bytes,
            None => room[..element.width].copy_from_slice(&bytes[..element.width]),
        }
    };
    for (turn, run) in runs.into_iter().enumerate() {
        let indices = values.len()..values.len() + run as usize;
        if let Some(fill) = fill.filter(|_| turn % 2 == 1) {
            values.resize(indices.end, MISSING);
            indices.for_each(|index| put(index, fill));
            continue;
        }
        for (index, &symbol) in indices.zip(text.split_off(..run as usize)?) {
            let difference = read_difference(symbol, stored, &mut at)?;
            latest = predict(&taps, &values, index, latest).wrapping_add_signed(difference);
            values.push(latest);
            put(
                index,
                if palette.is_empty() {
                    latest
                } else {
                    *palette.get(usize::try_from(latest).ok()?)?
                },
            );
        }
    }
    (text.is_empty() && at.div_ceil(8) == stored.len()).then_some(())
}

/// The difference that has this `symbol`, and its further bits in `bits` from `at` on.
#[inline(always)]
fn read_difference(symbol: u8, bits: &[u8], at: &mut usize) -> Option<i64> {
    let extra = (u32::from(symbol) >> FINE).saturating_sub(1);
    let mut number = u64::from(u32::from(symbol) - (extra << FINE));
    let mut take = |count: u32| {
        number = number << count | top(peek(bits, *at), count);
        *at += count as usize;
    };
    if extra > 32 {
        take((extra < 64 - FINE).then_some(extra - 32)?);
    }
    take(extra.min(32));
    Some(unfold_sign(number))
}
