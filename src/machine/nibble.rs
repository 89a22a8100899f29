//! Arithmetic on the distribution of a symbol of 16 values, one lane for each.
//!
//! These operations decide bytes of the format. The portable forms here define them.
//!
//! | a vector of | lane 0 | lane `i` from 1 |
//! |---|---|---|
//! | bounds | 0 | the first of the 2^15 slots that symbol `i` owns |
//! | sums | how fast it adapts | the chance of a symbol below `i`, out of [`TOP`] |
//! | odds | how often it has learnt | the log-odds of going left at node `i`, in 2048ths of a bit |
//! | chances | | the chance of that, out of 2^16, unsigned |
//!
//! The nodes are those of a binary tree: node 1 decides the symbol's top bit, and node `i` has the
//! children `2i`, on the left, and `2i + 1`.

use std::array::from_fn;

use bytemuck::{Pod, Zeroable};

/// The chance that stands for certainty. It leaves one unit of 2^15 over for each symbol, so that all can be coded.
pub const TOP: i16 = i16::MAX - 15;

/// Sixteen 16-bit lanes: one for each symbol, or for each node of the symbols' binary tree.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(C, align(32))]
pub struct Vector(pub [i16; 16]);

pub(super) const SYMBOLS: Vector = Vector([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]);

/// For each symbol, the mask of the lanes after it.
pub(super) static AFTER: [Vector; 16] = {
    let (mut masks, mut at) = ([Vector([0; 16]); 16], 0);
    while at < 256 {
        masks[at / 16].0[at % 16] = -((at % 16 > at / 16) as i16);
        at += 1;
    }
    masks
};

/// For each symbol, two vectors: certainty at the nodes where its path goes left, and a mask of all
/// the nodes on its path.
pub(super) static PATHS: [[Vector; 2]; 16] = {
    let (mut paths, mut at) = ([[Vector([0; 16]); 2]; 16], 0);
    while at < 64 {
        let (symbol, child) = (at / 4, (16 + at / 4) >> (at % 4));
        paths[symbol][0].0[child / 2] = (child % 2 == 0) as i16 * i16::MAX;
        paths[symbol][1].0[child / 2] = -1;
        at += 1;
    }
    paths
};

/// How far a chance lies above one half, out of 2^16, at log-odds of 0 to 15 bits.
pub(super) const LEANS: [u16; 16] = {
    let (mut leans, mut bits) = ([0; 16], 0);
    while bits < 16 {
        leans[bits] = (32_768 - 65_536 / ((1 << bits) + 1)) as u16;
        bits += 1;
    }
    leans
};
pub(super) const SLOPES: [u16; 16] = {
    let (mut slopes, mut bits) = ([0; 16], 0);
    while bits < 15 {
        slopes[bits] = LEANS[bits + 1] - LEANS[bits];
        bits += 1;
    }
    slopes
};

/// Vector arithmetic on the probability distribution of a symbol that has 16 values.
pub trait Nibbles: Copy {
    /// The symbol whose range of cumulative probability in `bounds` holds `slot`. The first bound must be 0.
    fn locate(self, bounds: Vector, slot: u16) -> usize;

    /// Where each symbol's range of probability starts, under the mean of the cumulative distributions `a` and `b`.
    fn blend(self, a: Vector, b: Vector) -> Vector;

    /// Moves the cumulative distribution `sums` towards `symbol`. The rate, in lane 0, falls as one
    /// over the distribution's age, towards `least_rate`.
    fn adapt(self, sums: Vector, symbol: usize, least_rate: i16) -> Vector;

    /// Adds two vectors of log-odds lane by lane, and saturates instead of overflowing.
    fn add(self, a: Vector, b: Vector) -> Vector;

    /// Turns each lane's log-odds into a chance, by the logistic function.
    fn squash(self, odds: Vector) -> Vector;

    /// Where each symbol's range of probability starts, from the `chances` of going left at each node of their tree.
    fn accumulate(self, chances: Vector) -> Vector;

    /// By how much `chances` missed the turn taken at each node on the path of `symbol`, out of 2^15.
    fn errors(self, chances: Vector, symbol: usize) -> Vector;

    /// Moves odds by `errors`, where a whole error counts as `rate`. Lane 0 of `errors` must be 0.
    fn learn(self, odds: Vector, errors: Vector, rate: i16) -> Vector;

