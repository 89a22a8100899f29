//! A few bytes that tell whether two files begin much alike.
//!
//! A rolling hash picks about one window of 32 bytes in 32, by content. XXH3 spreads the windows
//! over 16 bins, and each bin keeps its least hash. The share of bins in which two sketches agree
//! estimates the share of windows that their files have in common (one-permutation MinHash).

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::chunks::GEAR;

/// How much of a file's start is looked at. More tells files with a long common header apart, and
/// is read twice.
pub const SAMPLE_LEN: usize = 64 << 10;
pub const BINS: usize = 16;
const WINDOW: usize = 32;

#[derive(Debug, Clone, Copy, Default)]
pub struct Sketch {
    /// The same for files that are probably the same.
    pub digest: u64,
    /// 0 where a bin is empty.
    pub bins: [u32; BINS],
}

impl Sketch {
    /// The sketch of a file of `len` bytes that begins with `sample`.
    pub fn new(sample: &[u8], len: u64) -> Self {
        let mut least = [u64::MAX; BINS];
        let (mut rolling, mut last_picked) = (0u64, 1);
        for (at, &byte) in sample.iter().enumerate() {
            rolling = (rolling << (64 / WINDOW)).wrapping_add(GEAR[usize::from(byte)]);
            if rolling < 1 << 59
                && at >= WINDOW
                && std::mem::replace(&mut last_picked, rolling) != rolling
            {
                let hash = xxh3_64(&sample[at + 1 - WINDOW..][..WINDOW]);
                let bin = &mut least[hash as usize % BINS];
                *bin = hash.min(*bin);
            }
        }
        Self {
            digest: xxh3_64_with_seed(sample, len),
            bins: least.map(|hash| !(hash >> 4) as u32),
        }
    }

    /// The percentage of bins that agree, or 0 if too few are in use to say.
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
    fn an_edit_keeps_most_bins_and_other_text_none() {
        let text = |lines: std::ops::Range<u64>| {
            let text: String = lines
                .map(|line| format!("line {:x}\n", line * line * 7919))
                .collect();
            Sketch::new(text.as_bytes(), 0)
        };
        assert!(text(0..1000).likeness(&text(20..1010)) > 80);
        assert_eq!(text(0..1000).likeness(&text(1000..2000)), 0);
    }
}
