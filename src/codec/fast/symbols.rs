//! How a factor's numbers are split into symbols and extra bits.

use std::hint::select_unpredictable;

/// A `run` of literals, and then a copy of `len` bytes from `distance` back.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Factor {
    pub run: u32,
    pub len: u32,
    pub distance: u32,
}

/// The length of the shortest factor that the method `fast` can code.
pub const LEAST_LEN: u32 = 3;

/// The bit of a factor's first symbol, its *head*, that tells of literals before the factor. The
/// other bits name its distance.
pub const HAS_RUN: u8 = 128;

/// How many recent distances are kept. A factor's first symbol below this names one of them.
pub const RECENT: u32 = 3;

/// The number of symbols for the lengths of matches and of literal runs: enough for any up to 1 MiB.
pub const SLOTS: usize = 92;

/// A symbol, and the `count` extra bits that go with it.
#[derive(Debug, Clone, Copy)]
pub struct Split {
    pub symbol: u8,
    pub extra: u64,
    pub count: u32,
}

/// The symbol and extra bits of a number below 2^20. Up to 31 it is its own symbol, and then that
/// holds its top three bits.
#[inline(always)]
pub fn split_number(number: u32) -> Split {
    let count = select_unpredictable(number < 32, 0, (number | 4).ilog2() - 2);
    let slot = select_unpredictable(number < 32, number, 4 * count + 16 + (number >> count));
    Split {
        symbol: slot as u8,
        extra: u64::from(number & ((1 << count) - 1)),
        count,
    }
}

/// For each symbol of a length or a run, its least number and how many extra bits are added to that.
pub static NUMBERS: [(u32, u32); 256] = {
    let (mut numbers, mut slot) = ([(0, 0); 256], 0);
    while slot < SLOTS as u32 {
        numbers[slot as usize] = match slot {
            ..32 => (slot, 0),
            _ => ((4 + slot % 4) << (slot / 4 - 5), slot / 4 - 5),
        };
        slot += 1;
    }
    numbers
};

/// The symbol and extra bits of a new distance. The symbol holds its magnitude and its lowest two
/// bits, which repeat in aligned data.
#[inline(always)]
pub fn split_distance(distance: u32) -> Split {
    let number = distance + 3;
    let (high, low) = (number / 4, number % 4);
    let count = (high | 1).ilog2();
    Split {
        symbol: (RECENT + 4 * count + low) as u8,
        extra: u64::from(high ^ 1 << count),
        count,
    }
}

/// The number of symbols that name a distance. They reach past any block.
pub const HEADS: u32 = 119;

/// For each symbol that names a distance: the least one, and how many extra bits are added to it,
/// times four. A symbol that names nothing has a distance that no block allows.
pub static DISTANCES: [(u32, u32); 128] = {
    let (mut distances, mut head) = ([(u32::MAX, 0); 128], RECENT);
    while head < HEADS {
        let (count, low) = ((head - RECENT) / 4, (head - RECENT) % 4);
        distances[head as usize] = ((4 << count) + low - 3, count);
        head += 1;
    }
    distances
};

/// The latest distances, the newest first.
#[derive(Debug, Clone, Copy)]
pub struct Recent([u32; RECENT as usize]);

impl Recent {
    /// The recent distances that each batch of tokens starts with.
    pub const START: Self = Self([1, 2, 3]);

    /// The index of `distance` among the recent distances, or [`RECENT`] if it is not one of them.
    #[inline(always)]
    pub fn place_of(self, distance: u32) -> u32 {
        let [a, b, c] = self.0.map(|recent| u32::from(recent == distance));
        (a | b << 1 | c << 2 | 8).trailing_zeros()
    }

    /// The recent distance at the index `place`, or `new` if there is no such index.
    #[inline(always)]
    pub fn get_or(self, place: u32, new: u32) -> u32 {
        let [a, b, c] = self.0;
        let front = select_unpredictable(place == 0, a, b);
        let back = select_unpredictable(place == 2, c, new);
        select_unpredictable(place < 2, front, back)
    }

    /// Makes `distance` the newest. It moves up from `place`, or if it is new it pushes out the oldest.
    #[inline(always)]
    pub fn promote(&mut self, place: u32, distance: u32) {
        let [a, b, c] = self.0;
        self.0 = [
            distance,
            select_unpredictable(place == 0, b, a),
            select_unpredictable(place < 2, c, b),
        ];
    }
}
