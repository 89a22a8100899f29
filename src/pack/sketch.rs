//! A few bytes that tell whether two files begin much alike.
//!
//! A rolling hash picks about one window of 32 bytes in 32, by content. XXH3 spreads the windows
//! over 16 bins, and each bin keeps its least hash. The share of bins in which two sketches agree
//! estimates the share of windows that their files have in common (one-permutation MinHash).

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::chunks::GEAR;
use crate::machine::flag_bits;

/// How much of a file's start is looked at. More tells files with a long common header apart, and
/// is read twice.
pub const SAMPLE_LEN: usize = 64 << 10;
pub const BINS: usize = 16;
const WINDOW: usize = 32;

/// How many bytes the rolling hash passes over before the windows that it picked in them are hashed.
const ROUND: usize = 64;

/// A hash of a file's `len` and first bytes. Files that share it are probably equal.
pub fn digest(sample: &[u8], len: u64) -> u64 {
    xxh3_64_with_seed(sample, len)
}

/// The MinHash values of a file's start.
#[derive(Debug, Clone, Copy, Default)]
pub struct Sketch {
    /// The least hash of the file's sampled windows in each bin, or 0 where a bin is empty.
    pub bins: [u32; BINS],
}

fn roll(rolling: u64, byte: &u8) -> u64 {
    (rolling << (64 / WINDOW)).wrapping_add(GEAR[usize::from(*byte)])
}

fn is_picked(rolling: u64) -> bool {
    rolling < 1 << 59
}

impl Sketch {
    /// The MinHash sketch, for estimating similarity, of a file that begins with `sample`.
    pub fn new(sample: &[u8]) -> Self {
        let mut least = [u64::MAX; BINS];
        let (first, rest) = sample.split_at(WINDOW.min(sample.len()));
        let (mut rolling, mut last_picked) = (first.iter().fold(0, roll), 1);
        let (mut rolled, mut flags) = ([0; ROUND], [0; ROUND]);
        for (start, round) in (1..).step_by(ROUND).zip(rest.chunks(ROUND)) {
            // No branch could predict a pick, so the picks are only noted at first.
            for ((byte, rolled), flag) in round.iter().zip(&mut rolled).zip(&mut flags) {
                rolling = roll(rolling, byte);
                (*rolled, *flag) = (rolling, is_picked(rolling).into());
            }
            let mut picks = flag_bits(&flags) & u64::MAX >> (ROUND - round.len());
            while picks != 0 {
                let place = picks.trailing_zeros() as usize;
                picks &= picks - 1;
                if std::mem::replace(&mut last_picked, rolled[place]) != rolled[place] {
                    let hash = xxh3_64(&sample[start + place..][..WINDOW]);
                    let bin = &mut least[hash as usize % BINS];
                    *bin = hash.min(*bin);
                }
            }
        }
        Self {
            bins: least.map(|hash| !(hash >> 4) as u32),
        }
    }

    /// How alike two files begin: the percentage of their MinHash bins that agree, or 0 if too few are in use to say.
    pub fn likeness(&self, other: &Self) -> usize {
        let used = self
            .bins
            .iter()
            .zip(&other.bins)
            .filter(|&(a, b)| a | b != 0);
        match used.fold((0, 0), |(used, same), (a, b)| {
            (used + 1, same + usize::from(a == b))
        }) {
            (..4, _) => 0,
            (used, same) => 100 * same / used,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_bin_has_the_least_of_its_picked_windows() {
        for len in [0, 31, 33, 288, 289, 700, 5000] {
            let (sample, mut least) = (
                crate::testing::Random(len as u64).noise(len),
                [u64::MAX; BINS],
            );
            for window in sample.windows(WINDOW).skip(1) {
                if is_picked(window.iter().fold(0, roll)) {
                    let hash = xxh3_64(window);
                    least[hash as usize % BINS] = hash.min(least[hash as usize % BINS]);
                }
            }
            assert_eq!(
                Sketch::new(&sample).bins,
                least.map(|hash| !(hash >> 4) as u32)
            );
        }
    }

    #[test]
    fn an_edit_keeps_most_bins_and_other_text_none() {
        let text = |lines: std::ops::Range<u64>| {
            let text: String = lines
                .map(|line| format!("line {:x}\n", line * line * 7919))
                .collect();
            Sketch::new(text.as_bytes())
        };
        assert!(text(0..1000).likeness(&text(20..1010)) > 80);
        assert_eq!(text(0..1000).likeness(&text(1000..2000)), 0);
    }
}
