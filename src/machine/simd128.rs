//! [`Isa`] for WebAssembly with 128-bit vectors. A [`Vector`] is two of them.

use std::arch::wasm32::*;
use std::array::from_fn;

use bytemuck::cast;

use super::isa::{Isa, KEYS, Offer};
use super::nibble::{self, Nibbles, Portable, Vector};

/// WebAssembly's vectors. A module that is built with them loads only where they exist.
#[derive(Debug, Clone, Copy)]
pub struct Simd128;

#[inline(always)]
fn halves(vector: Vector) -> [v128; 2] {
    cast(vector)
}

/// Applies `work` to the lower halves of `vectors`, and to the upper ones.
#[inline(always)]
fn by_halves<const N: usize>(vectors: [Vector; N], work: impl Fn([v128; N]) -> v128) -> Vector {
    let half = |side: usize| vectors.map(|vector| halves(vector)[side]);
    cast([work(half(0)), work(half(1))])
}

/// `a * b / 2^16` in each lane, rounded down.
#[inline(always)]
fn times(a: v128, b: v128) -> v128 {
    let (low, high) = (u32x4_extmul_low_u16x8(a, b), u32x4_extmul_high_u16x8(a, b));
    i16x8_shuffle::<1, 3, 5, 7, 9, 11, 13, 15>(low, high)
}

/// The lanes of `table` that the bytes of `places` name, each below 16.
#[inline(always)]
fn look_up(table: [u16; 16], places: v128) -> Vector {
    let bytes = |shift: u16| u8x16_swizzle(cast(table.map(|lane| (lane >> shift) as u8)), places);
    let (low, high) = (bytes(0), bytes(8));
    cast([
        u8x16_shuffle::<0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23>(low, high),
        u8x16_shuffle::<8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31>(low, high),
    ])
}

/// A vector with `value` in lane 0, and 0 in the others.
#[inline(always)]
fn first(value: i16) -> Vector {
    cast([
        i16x8_replace_lane::<0>(i16x8_splat(0), value),
        i16x8_splat(0),
    ])
}

impl Isa for Simd128 {
    #[inline(always)]
    fn common_prefix(self, text: &[u8], a: usize, b: usize, limit: usize) -> usize {
        Portable.common_prefix(text, a, b, limit)
    }

    #[inline(always)]
    fn common_suffix(self, text: &[u8], a: usize, b: usize) -> usize {
        Portable.common_suffix(text, a, b)
    }

    #[inline(always)]
    fn search(self, keys: &[i64; KEYS], key: i64) -> usize {
        let pairs = keys.as_chunks::<2>().0.iter();
        let greater = pairs.map(|&pair| i64x2_gt(cast(pair), i64x2_splat(key)));
        let [a, b] = cast::<_, [i64; 2]>(greater.fold(i64x2_splat(0), |a, b| i64x2_add(a, b)));
        (KEYS as i64 + a + b) as usize
    }

    #[inline(always)]
    fn relax(self, costs: &mut [i32], edges: &mut [u32], steps: &[i32], offer: Offer) {
        Portable.relax(costs, edges, steps, offer);
    }
}

impl Nibbles for Simd128 {
    #[inline(always)]
    fn locate(self, bounds: Vector, slot: u16) -> usize {
        let [low, high] = halves(bounds).map(|half| i16x8_gt(half, u16x8_splat(slot)));
        let beyond = u8x16_bitmask(i8x16_narrow_i16x8(low, high)).count_ones();
        15usize.wrapping_sub(beyond as usize) % 16
    }

    #[inline(always)]
    fn blend(self, a: Vector, b: Vector) -> Vector {
        let vectors = [a, b, nibble::SYMBOLS, nibble::AFTER[0]];
        by_halves(vectors, |[a, b, symbols, after]| {
            v128_and(i16x8_add(u16x8_avgr(a, b), symbols), after)
        })
    }

    #[inline(always)]
    fn adapt(self, sums: Vector, symbol: usize, least_rate: i16) -> Vector {
        let rate = i16x8_splat(sums.0[0]);
        let vectors = [sums, nibble::AFTER[symbol % 16], first(least_rate)];
        by_halves(vectors, |[sums, after, least]| {
            let target = v128_or(v128_and(after, i16x8_splat(nibble::TOP)), least);
            i16x8_add(sums, i16x8_q15mulr_sat(i16x8_sub(target, sums), rate))
        })
    }

    #[inline(always)]
    fn add(self, a: Vector, b: Vector) -> Vector {
        by_halves([a, b], |[a, b]| i16x8_add_sat(a, b))
    }

