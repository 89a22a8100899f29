//! The Reed-Solomon code, in memory that depends on the parity and not on the data.
//!
//! reed-solomon-simd's own encoder holds all the data. But its parity is the transform of a sum of
//! inverse transforms, one for each `order` shards, so its engine can take them as they come. How
//! many parity shards are kept is then decided at the end, when the data's length is known.
//!
//! The code is linear. The parity of the shards that are left, added to the stored parity, is that
//! of the lost shards alone, so solving for them needs none of the others again.

use reed_solomon_simd::engine::{DefaultEngine, Engine, NoSimd, ShardsRefMut};
use reed_solomon_simd::rate::{HighRateDecoder, RateDecoder};

/// The bytes that the Reed-Solomon engine works on at once. Every shard's length is a multiple of this.
pub const UNIT: usize = 64;
/// The most that a Reed-Solomon code's data shards and its order (its room for parity shards) may add up to.
pub const MAX_SHARDS: usize = 1 << 16;
/// The memory of an engine's multiplication tables, which are made once, at its first use.
pub const TABLES_MEMORY: u64 = 9 << 20;
/// The Reed-Solomon decoder holds this much of every shard at once. More is a little quicker.
const STRIP_LEN: usize = 256;

/// Which implementation of the Reed-Solomon arithmetic does the work. Both give the same bytes.
#[derive(Debug, Clone, Copy)]
pub enum Arithmetic {
    Vector,
    /// Plain arithmetic. It is slower, and shares no multiplication with the vector engine, so it can check
    /// that.
    Scalar,
}

/// Takes shards (equal-sized parts of the data) one by one, and gives their Reed-Solomon parity.
pub struct Encoder {
    /// The Reed-Solomon engine, or none for a single parity shard, which is a plain XOR and needs no tables.
    engine: Option<Box<dyn Engine + Send + Sync>>,
    shard_len: usize,
    order: usize,
    sum: Vec<u8>,
    /// The data shards that wait to be coded, which is done `order` at a time.
    batch: Vec<u8>,
    count: usize,
}

impl Encoder {
    pub fn new(shard_len: usize, order: usize, arithmetic: Arithmetic) -> Self {
        let engine = (order > 1).then(|| -> Box<dyn Engine + Send + Sync> {
            match arithmetic {
                Arithmetic::Vector => Box::new(DefaultEngine::new()),
                Arithmetic::Scalar => Box::new(NoSimd::new()),
            }
        });
        Self {
            engine,
            shard_len,
            order,
            sum: vec![0; order * shard_len],
            batch: vec![0; order * shard_len],
            count: 0,
        }
    }

    /// The room for the next shard. Fill all of it, then call [`advance`](Self::advance).
    pub fn slot(&mut self) -> &mut [u8] {
        &mut self.batch[self.count % self.order * self.shard_len..][..self.shard_len]
    }

    pub fn advance(&mut self) {
        self.count += 1;
        if self.count.is_multiple_of(self.order) {
            self.fold(self.order);
        }
    }

    pub fn push(&mut self, shard: &[u8]) {
        self.slot().copy_from_slice(shard);
        self.advance();
    }

    /// The first `count` parity shards, end to end.
    pub fn finish(mut self, count: usize) -> Vec<u8> {
        let filled = self.count % self.order;
        if filled > 0 {
            self.batch[filled * self.shard_len..].fill(0);
            self.fold(filled);
        }
        if let Some(engine) = &self.engine {
            let mut sum = shards(&mut self.sum, self.order);
            engine.fft(&mut sum, 0, self.order, count, 0);
        }
        self.sum.truncate(count * self.shard_len);
        self.sum
    }

    fn fold(&mut self, filled: usize) {
        if let Some(engine) = &self.engine {
            let skew = self.count.next_multiple_of(self.order);
            let mut batch = shards(&mut self.batch, self.order);
            engine.ifft(&mut batch, 0, self.order, filled, skew);
        }
        xor(&mut self.sum, &self.batch);
    }
}

fn shards(bytes: &mut [u8], count: usize) -> ShardsRefMut<'_> {
    let units = bytes.as_chunks_mut::<UNIT>().0;
    ShardsRefMut::new(count, units.len() / count, units)
}

pub fn xor(target: &mut [u8], other: &[u8]) {
    let (words, rest) = target.as_chunks_mut::<16>();
    let (other_words, other_rest) = other.as_chunks::<16>();
    for (word, other) in words.iter_mut().zip(other_words) {
        *word = (u128::from_ne_bytes(*word) ^ u128::from_ne_bytes(*other)).to_ne_bytes();
    }
    (rest.iter_mut().zip(other_rest)).for_each(|(byte, other)| *byte ^= other);
}

/// The shards numbered `lost`, in rising order, of a code with `count` shards of data.
///
/// `syndromes` are parity shards of the lost ones alone, as if all others were zeros, each with its
/// number. There is no answer if they are fewer than the lost.
pub fn solve(
    count: usize,
    order: usize,
    lost: &[usize],
    syndromes: &[(usize, &[u8])],
) -> Option<Vec<Vec<u8>>> {
    let syndromes = syndromes.get(..lost.len())?;
    let Some(&(_, first)) = syndromes.first() else {
        return Some(Vec::new());
    };
    if order == 1 {
        return Some(vec![first.to_vec()]);
    }
    let mut solved = vec![Vec::with_capacity(first.len()); lost.len()];
    let mut decoder = HighRateDecoder::new(count, order, UNIT, DefaultEngine::new(), None).ok()?;
    for at in (0..first.len()).step_by(STRIP_LEN) {
        let len = STRIP_LEN.min(first.len() - at);
        decoder.reset(count, order, len).ok()?;
        for index in (0..count).filter(|index| lost.binary_search(index).is_err()) {
            (decoder.add_original_shard(index, &[0; STRIP_LEN][..len])).ok()?;
        }
        for &(index, syndrome) in syndromes {
            (decoder.add_recovery_shard(index, &syndrome[at..][..len])).ok()?;
        }
        let strips = decoder.decode().ok()?;
        for (shard, &index) in solved.iter_mut().zip(lost) {
            shard.extend(strips.restored_original(index)?);
        }
    }
    Some(solved)
}

/// The memory that [`solve`] takes beside its arguments and its result.
pub fn solve_memory(count: usize, order: usize) -> u64 {
    ((count + order).next_power_of_two() * STRIP_LEN) as u64
}
