//! Predicts the pixels of photographs and renderings, whose colours change by degrees.
//!
//! Each channel has a linear predictor over six neighbours and the misses of the channels before it, which
//! learns by normalised least mean squares. Its miss is coded by how large the misses around it were.

use std::ops::Range;

use super::residual;
use super::rows::{Lines, channel};
use crate::machine::Nibbles;
use crate::transform::symbols::{Coder, Field, Rates, slot};

/// The binary places of the weights.
const PLACES: u32 = 16;
/// The greatest magnitude of a weight, which keeps a prediction within 32 bits.
const MOST_WEIGHT: i32 = 1 << 18;

/// The model of a photograph's pixels.
pub struct Smooth {
    channels: usize,
    weights: [[i32; 8]; 4],
    /// For each pixel and channel, the magnitude of the miss in quarters: in the row above, or in this
    /// row once it is coded. There is one more at each end.
    misses: Vec<[u16; 4]>,
    miss: Field<4>,
}

impl Smooth {
    /// A model for rows of `width` pixels.
    pub fn new(channels: usize, width: usize) -> Self {
        Self {
            channels,
            weights: [[0; 8]; 4],
            misses: vec![[0; 4]; width + 3],
            miss: Field::new(
                [20 * 4 * 4, 4 * 16 * 12, 4 * 7 * 7 * 7, 4 * 7 * 7 * 7],
                Rates::new(100, 800, 30),
            ),
        }
    }

    /// Notes that the pixels in this `range` of the current row are those above them.
    #[inline(always)]
    pub fn pass(&mut self, range: Range<usize>) {
        self.misses[1..][range].fill([0; 4]);
    }

    /// Codes pixel `x` of the current row of `lines`.
    #[inline(always)]
    pub fn pixel(
        &mut self,
        isa: impl Nibbles,
        coder: &mut impl Coder,
        lines: &Lines,
        x: usize,
    ) -> u32 {
        let [row, above, second, _] = lines.around(x);
        let near = [
            row[3], above[4], above[3], above[5], row[2], second[4], second[5],
        ];
        let (given, mut pixel, mut errors, mut step) = (row[4], 0, [0; 2], 0);
        for index in 0..self.channels.min(4) {
            let [w, n, nw, ne, ww, nn, nne] = near.map(|pixel| channel(pixel, index));
            let from = |value: i32| 4 * value - 2 * (w + n);
            let inputs = [
                from(w),
                from(nw),
                from(ne),
                from(ww),
                from(nn),
                from(nne),
                errors[0],
                errors[1],
            ];
            let weights = &mut self.weights[index];
            let (mut sum, mut energy) = (1 << (PLACES - 1), 64);
            for (weight, input) in weights.iter().zip(inputs) {
                (sum, energy) = (sum + weight * input, energy + input * input);
            }
            // The prediction in quarters, and the byte that is nearest to it.
            let fine = (2 * (w + n) + (sum >> PLACES)).clamp(0, 4 * 255);
            let expected = (fine + 2) >> 2;

            let past = &self.misses[x..x + 4];
            let [left, up, right, further] = [0, 1, 2, 3].map(|at| u32::from(past[at][index]));
            let around = 3 * (left + up) + 2 * right + further;
            let off = |value: i32| ((value - expected).clamp(-3, 3) + 3) as usize;
            let contexts = [
                (slot(around / 2, 19) * 4 + (fine & 3) as usize) * 4 + index,
                (index * 16 + slot(errors[0].unsigned_abs(), 15)) * 12
                    + slot(energy as u32 >> 6, 23) / 2,
                ((index * 7 + off(w)) * 7 + off(n)) * 7 + off(w + step),
                ((index * 7 + off(w + n - nw)) * 7 + off(ne)) * 7 + off(n + step),
            ];
            let value = channel(given, index);
            let value = residual::code(isa, coder, &mut self.miss, contexts, expected, value);

            let error = 4 * value - fine;
            let shift = (energy + error * error).ilog2();
            let gain = (error << 20) >> shift;
            for (weight, input) in weights.iter_mut().zip(inputs) {
                let change = (gain * input + (1 << 8)) >> 9;
                *weight = (*weight + change).clamp(-MOST_WEIGHT, MOST_WEIGHT);
            }
            self.misses[x + 1][index] = error.unsigned_abs() as u16;
            (errors, step) = ([error, errors[0]], value - w);
            pixel |= (value as u32) << (8 * index);
        }
        pixel
    }
}