    /// Replaces lane 0 of `vector` by `first`.
    #[inline(always)]
    fn with_first(self, mut vector: Vector, first: i16) -> Vector {
        vector.0[0] = first;
        vector
    }

    /// By how much each of the chances of a 1 fell short of `bit`, out of 2^15. Lane 0 is 0.
    fn misses(self, chances: Vector, bit: bool) -> Vector;

    /// How far each of the chances lies above one half, out of 2^13.
    fn leans(self, chances: Vector) -> Vector;

    /// The sum of the products of all lanes, modulo 2^32.
    fn dot<const N: usize>(self, a: &[Vector; N], b: &[Vector; N]) -> i32;
}

/// The vector operations in plain Rust, for every processor.
#[derive(Debug, Clone, Copy)]
pub struct Portable;

/// `a * b / 2^15`, rounded.
#[inline(always)]
fn scale(a: i16, b: i16) -> i16 {
    ((i32::from(a) * i32::from(b) + (1 << 14)) >> 15) as i16
}

/// `a * b / 2^16`, rounded down.
#[inline(always)]
fn times(a: u16, b: u16) -> u16 {
    ((u32::from(a) * u32::from(b)) >> 16) as u16
}

impl Nibbles for Portable {
    #[inline(always)]
    fn locate(self, bounds: Vector, slot: u16) -> usize {
        let reached = bounds
            .0
            .iter()
            .map(|&bound| u16::from(bound <= slot as i16));
        usize::from(reached.sum::<u16>()).wrapping_sub(1) % 16
    }

    #[inline(always)]
    fn blend(self, a: Vector, b: Vector) -> Vector {
        let mean = |lane: usize| (a.0[lane] as u16 + b.0[lane] as u16).div_ceil(2) as i16;
        Vector(from_fn(|lane| {
            mean(lane).wrapping_add(lane as i16) & AFTER[0].0[lane]
        }))
    }

    #[inline(always)]
    fn adapt(self, sums: Vector, symbol: usize, least_rate: i16) -> Vector {
        let mut target = AFTER[symbol % 16].0.map(|mask| mask & TOP);
        target[0] = least_rate;
        Vector(from_fn(|lane| {
            sums.0[lane] + scale(target[lane] - sums.0[lane], sums.0[0])
        }))
    }

    #[inline(always)]
    fn add(self, a: Vector, b: Vector) -> Vector {
        Vector(from_fn(|lane| a.0[lane].saturating_add(b.0[lane])))
    }

    #[inline(always)]
    fn squash(self, odds: Vector) -> Vector {
        Vector(odds.0.map(|odds| {
            let size = odds.saturating_abs() as u16;
            let bits = usize::from(size >> 11) % 16;
            let lean = LEANS[bits] + times(SLOPES[bits], size << 5);
            (lean as i16 * odds.signum()) ^ i16::MIN
        }))
    }

    #[inline(always)]
    fn accumulate(self, chances: Vector) -> Vector {
        Vector(from_fn(|symbol| {
            let mut below = 0;
            for child in [0, 1, 2, 3].map(|up| (16 + symbol) >> up) {
                let left = chances.0[child / 2] as u16;
                below = match child % 2 {
                    0 => times(left, below),
                    _ => left + times(!left, below),
                };
            }
            times(below, TOP as u16) as i16 + symbol as i16
        }))
    }

    #[inline(always)]
    fn errors(self, chances: Vector, symbol: usize) -> Vector {
        let [targets, path] = &PATHS[symbol % 16];
        let error = |node: usize| targets.0[node] - (chances.0[node] as u16 >> 1) as i16;
        Vector(from_fn(|node| error(node) & path.0[node]))
    }

    #[inline(always)]
    fn learn(self, odds: Vector, errors: Vector, rate: i16) -> Vector {
        let mut steps = errors.0.map(|error| scale(error, rate));
        steps[0] = 1;
        self.add(odds, Vector(steps))
    }

    #[inline(always)]
    fn misses(self, chances: Vector, bit: bool) -> Vector {
        let miss = |lane: usize| i16::from(bit) * i16::MAX - (chances.0[lane] as u16 >> 1) as i16;
        Vector(from_fn(|lane| miss(lane) & AFTER[0].0[lane]))
    }

