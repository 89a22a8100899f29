//! "Estimates".

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::LazyLock;

use super::range::RangeDecoder;

/// Joins the parts of a context into one key. All but the first are under 256.
pub fn join(parts: &[usize]) -> usize {
    parts.iter().fold(0, |key, part| key << 8 | part)
}

#[derive(Default)]
pub struct Pair {
    q: i64,
    s: i64,
}

impl Pair {
    pub fn decode(&mut self, decoder: &mut RangeDecoder) -> usize {
        let bit = decoder.bit(((self.q + self.s) >> 1) + 32768);
        let t = if bit == 1 { 32767 } else { -32640 };
        self.q += (t - self.q) >> 4;
        self.s += (t - self.s) >> 6;
        bit
    }
}

#[derive(Clone, Copy, Default)]
pub struct Counter {
    lean: i64,
    count: i64,
}

impl Counter {
    pub fn chance(&self) -> i64 {
        (self.lean >> 6) + 32768
    }

    pub fn learn(&mut self, bit: usize, memory: i64) {
        let t = if bit == 1 { 2_096_896 } else { -2_096_896 };
        self.lean += ((t - self.lean) * (131_072 / (2 * self.count + 3))) >> 16;
        if self.count < memory {
            self.count += 1;
        }
    }

    fn grade(&self) -> usize {
        match self.count {
            0..=3 => self.count as usize,
            4..=6 => 4,
            7..=15 => 5,
            16..=63 => 6,
            _ => 7,
        }
    }
}

/// Counters by key, each 0 until it is first asked for.
#[derive(Default)]
pub struct Counters<K> {
    places: HashMap<K, usize>,
    pub all: Vec<Counter>,
}

impl<K: Hash + Eq> Counters<K> {
    /// Where the key's counter is in `all`.
    pub fn place(&mut self, key: K) -> usize {
        *self.places.entry(key).or_insert_with(|| {
            self.all.push(Counter::default());
            self.all.len() - 1
        })
    }
}

/// One input of a mixer: the place of its counter, and its memory.
pub type Input = (usize, i64);

#[derive(Default)]
pub struct Mixer {
    /// By input and grade.
    weights: [[i32; 8]; 8],
}

impl Mixer {
    pub fn decode(
        &mut self,
        decoder: &mut RangeDecoder,
        counters: &mut [Counter],
        inputs: &[Input],
    ) -> usize {
        let mut taken = [(0, 0); 8];
        let mut sum = 0;
        for (i, &(place, _)) in inputs.iter().enumerate() {
            let (x, grade) = (logit(counters[place].chance()), counters[place].grade());
            sum += x * (i64::from(self.weights[i][grade]) + 81920 / inputs.len() as i64);
            taken[i] = (x, grade);
        }
        let chance = squash(sum >> 16);
        let bit = decoder.bit(chance);
        for (i, &(place, memory)) in inputs.iter().enumerate() {
            let (x, grade) = taken[i];
            let step = (x * (65536 * bit as i64 - chance) + 32768) >> 16;
            self.weights[i][grade] = self.weights[i][grade].wrapping_add(step as i32);
            counters[place].learn(bit, memory);
        }
        bit
    }
}

pub fn lg(x: u64) -> i64 {
    let mut r = u64::from(x.ilog2());
    let mut m = x << (31 - r);
    for _ in 0..8 {
        m = (m * m) >> 31;
        let c = m >> 32;
        m >>= c;
        r = 2 * r + c;
    }
    r as i64
}

fn logit(chance: i64) -> i64 {
    static BY_I: LazyLock<Vec<i64>> = LazyLock::new(|| {
        (0..4096)
            .map(|i| lg(2 * i + 1) - lg(8191 - 2 * i))
            .collect()
    });
    BY_I[chance as usize >> 4]
}

pub fn squash(x: i64) -> i64 {
    static A: LazyLock<Vec<u64>> = LazyLock::new(|| {
        let steps = std::iter::successors(Some(1 << 32), |a| Some((a * 4_283_353_945) >> 32));
        steps.take(4096).collect()
    });
    let a = A[x.abs().min(4095) as usize];
    let s = (((1 << 48) - 1) / ((1 << 32) + a)) as i64;
    if x < 0 { 65536 - s } else { s }
}
