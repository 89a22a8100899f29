//! Finds the earlier elements of an array that predict an element best.
//!
//! Nothing says that an array is a picture, a grid or a recording. Its rows and layers show as the
//! distances at which it rises and falls together, and least squares then weighs those neighbours.

use super::array::CHANNELS;
use crate::codec::filter::numbers::predictor::{MAX_TAPS, MISSING, POINT, Tap, earlier};

/// The longest row of a picture or a grid that is looked for, in elements.
const LONGEST_ROW: usize = 1 << 13;
/// The longest layer of a grid that is looked for, in elements.
const LONGEST_LAYER: usize = 1 << 16;

/// About this many elements are sampled to fit the weights.
const SAMPLES: usize = 3000;

/// The lags and weights that predict each of `values` best from earlier ones.
pub fn fit(values: &[u64]) -> Vec<Tap> {
    let present: Vec<usize> = sample(values, SAMPLES).collect();
    let channels =
        (1..=CHANNELS).min_by_key(|&lag| roughness(values, &present, lag) * (32 + lag as u64));
    let step = channels.unwrap_or(1);
    let mut lags = vec![step, 2 * step, 3 * step];
    lags.extend([1, step + 1, 2, step + 2].iter().take(2 * (step - 1)));
    let trend = Trend::of(values, step);
    match trend.period(8 * step..LONGEST_ROW) {
        Some(row) => {
            lags.extend([row, row + step, row - step, 2 * row, row + 2 * step]);
            if let Some(layer) = trend.period(6 * row..LONGEST_LAYER + 1) {
                lags.extend([
                    layer,
                    layer + step,
                    layer + row,
                    layer + row + step,
                    layer - step,
                    layer - row,
                ]);
            }
            lags.extend([2 * row + step, row - 2 * step]);
        }
        None => lags.extend((4..=12).map(|back| back * step)),
    }
    let mut distinct = Vec::new();
    for lag in lags {
        if !distinct.contains(&lag) && lag < values.len() && distinct.len() < MAX_TAPS {
            distinct.push(lag);
        }
    }
    weigh(values, &present, &distinct)
}

/// The indices of about `count` of `values`, spread evenly, without those that stand for missing data.
fn sample(values: &[u64], count: usize) -> impl Iterator<Item = usize> {
    let present = || (0..values.len()).filter(|&index| values[index] != MISSING);
    present().step_by((present().count() / count) | 1)
}

/// About the bits that the `values` at `indices` take as differences from the values `lag` earlier.
fn roughness(values: &[u64], indices: &[usize], lag: usize) -> u64 {
    let bits = |&index: &usize| match earlier(values, index, lag) {
        MISSING => 8,
        value => u64::from(64 - value.abs_diff(values[index]).leading_zeros()),
    };
    indices.iter().map(bits).sum()
}

/// Where an array rises and where it falls, a bit for each element.
struct Trend {
    rises: Vec<u64>,
    /// A bit for each element at which the array rises or falls.
    moves: Vec<u64>,
    /// The indices of the words of bits that are compared with earlier ones to find a period.
    probes: Vec<usize>,
}

impl Trend {
    const PROBES: usize = 48;

    fn of(values: &[u64], step: usize) -> Self {
        let mut rises = vec![0; values.len() / 64 + 2];
        let mut moves = vec![0u64; values.len() / 64 + 2];
        for (index, (&before, &value)) in (step..).zip(values.iter().zip(values.iter().skip(step)))
        {
            rises[index / 64] |= u64::from(value > before) << (index % 64);
            moves[index / 64] |=
                u64::from(value != before && value.max(before) != MISSING) << (index % 64);
        }
        let busy: Vec<usize> = (moves.len() / 2..moves.len())
            .filter(|&word| moves[word].count_ones() >= 24)
            .collect();
        let probes = busy
            .iter()
            .copied()
            .step_by(busy.len() / Self::PROBES + 1)
            .collect();
        Self {
            rises,
            moves,
            probes,
        }
    }

