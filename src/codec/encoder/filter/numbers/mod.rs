//! Applies the filter `numbers`.

mod array;
mod fit;

pub use array::{Array, Sniffed};

use super::rewrite::Rewrite;
use crate::codec::bits::BitWriter;
use crate::codec::filter::numbers::FINE;
use crate::codec::filter::numbers::predictor::{MISSING, predict};
use crate::codec::filter::values::{fold_sign, put_value};
use fit::fit;

/// The symbol that holds the magnitude and top bits of `number`, and how many low bits that leaves.
#[inline(always)]
fn symbol_of(number: u64) -> (u8, u32) {
    let extra = (number | 1 << FINE).ilog2() - FINE;
    (((extra << FINE) + (number >> extra) as u32) as u8, extra)
}

/// Replaces each element in `bytes` by its difference from a prediction. The bytes lie at
/// `position` of a block that holds `array` there.
pub fn apply(bytes: &[u8], array: Array, position: usize) -> Option<Rewrite> {
    let (element, lead) = (array.element, array.lead(position));
    let (head, body) = bytes.split_at_checked(lead)?;
    let count = body.len() / element.width;
    let keys: Vec<u64> = (0..count)
        .map(|index| element.key(&body[index * element.width..]))
        .collect();
    let Ranked {
        values,
        palette,
        fill,
    } = Ranked::of(keys);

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

/// An array's elements as the predictor sees them: unsigned numbers in order of value, or ranks in a palette.
struct Ranked {
    /// Each element as an unsigned number, or its rank in the palette. The no-data value is [`MISSING`].
    values: Vec<u64>,
    palette: Vec<u64>,
    /// The value that stands where there is no data, as over land in a map of the sea.
    fill: Option<u64>,
}

impl Ranked {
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

/// Whether `key` seems to stand for "no data" among `keys`: it comes in long runs, or lies far from its neighbours.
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
