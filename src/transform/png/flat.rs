//! Predicts the pixels of screenshots, drawings and images with a palette, whose colours repeat exactly.
//!
//! A pixel is mostly one of a few *guesses*: what followed the same surroundings before, in three sizes,
//! or a neighbour. So a letter costs little once it has been seen. Other pixels are spelled out.

use std::ops::Range;

use super::residual;
use super::rows::{Lines, channel};
use crate::codec::binary::Counter;
use crate::machine::Nibbles;
use crate::transform::symbols::{Coder, Field, Rates, flag, slot};

/// The symbol of a pixel that is none of the guesses.
const MISS: usize = 8;
/// The most bits of a place in each table of guesses.
const MOST_BITS: u32 = 16;
/// The most bytes that the model takes, beside what grows with a row.
pub const MEMORY: usize = 3 * (size_of::<Guess>() << MOST_BITS) + (3 << 20);

/// The pixel that last followed some surroundings.
#[derive(Clone, Copy, Default)]
struct Guess {
    pixel: u32,
    /// More bits of the surroundings' hash.
    check: u16,
    /// 0 for none, 1 after it was wrong, 2 if it is new, and 3 or 4 after it was right.
    trust: u8,
}

/// The model of a drawing's pixels.
pub struct Flat {
    channels: usize,
    bits: u32,
    guesses: Vec<Guess>,
    /// For each pixel, its symbol in the row above, or in this row once it is coded.
    symbols: Vec<u8>,
    choice: Field<4>,
    high: Field<4>,
    low: Field<4>,
    /// For each later channel, the value that last followed the earlier ones, by their hash.
    known: Vec<u8>,
    is_known: [Counter; 4 * 2 * 2 * 2],
    was_known: bool,
    rest: Field<3>,
}

