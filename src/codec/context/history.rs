//! What has followed a context, in one byte: about how many zeros and ones, and which came last.
//!
//! A table then learns what each such *history* has been worth, so the model finds out by itself how
//! far to trust a context that has been right three times, or has just changed. The idea is PAQ's.

use crate::codec::logistic::log2_fine;

/// The caps on a bit history's counts: for each count of the rarer bit, the greatest of the commoner.
const MOST: [u8; 6] = [48, 28, 14, 8, 6, 5];

/// A bit history, which sums up the bits seen in a context: its counts of zeros and ones, and its last bit.
type Counts = [u8; 3];

const fn after(mut counts: Counts, bit: usize) -> Counts {
    // A surprise discounts the other bit's count.
    let other = match counts[1 - bit] {
        few @ 0..=2 => few,
        many => 1 + many.ilog2() as u8 + (many >= 6) as u8,
    };
    let own = counts[bit] + 1;
    let (rarer, commoner) = if own < other {
        (own, other)
    } else {
        (other, own)
    };
    (counts[1 - bit], counts[2]) = (other, bit as u8);
    if (rarer as usize) < MOST.len() && commoner <= MOST[rarer as usize] {
        counts[bit] = own;
    }
    counts
}

/// The table of every bit history (a summary of a context's bits) that can arise. The first is the empty one.
pub struct Histories {
    pub counts: [Counts; 256],
    pub next: [[u8; 2]; 256],
}

pub static HISTORIES: Histories = {
    let mut all = Histories {
        counts: [[0; 3]; 256],
        next: [[0; 2]; 256],
    };
    let (mut known, mut step) = (1, 0);
    while step < 2 * known {
        let (next, mut index) = (after(all.counts[step / 2], step % 2), 0);
        while index < known
            && !(all.counts[index][0] == next[0]
                && all.counts[index][1] == next[1]
                && all.counts[index][2] == next[2])
        {
            index += 1;
        }
        known += (index == known) as usize;
        (all.counts[index], all.next[step / 2][step % 2]) = (next, index as u8);
        step += 1;
    }
    all
};

static WEIGHTS: [u8; 256] = {
    let (mut weights, mut history) = ([0; 256], 0);
    while history < 256 {
        weights[history] = HISTORIES.counts[history][0] + HISTORIES.counts[history][1];
        history += 1;
    }
    weights
};

/// About how many bits have been seen in a context with this one-byte summary of its `history`.
#[inline(always)]
pub fn weight(history: u8) -> u8 {
    WEIGHTS[usize::from(history)]
}

/// The initial log-odds of a 1 for each bit history (a summary of a context's bits), in 2048ths of a bit.
pub fn first_worths() -> [i16; 256] {
    HISTORIES.counts.map(|[zeros, ones, _]| {
        let (zeros, ones) = (u32::from(zeros), u32::from(ones));
        8 * (log2_fine(4 * ones + 1) as i16 - log2_fine(4 * zeros + 1) as i16)
    })
}