    #[inline(always)]
    fn leans(self, chances: Vector) -> Vector {
        Vector(chances.0.map(|chance| (chance ^ i16::MIN) >> 3))
    }

    #[inline(always)]
    fn dot<const N: usize>(self, a: &[Vector; N], b: &[Vector; N]) -> i32 {
        let lanes = a.iter().zip(b).flat_map(|(a, b)| a.0.into_iter().zip(b.0));
        lanes.fold(0, |sum, (a, b)| {
            sum.wrapping_add(i32::from(a) * i32::from(b))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine::compiled_for;
    use crate::testing::seeded;
    use proptest::prelude::*;

    fn vectors() -> impl Strategy<Value = Vector> {
        let lane = prop_oneof![any::<i16>(), -4000..4000i16, Just(i16::MIN), Just(i16::MAX)];
        // As arrays, the state of six such strategies nearly fills a thread's stack.
        prop::collection::vec(lane, 16).prop_map(|lanes| Vector(from_fn(|lane| lanes[lane])))
    }

    fn gives_every_symbol_a_slot(bounds: Vector) -> bool {
        bounds.0[0] == 0 && bounds.0.is_sorted_by(|a, b| a < b)
    }

    proptest! {
        #![proptest_config(seeded(500))]

        #[test]
        fn odds_give_the_same_sound_bounds_on_every_instruction_set(
            a in vectors(), b in vectors(), symbol in 0..16usize, rate in 0..=i16::MAX, slot in 0..1u16 << 15,
        ) {
            fn run(isa: impl Nibbles, a: Vector, b: Vector, symbol: usize, rate: i16, slot: u16) -> (Vector, Vector, usize) {
                let chances = isa.squash(isa.add(a, b));
                let bounds = isa.accumulate(chances);
                (bounds, isa.learn(a, isa.errors(chances, symbol), rate), isa.locate(bounds, slot))
            }
            let plain @ (bounds, _, found) = run(Portable, a, b, symbol, rate, slot);
            prop_assert_eq!(compiled_for!(crate::machine::Cpu::best(), isa => run(isa, a, b, symbol, rate, slot)), plain);
            prop_assert!(gives_every_symbol_a_slot(bounds), "{:?}", bounds);
            prop_assert_eq!(Some(found), bounds.0.iter().rposition(|&bound| bound <= slot as i16));
        }

        #[test]
        fn a_mixer_has_the_same_sums_on_every_instruction_set(
            a in prop::array::uniform3(vectors()), b in prop::array::uniform3(vectors()), bit: bool,
        ) {
            fn run(isa: impl Nibbles, a: &[Vector; 3], b: &[Vector; 3], bit: bool) -> (Vector, Vector, i32) {
                (isa.misses(a[0], bit), isa.leans(a[0]), isa.dot(a, b))
            }
            prop_assert_eq!(compiled_for!(crate::machine::Cpu::best(), isa => run(isa, &a, &b, bit)), run(Portable, &a, &b, bit));
        }

        #[test]
        fn sums_give_the_same_sound_bounds_on_every_instruction_set(
            runs in prop::collection::vec((0..16usize, 1..200usize), 1..9), first in 1..=i16::MAX, least in 1..4000i16,
        ) {
            let mut sums = Vector(from_fn(|lane| if lane == 0 { first } else { lane as i16 * (TOP / 16) }));
            for symbol in runs.into_iter().flat_map(|(symbol, len)| std::iter::repeat_n(symbol, len)) {
                let next = Portable.adapt(sums, symbol, least);
                prop_assert_eq!(compiled_for!(crate::machine::Cpu::best(), isa => isa.adapt(sums, symbol, least)), next);
                let bounds = Portable.blend(sums, next);
                prop_assert_eq!(compiled_for!(crate::machine::Cpu::best(), isa => isa.blend(sums, next)), bounds);
                prop_assert!(gives_every_symbol_a_slot(bounds), "{:?}", bounds);
                sums = next;
            }
        }
    }

    #[test]
    fn squash_follows_the_logistic_function() {
        for odds in (i16::MIN..i16::MAX).step_by(37) {
            let exact = 65_536.0 / (1.0 + (-f64::from(odds) / 2048.0).exp2());
            let chance = Portable.squash(Vector([odds; 16])).0[1] as u16;
            assert!((f64::from(chance) - exact).abs() < 400.0, "{odds}");
        }
    }
}