    /// The one of `lags` at which the array's rises and falls repeat best, if that is more than chance.
    fn period(&self, lags: std::ops::Range<usize>) -> Option<usize> {
        let lags = lags.start..lags.end.min(64 * self.probes.first()?);
        // The agreement at a lag of 64 times its index, less the shift.
        let words = lags.start.div_ceil(64)..lags.end.div_ceil(64);
        let mut scores = vec![[0i32; 64]; words.len()];
        for &probe in &self.probes {
            let (rises, moves) = (self.rises[probe], self.moves[probe]);
            for (back, scores) in words.clone().zip(&mut scores) {
                let pair = |bits: &[u64]| {
                    u128::from(bits[probe - back]) | u128::from(bits[probe - back + 1]) << 64
                };
                let (other_rises, other_moves) = (pair(&self.rises), pair(&self.moves));
                for (shift, score) in scores.iter_mut().enumerate() {
                    let both = moves & (other_moves >> shift) as u64;
                    let against = both & (rises ^ (other_rises >> shift) as u64);
                    *score += both.count_ones() as i32 - 2 * against.count_ones() as i32;
                }
            }
        }
        let all = words.zip(scores).flat_map(|(back, scores)| {
            (0..64).map(move |shift| (scores[shift], 64 * back - shift))
        });
        let (score, lag) = all
            .filter(|(_, lag)| lags.contains(lag))
            .max_by_key(|&(score, lag)| (score, !lag))?;
        // Chance reaches about four standard deviations among so many lags.
        (i64::from(score).pow(2) > 25 * 64 * self.probes.len() as i64 && score > 0).then_some(lag)
    }
}

/// Fits a weight to each of `lags` by least squares in integers, on the elements at `indices`. Each
/// sample is scaled to the same size, as bits grow with the logarithm of an error.
fn weigh(values: &[u64], indices: &[usize], lags: &[usize]) -> Vec<Tap> {
    const FINE: u32 = 16;
    // The first column is the element itself, in place of the base.
    let mut products = [[0i64; MAX_TAPS]; MAX_TAPS];
    for &index in indices {
        let mut row = [0i64; MAX_TAPS];
        let mut taps = lags.iter().map(|&lag| earlier(values, index, lag));
        let base = taps
            .find(|&value| value != MISSING)
            .unwrap_or(values[index]);
        for (cell, value) in row
            .iter_mut()
            .zip(lags.iter().map(|&lag| earlier(values, index, lag)))
        {
            *cell = if value == MISSING {
                0
            } else {
                value.wrapping_sub(base) as i64
            };
        }
        row[0] = values[index].wrapping_sub(base) as i64;
        let size = row.iter().map(|cell| cell.unsigned_abs() >> 4).sum::<u64>() + 1;
        let row = row.map(|cell| ((i128::from(cell) << 6) / i128::from(size)) as i64);
        for (products, a) in products.iter_mut().zip(row) {
            products
                .iter_mut()
                .zip(row)
                .for_each(|(product, b)| *product += a * b);
        }
    }
    let mut weights = [0i64; MAX_TAPS];
    for _ in 0..1000 {
        for tap in 1..lags.len() {
            let explained: i64 = products[tap]
                .iter()
                .zip(weights)
                .map(|(product, weight)| product * weight)
                .sum();
            let step = ((products[tap][0] << FINE) - explained) / (products[tap][tap] + 1);
            weights[tap] = (weights[tap] + step).clamp(-32 << FINE, 32 << FINE);
        }
    }
    let taps = lags.iter().zip(weights).map(|(&lag, weight)| Tap {
        lag,
        weight: (weight + (1 << (FINE - POINT - 1))) >> (FINE - POINT),
    });
    taps.enumerate()
        .filter(|(index, tap)| *index == 0 || tap.weight != 0)
        .map(|(_, tap)| tap)
        .collect()
}
