//! "Parts", and the functions that the page opens with.

use super::super::estimates::{lg, squash};
use super::super::range::RangeDecoder;
use super::super::symbols::{left, scale};

pub const K: u64 = 0x9E37_79B9_7F4A_7C15;

pub fn hash(i: usize, x: u64) -> u64 {
    x.wrapping_add((i as u64 + 1).wrapping_mul(K))
        .wrapping_mul(K)
}

pub fn join(h: u64, x: u64) -> u64 {
    let m = (h.rotate_left(23) ^ x).wrapping_add(1).wrapping_mul(K);
    m ^ m >> 32
}

fn fine(x: u64) -> i64 {
    let r = x.ilog2();
    lg((x << (12 - r)) + 1) + 256 * i64::from(r)
}

pub fn grade(n: usize) -> usize {
    match n {
        0..=2 => n,
        3..=11 => n / 2 + 2,
        12..=23 => n / 4 + 5,
        24..=31 => 11,
        32..=63 => n / 16 + 10,
        64..=255 => 14,
        _ => 15,
    }
}

/// The eight bytes that end `k` bytes before the end of the text.
pub fn w(text: &[u8], k: usize) -> u64 {
    u64::from_le_bytes(*text[..text.len() - k].last_chunk().unwrap())
}

#[derive(Clone, Copy, Default)]
pub struct History {
    /// Of zeros and of ones.
    pub counts: [u8; 2],
    last: u8,
}

impl History {
    pub fn weight(self) -> u8 {
        self.counts[0] + self.counts[1]
    }

    pub fn learn(&mut self, bit: usize) {
        let (own, mut c) = (self.counts[bit], self.counts[1 - bit]);
        if c > 2 {
            c = 1 + c.ilog2() as u8 + u8::from(c >= 6);
        }
        let (smaller, larger) = (c.min(own + 1), c.max(own + 1));
        let most = [48, 28, 14, 8, 6, 5].get(usize::from(smaller));
        self.counts[bit] = own + u8::from(most.is_some_and(|&most| larger <= most));
        self.counts[1 - bit] = c;
        self.last = bit as u8;
    }
}

/// All of a model's odds, by the number of their table and their place there.
#[derive(Default)]
pub struct Odds {
    /// `None` until they are first taken.
    tables: Vec<Vec<Option<i16>>>,
    /// Those that were taken for the next bit, each with its rate.
    taken: Vec<(usize, usize, i32)>,
}

impl Odds {
    pub fn take(&mut self, table: usize, place: usize, rate: i32) -> i32 {
        self.take_or(table, place, rate, || 0)
    }

    pub fn take_worth(&mut self, table: usize, history: History, rate: i32) -> i32 {
        let [zeros, ones] = history.counts.map(usize::from);
        let place = (64 * zeros + ones) * 2 + usize::from(history.last);
        let first = || 8 * (fine(4 * ones as u64 + 1) - fine(4 * zeros as u64 + 1)) as i16;
        self.take_or(table, place, rate, first)
    }

    fn take_or(&mut self, table: usize, place: usize, rate: i32, first: impl Fn() -> i16) -> i32 {
        self.taken.push((table, place, rate));
        (*grown(grown(&mut self.tables, table), place).get_or_insert_with(first)).into()
    }

    /// Those that were taken learn the bit.
    pub fn learn(&mut self, bit: usize) {
        for (table, place, rate) in self.taken.drain(..) {
            let odds = self.tables[table][place].as_mut().unwrap();
            add(odds, scale(32767 * bit as i32 - (left(*odds) >> 1), rate));
        }
    }
}

/// An element of a list that grows as needed.
fn grown<T: Default>(list: &mut Vec<T>, index: usize) -> &mut T {
    if list.len() <= index {
        list.resize_with(index + 1, T::default);
    }
    &mut list[index]
}

fn add(odds: &mut i16, more: i32) {
    *odds = (i32::from(*odds) + more).clamp(-32768, 32767) as i16;
}

#[derive(Clone)]
struct Set {
    age: u8,
    weights: Vec<i16>,
}

struct Mixer {
    sets: Vec<Set>,
    share: i32,
}

pub struct Network<const M: usize> {
    mixers: [Mixer; M],
    pace: [i64; 3],
}

impl<const M: usize> Network<M> {
    pub fn new(weights: Vec<i16>, pace: [i64; 3]) -> Self {
        let set = Set { age: 0, weights };
        let mixers = std::array::from_fn(|_| Mixer {
            sets: vec![set.clone(); 1024],
            share: 65536 / M as i32,
        });
        Network { mixers, pace }
    }

    pub fn decode(
        &mut self,
        decoder: &mut RangeDecoder,
        inputs: &[i32],
        sets: [usize; M],
    ) -> usize {
        let (mut outputs, mut sum) = ([0; M], 0);
        for (i, mixer) in self.mixers.iter().enumerate() {
            let products = mixer.sets[sets[i]].weights.iter().zip(inputs);
            let products = products.map(|(&weight, input)| i32::from(weight) * input);
            outputs[i] = i64::from(products.fold(0, i32::wrapping_add) >> 17).clamp(-4095, 4095);
            sum += outputs[i] * i64::from(mixer.share);
        }
        let chance = squash(sum >> 16);
        let bit = decoder.bit(chance);
        let miss = 65536 * bit as i64 - chance;
        if miss.abs() < 256 {
            return bit;
        }
        let [least, extra, half] = self.pace;
        for (i, mixer) in self.mixers.iter_mut().enumerate() {
            let set = &mut mixer.sets[sets[i]];
            let rate = least + extra * half / (half + i64::from(set.age));
            let step = ((65536 * bit as i64 - squash(outputs[i])) * rate + 1024) >> 11;
            for (weight, &input) in set.weights.iter_mut().zip(inputs) {
                add(weight, scale(input, step as i32));
            }
            set.age = set.age.saturating_add(1);
            let more = (outputs[i] * miss + 65536) >> 17;
            mixer.share = mixer.share.wrapping_add(more as i32);
        }
        bit
    }
}