    #[inline(always)]
    fn squash(self, odds: Vector) -> Vector {
        let size = by_halves([odds], |[odds]| {
            i16x8_max(odds, i16x8_sub_sat(i16x8_splat(0), odds))
        });
        let [low, high] = halves(size).map(|size| u16x8_shr(size, 11));
        let bits = u8x16_narrow_i16x8(low, high);
        let (lean, slope) = (look_up(nibble::LEANS, bits), look_up(nibble::SLOPES, bits));
        by_halves([odds, size, lean, slope], |[odds, size, lean, slope]| {
            let lean = i16x8_add(lean, times(slope, i16x8_shl(size, 5)));
            let sign = i16x8_shr(odds, 15);
            v128_xor(i16x8_sub(v128_xor(lean, sign), sign), i16x8_splat(i16::MIN))
        })
    }

    #[inline(always)]
    fn accumulate(self, chances: Vector) -> Vector {
        let [inner, last] = halves(chances);
        // For each symbol, the chance of going left at the node so many steps above it.
        let lefts = [
            [
                i16x8_shuffle::<0, 0, 1, 1, 2, 2, 3, 3>(last, last),
                i16x8_shuffle::<4, 4, 5, 5, 6, 6, 7, 7>(last, last),
            ],
            [
                i16x8_shuffle::<4, 4, 4, 4, 5, 5, 5, 5>(inner, inner),
                i16x8_shuffle::<6, 6, 6, 6, 7, 7, 7, 7>(inner, inner),
            ],
            [
                i16x8_shuffle::<2, 2, 2, 2, 2, 2, 2, 2>(inner, inner),
                i16x8_shuffle::<3, 3, 3, 3, 3, 3, 3, 3>(inner, inner),
            ],
            [i16x8_shuffle::<1, 1, 1, 1, 1, 1, 1, 1>(inner, inner); 2],
        ];
        let step = |below: Vector, up: usize| {
            let rights = Vector(from_fn(|symbol| -((symbol >> up) as i16 & 1)));
            by_halves([below, cast(lefts[up]), rights], |[below, left, rights]| {
                let within = times(v128_xor(left, rights), below);
                i16x8_add(v128_and(left, rights), within)
            })
        };
        let below = step(step(step(step(first(0), 0), 1), 2), 3);
        by_halves([below, nibble::SYMBOLS], |[below, symbols]| {
            i16x8_add(times(below, i16x8_splat(nibble::TOP)), symbols)
        })
    }

    #[inline(always)]
    fn errors(self, chances: Vector, symbol: usize) -> Vector {
        let [targets, path] = nibble::PATHS[symbol % 16];
        by_halves([chances, targets, path], |[chances, targets, path]| {
            v128_and(i16x8_sub(targets, u16x8_shr(chances, 1)), path)
        })
    }

    #[inline(always)]
    fn learn(self, odds: Vector, errors: Vector, rate: i16) -> Vector {
        by_halves([odds, errors, first(1)], |[odds, errors, one]| {
            let steps = i16x8_q15mulr_sat(errors, i16x8_splat(rate));
            i16x8_add_sat(odds, v128_or(steps, one))
        })
    }

    #[inline(always)]
    fn with_first(self, vector: Vector, first: i16) -> Vector {
        let [low, high] = halves(vector);
        cast([i16x8_replace_lane::<0>(low, first), high])
    }

    #[inline(always)]
    fn misses(self, chances: Vector, bit: bool) -> Vector {
        let target = i16x8_splat(i16::from(bit) * i16::MAX);
        by_halves([chances, nibble::AFTER[0]], |[chances, after]| {
            v128_and(i16x8_sub(target, u16x8_shr(chances, 1)), after)
        })
    }

    #[inline(always)]
    fn leans(self, chances: Vector) -> Vector {
        by_halves([chances], |[chances]| {
            i16x8_shr(v128_xor(chances, i16x8_splat(i16::MIN)), 3)
        })
    }

    #[inline(always)]
    fn dot<const N: usize>(self, a: &[Vector; N], b: &[Vector; N]) -> i32 {
        let a: &[v128] = bytemuck::cast_slice(a);
        let b: &[v128] = bytemuck::cast_slice(b);
        let sums = a.iter().zip(b).fold(i32x4_splat(0), |sums, (&a, &b)| {
            i32x4_add(sums, i32x4_dot_i16x8(a, b))
        });
        let lanes = cast::<_, [i32; 4]>(sums);
        lanes.into_iter().fold(0, i32::wrapping_add)
    }
}
