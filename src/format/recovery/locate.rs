//! Finds a group's shards by their checksums, also where bytes were inserted or dropped.
//!
//! Most shards are where the table frames suggest. What is left of the source is then searched with a
//! rolling CRC32. Among 65,536 checksums a single one would match by chance every 64 KiB, so the
//! search is for two neighbours at once. A shard with the right bytes is right wherever it was
//! found, so identical shards do no harm.

use std::collections::HashMap;
use std::ops::Range;

use super::group::Group;
use super::raw::{Raw, Shift};

/// How many bytes are searched at once for shards that have moved.
const WINDOW_LEN: u64 = 4 << 20;
/// The length of a filter of checksums, which spares the search for moved shards most lookups.
const SIEVE_LEN: usize = 1 << 20;

/// The memory that [`locate`] takes.
pub fn memory(group: &Group) -> u64 {
    WINDOW_LEN + (SIEVE_LEN + 2 * group.shard_len + 128 * (group.shards() + group.parity)) as u64
}

/// Where each data and parity shard of a recovery group is, if anywhere within `span` of the source.
pub fn locate(
    raw: Raw<'_>,
    group: &Group,
    table: &[u32],
    span: Range<u64>,
    likely: &[Shift],
) -> Vec<Option<Shift>> {
    let mut locator = Locator {
        raw,
        group,
        table,
        shifts: vec![None; table.len()],
    };
    for &shift in likely {
        (0..table.len()).for_each(|index| locator.try_at(index, shift));
    }
    if locator.search(span) {
        locator.spread(0..table.len());
        locator.spread((0..table.len()).rev());
    }
    locator.shifts
}

struct Locator<'a> {
    raw: Raw<'a>,
    group: &'a Group,
    table: &'a [u32],
    shifts: Vec<Option<Shift>>,
}

impl Locator<'_> {
    fn try_at(&mut self, index: usize, shift: Shift) {
        if self.shifts[index].is_none()
            && let Some(shard) = self.raw.read_exact(self.group.shard(index), shift)
            && crc32fast::hash(&shard) == self.table[index]
        {
            self.shifts[index] = Some(shift);
        }
    }

    /// Looks for each missing shard beside the one that was found before it in `order`.
    fn spread(&mut self, order: impl Iterator<Item = usize>) {
        let mut latest = None;
        for index in order {
            if let Some(shift) = latest {
                self.try_at(index, shift);
            }
            latest = self.shifts[index].or(latest);
        }
    }

    /// The parts of `span` that no shard has claimed, and that could hold two.
    fn gaps(&self, span: Range<u64>) -> Vec<Range<u64>> {
        let claim = |(index, shift): (usize, &Option<Shift>)| {
            let Range { start, end } = self.group.shard(index);
            shift.map(|shift| [start, end].map(|at| at.saturating_add_signed(shift).min(span.end)))
        };
        let mut claims: Vec<_> = self.shifts.iter().enumerate().filter_map(claim).collect();
        claims.push([span.end; 2]);
        claims.sort_unstable();
        let (mut gaps, mut free) = (Vec::new(), span.start);
        for [start, end] in claims {
            if start >= free + 2 * self.group.shard_len as u64 {
                gaps.push(free..start);
            }
            free = free.max(end);
        }
        gaps
    }

    /// Searches the unclaimed parts of `span` for pairs of missing shards, and tells whether it found any.
    fn search(&mut self, span: Range<u64>) -> bool {
        let len = self.group.shard_len;
        let (mut wanted, mut sieve) = (HashMap::<_, Vec<usize>>::new(), vec![false; SIEVE_LEN]);
        for (index, pair) in self.shifts.windows(2).enumerate() {
            let [first, second] = [index, index + 1].map(|index| self.group.shard(index));
            if pair == [None; 2] && second.end - first.start == 2 * len as u64 {
                let checksums = [self.table[index], self.table[index + 1]];
                wanted.entry(checksums).or_default().push(index);
                sieve[checksums[0] as usize % SIEVE_LEN] = true;
            }
        }
        let pairs = wanted.len();
        if pairs == 0 {
            return false;
        }
        let rolling = RollingCrc::new(len);
        for gap in self.gaps(span) {
            for start in gap.clone().step_by(WINDOW_LEN as usize) {
                let end = gap.end.min(start + WINDOW_LEN + 2 * len as u64);
                rolling.scan(&self.raw.read(start..end, 0), |at, checksums| {
                    let is_likely = sieve[checksums[0] as usize % SIEVE_LEN];
                    let Some(indexes) = is_likely.then(|| wanted.remove(&checksums)).flatten()
                    else {
                        return false;
                    };
                    for index in indexes {
                        let shift =
                            (start + at as u64) as i64 - self.group.shard(index).start as i64;
                        self.shifts[index..][..2].fill(Some(shift));
                    }
                    true
                });
            }
        }
        wanted.len() < pairs
    }
}

/// Moves the CRC32 of a window on by one byte.
pub(super) struct RollingCrc {
    len: usize,
    /// What a byte does to the checksum as it enters, and what it has done by the time it leaves.
    enter: [u32; 256],
    leave: [u32; 256],
}

impl RollingCrc {
    pub fn new(len: usize) -> Self {
        let enter =
            std::array::from_fn(|byte| crc32fast::hash(&[byte as u8]) ^ crc32fast::hash(&[0]));
        let mut window = vec![0; 1 + len];
        let without = crc32fast::hash(&window[1..]);
        let leave = std::array::from_fn(|byte| {
            window[0] = byte as u8;
            crc32fast::hash(&window) ^ without
        });
        Self { len, enter, leave }
    }

    fn roll(&self, checksum: u32, leaving: u8, entering: u8) -> u32 {
        let longer = !(self.enter[usize::from(!checksum as u8 ^ entering)] ^ !checksum >> 8);
        longer ^ self.leave[usize::from(leaving)]
    }

    /// Offers `takes` the CRC32s of two adjacent windows at each offset of `bytes`. After a yes it skips one window.
    pub fn scan(&self, bytes: &[u8], mut takes: impl FnMut(usize, [u32; 2]) -> bool) {
        let (len, mut at) = (self.len, 0);
        while at + 2 * len <= bytes.len() {
            let [mut first, mut second] =
                [at, at + len].map(|at| crc32fast::hash(&bytes[at..][..len]));
            while !takes(at, [first, second]) {
                let Some(&entering) = bytes.get(at + 2 * len) else {
                    return;
                };
                first = self.roll(first, bytes[at], bytes[at + len]);
                second = self.roll(second, bytes[at + len], entering);
                at += 1;
            }
            at += len;
        }
    }
}