/// `hash` with one more `pixel` in it.
#[inline(always)]
fn mix(hash: u64, pixel: u32) -> u64 {
    (hash.rotate_left(23) ^ u64::from(pixel)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

impl Flat {
    /// A model for rows of `width` pixels, and `count` pixels in all.
    pub fn new(channels: usize, width: usize, count: usize) -> Self {
        let bits = (count >> 3 | 1).ilog2().clamp(10, MOST_BITS);
        Self {
            channels,
            bits,
            guesses: vec![Guess::default(); 3 << bits],
            symbols: vec![0; width + 2],
            choice: Field::new([125 * 8, 1024, 9 * 9 * 9, 1024], Rates::new(200, 1800, 30)),
            high: Field::new([1, 256, 256, 256], Rates::new(200, 1500, 20)),
            low: Field::new([16, 4096, 4096, 4096], Rates::new(200, 1500, 20)),
            known: vec![0; 1 << 16],
            is_known: [Counter::default(); _],
            was_known: false,
            rest: Field::new([4 * 16, 4 * 16, 4 * 16], Rates::new(100, 1000, 30)),
        }
    }

    /// Notes that the pixels in this `range` of the current row are those above them.
    #[inline(always)]
    pub fn pass(&mut self, range: Range<usize>) {
        self.symbols[1..][range].fill(0);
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
        let [row, above, second, third] = lines.around(x);
        let (given, w, n, nw, ne) = (row[4], row[3], above[4], above[3], above[5]);
        let small = [w, n].into_iter().fold(1, mix);
        let middle = [nw, ne, row[2], second[4]].into_iter().fold(small, mix);
        let far = [
            row[1], row[0], above[2], above[6], above[7], second[3], second[5], third[4],
        ];
        let large = far.into_iter().fold(middle, mix);
        let (mut places, mut found) = ([0; 3], [Guess::default(); 3]);
        for (index, hash) in [large, middle, small].into_iter().enumerate() {
            places[index] = index << self.bits | (hash >> (64 - self.bits)) as usize;
            let (kept, check) = (self.guesses[places[index]], (hash >> 24) as u16);
            let is_there = kept.check == check && kept.trust > 0;
            found[index] = if is_there {
                kept
            } else {
                Guess {
                    check,
                    ..Guess::default()
                }
            };
        }
        // A guess that is missing takes the next one's pixel.
        let c = if found[2].trust > 0 {
            found[2].pixel
        } else {
            w
        };
        let b = if found[1].trust > 0 {
            found[1].pixel
        } else {
            c
        };
        let a = if found[0].trust > 0 {
            found[0].pixel
        } else {
            b
        };
        let guesses = [a, b, c, w, n, ne, nw, row[2]];
        let bits = |flags: &[bool]| flags.iter().fold(0, |all, &bit| 2 * all + usize::from(bit));
        let trust = found
            .iter()
            .fold(0, |all, guess| 5 * all + usize::from(guess.trust));
        let past = &self.symbols[x..x + 3];
        let contexts = [
            trust * 8 + bits(&[a == b, a == c, b == c]),
            bits(&[
                a == w,
                a == n,
                b == w,
                b == n,
                c == w,
                c == n,
                w == n,
                n == ne,
                w == nw,
                n == nw,
            ]),
            past.iter()
                .fold(0, |all, &symbol| 9 * all + usize::from(symbol)),
            (mix(u64::from(a), w) >> 54) as usize,
        ];
        let symbol = guesses
            .iter()
            .position(|&guess| guess == given)
            .unwrap_or(MISS);
        let symbol = self.choice.code(isa, coder, contexts, symbol).min(MISS);
        self.symbols[x + 1] = symbol as u8;
        let pixel = match guesses.get(symbol) {
            Some(&guess) => guess,
            None => self.spell(isa, coder, [w, n, nw], given),
        };
        for (place, old) in places.into_iter().zip(found) {
            let trust = match old.trust {
                0 => 2,
                _ if old.pixel != pixel => 1,
                trust => (trust + 1).clamp(3, 4),
            };
            let pixel = if old.trust == 4 && trust == 1 {
                old.pixel
            } else {
                pixel
            };
            self.guesses[place] = Guess {
                pixel,
                trust,
                ..old
            };
        }
        pixel
    }

    /// Codes a pixel that none of the guesses is, channel by channel, given those to its left, above and between.
    #[inline(always)]
    fn spell(
        &mut self,
        isa: impl Nibbles,
        coder: &mut impl Coder,
        near: [u32; 3],
        given: u32,
    ) -> u32 {
        let slope = |index: usize| {
            let [w, n, nw] = near.map(|pixel| channel(pixel, index));
            (w + n - nw).clamp(w.min(n), w.max(n))
        };
        let [w, n, _] = near.map(|pixel| channel(pixel, 0) as usize);
        let (first, expected) = (channel(given, 0) as usize, slope(0) as usize);
        let high = self.high.code(isa, coder, [0, w, n, expected], first >> 4);
        let contexts = [0, w, n, expected].map(|context| context * 16 + high);
        let first = high << 4 | self.low.code(isa, coder, contexts, first & 15);
        let (mut pixel, mut change, mut missed) = (first as u32, first as i32 - slope(0), 0);
        for index in 1..self.channels {
            let is_alpha = index == 3 || self.channels == 2;
            let expected = (slope(index) + if is_alpha { 0 } else { change }).clamp(0, 255);
            let place = (mix(index as u64, pixel) >> 48) as usize;
            let (known, mut value) = (i32::from(self.known[place]), channel(given, index));
            let context = ((index * 2 + usize::from(self.was_known)) * 2
                + usize::from(known == expected))
                * 2
                + usize::from(known == 0);
            self.was_known = flag(coder, &mut self.is_known[context], value == known);
            if self.was_known {
                value = known;
            } else {
                let contexts = [change.unsigned_abs(), missed, known.abs_diff(expected)];
                let contexts = contexts.map(|context| index * 16 + slot(context, 15));
                value = residual::code(isa, coder, &mut self.rest, contexts, expected, value);
            }
            self.known[place] = value as u8;
            (change, missed) = (value - slope(index), value.abs_diff(expected));
            pixel |= (value as u32) << (8 * index);
        }
        pixel
    }
}
