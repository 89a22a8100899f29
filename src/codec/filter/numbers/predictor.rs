//! Predicts an element of an array from earlier ones.

/// The value of an array element that holds no data, or lies before the first. It predicts nothing.
pub const MISSING: u64 = u64::MAX;

/// The most earlier elements from which an element of an array is predicted.
pub const MAX_TAPS: usize = 16;

/// The fractional bits of an earlier element's weight in a prediction.
pub const POINT: u32 = 8;

/// An earlier element of an array, and its weight in the prediction of a later one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Tap {
    /// How many elements before the predicted one this element lies, from 1.
    pub lag: usize,
    pub weight: i64,
}

#[inline(always)]
pub fn earlier(values: &[u64], index: usize, lag: usize) -> u64 {
    values
        .get(index.wrapping_sub(lag))
        .map_or(MISSING, |&value| value)
}

/// Predicts `values[index]`: the first of `taps` that is not missing, plus the weighted differences
/// of the others from it. If all are missing, the prediction is `latest`.
#[inline(always)]
pub fn predict(taps: &[Tap], values: &[u64], index: usize, latest: u64) -> u64 {
    let mut each = taps
        .iter()
        .map(|tap| (earlier(values, index, tap.lag), tap.weight));
    let base = each
        .find(|&(value, _)| value != MISSING)
        .map_or(latest, |(value, _)| value);
    let sum = each.fold(1i64 << (POINT - 1), |sum, (value, weight)| {
        let step = std::hint::select_unpredictable(value == MISSING, 0, value.wrapping_sub(base));
        sum.wrapping_add(weight.wrapping_mul(step as i64))
    });
    base.wrapping_add_signed(sum >> POINT)
}
