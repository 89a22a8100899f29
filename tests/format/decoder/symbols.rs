//! "Sums and odds".

use std::array::from_fn;

use super::streams::{Field, Values};

pub fn scale(a: i32, b: i32) -> i32 {
    (a * b + 16384) >> 15
}

#[derive(Clone, Copy)]
pub struct Sums {
    rate: i32,
    sum: [i32; 16],
}

impl Default for Sums {
    fn default() -> Sums {
        Sums {
            rate: 8192,
            sum: from_fn(|i| 2047 * i as i32),
        }
    }
}

pub fn blended(
    values: &mut dyn Values,
    field: Field,
    both: &mut [Sums; 2],
    least_rates: [i32; 2],
) -> usize {
    let mut bound = [32768; 17];
    for (i, bound) in bound[..16].iter_mut().enumerate() {
        *bound = i as i32 + (both[0].sum[i] + both[1].sum[i] + 1) / 2;
    }
    let s = values.choice(field, &bound);
    for (sums, least) in both.iter_mut().zip(least_rates) {
        for i in 1..16 {
            sums.sum[i] += scale(i32::from(i > s) * 32752 - sums.sum[i], sums.rate);
        }
        sums.rate += scale(least - sums.rate, sums.rate);
    }
    s
}

/// `least`, `extra` and `half`.
pub type Pace = [i32; 3];

/// A flag uses only `odds[0]`, which no symbol does.
#[derive(Clone, Copy, Default)]
pub struct Odds {
    age: u8,
    pub odds: [i16; 16],
}

impl Odds {
    /// Learns from nodes and their errors.
    pub fn learn(&mut self, errors: &[(usize, i32)], [least, extra, half]: Pace) {
        let rate = least + extra * half / (half + i32::from(self.age));
        for &(node, error) in errors {
            self.odds[node] = self.odds[node].saturating_add(scale(error, rate) as i16);
        }
        self.age = self.age.saturating_add(1);
    }
}

pub fn left(x: i16) -> i32 {
    let lean = |b: i32| 32768 - 65536 / ((1 << b) + 1);
    let a = i32::from(x).abs().min(32767);
    let b = a >> 11;
    let d = lean(b) + (((lean((b + 1).min(15)) - lean(b)) * (a & 2047)) >> 11);
    if x < 0 { 32768 - d } else { 32768 + d }
}

pub fn weighed(
    values: &mut dyn Values,
    field: Field,
    prior: [i16; 16],
    inputs: &mut [Odds],
    pace: Pace,
) -> usize {
    let left: [i32; 16] = from_fn(|node| {
        let add = |x: i16, input: &Odds| x.saturating_add(input.odds[node]);
        left(inputs.iter().fold(prior[node], add))
    });
    let mut bound = [32768; 17];
    for (s, bound) in bound[..16].iter_mut().enumerate() {
        let (mut c, mut child) = (0, 16 + s);
        while child > 1 {
            let left = i64::from(left[child / 2]);
            c = match child % 2 {
                0 => (left * c) >> 16,
                _ => left + (((65535 - left) * c) >> 16),
            };
            child /= 2;
        }
        *bound = ((c * 32752) >> 16) as i32 + s as i32;
    }
    let s = values.choice(field, &bound);
    let errors = [0, 1, 2, 3].map(|up| {
        let child = (16 + s) >> up;
        let due = if child % 2 == 0 { 32767 } else { 0 };
        (child / 2, due - (left[child / 2] >> 1))
    });
    for input in inputs {
        input.learn(&errors, pace);
    }
    s
}
