//! Spends a group's allowance: how long its shards are, and how many are parity.

use std::ops::Range;

use super::code::{MAX_SHARDS, UNIT};
use super::group::{Group, SECTOR_LEN};
use super::strength::Recovery;

/// Up to so many bytes to protect are held until their end, and then get the shard size that suits them. From
/// here on even the default pays for shard checksums and three sectors of parity, so the choice is clear.
pub const SHORT_BODY: u64 = 5 << 20;
/// Of several recovery groups, none gets less room for its records than so many bytes of data pay for.
pub const RESERVE: u64 = 16 << 20;
/// The most data shards in a recovery group. More would stand longer runs of damage, and take more
/// memory. With `RESERVE`, this just fills the code's room for parity at the default and at 5%.
const CAPACITY: usize = 36_864;
/// The most bytes that one recovery group protects, unless it has a single frame that is longer.
pub const LONGEST_BODY: u64 = (CAPACITY * SECTOR_LEN) as u64;
/// The least length of a shard. Shorter ones spend too much on their checksums.
const SHORTEST_SHARD: usize = 256;
/// Shards are made shorter until so many are parity. That favours scattered damage over runs.
const ENOUGH_PARITY: usize = 16;
/// The fewest parity shards that are worth a table of checksums. It also takes so many to survive a sector anywhere.
const LEAST_PARITY: usize = 3;

/// The least protection that a recovery group gets, even if that costs more than the strength allows.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Floor {
    Nothing,
    /// Protection against one changed byte, for about 300 bytes.
    Byte,
    /// Protection against one lost sector, for about 13 KB.
    Sector,
}

impl Floor {
    /// The least protection for what follows `group`, which keeps that from being weaker.
    pub fn after(group: &Group) -> Self {
        match group.parity_len() >= SECTOR_LEN as u64 {
            true => Self::Sector,
            false => Self::Byte,
        }
    }
}

/// A shard length and a limit on parity shards, which must be settled before a long run of bytes gets its parity.
#[derive(Debug, Clone, Copy)]
pub struct Grid {
    pub shard_len: usize,
    pub order: usize,
}

impl Grid {
    /// The shard length and parity limit for protecting at least `len` bytes at this `strength`.
    pub fn new(strength: Recovery, len: u64) -> Self {
        let longest = LONGEST_BODY + RESERVE;
        let pays_for = strength.share_of(longest) as usize / SECTOR_LEN;
        let tables = 8 * CAPACITY / SECTOR_LEN;
        let mut grid = Self {
            shard_len: SECTOR_LEN,
            order: (pays_for - tables).next_power_of_two().min(MAX_SHARDS / 2),
        };
        while !grid.holds(len) {
            grid.shard_len *= 2;
        }
        grid
    }

    /// Whether one recovery group with these shards can protect `len` bytes, wherever they begin.
    pub fn holds(self, len: u64) -> bool {
        len.div_ceil(self.shard_len as u64) < CAPACITY.min(MAX_SHARDS - self.order) as u64
    }
}

/// What decides a recovery group's layout once its protected bytes end: their range, and the room for records.
pub struct Budget<'a> {
    pub body: Range<u64>,
    pub last: &'a [u8],
    pub strength: Recovery,
    /// The bytes that the records may take.
    pub allowance: u64,
    pub floor: Floor,
}

impl Budget<'_> {
    /// The layout of a recovery group whose parity was computed with the shards of `grid`. It lacks its checksum.
    pub fn long(&self, grid: Grid) -> Group {
        let parity = self.most_parity(grid.shard_len);
        Group {
            order: grid.order,
            ..self.group(grid.shard_len, parity.clamp(LEAST_PARITY, grid.order))
        }
    }

    /// The best layout for a small recovery group, if the room allows any. It lacks its checksum.
    pub fn short(&self) -> Option<Group> {
        let lens = (SHORTEST_SHARD.ilog2()..=SECTOR_LEN.ilog2()).map(|bits| 1 << bits);
        let best = (lens.map(|len| (self.most_parity(len), len)))
            .max_by_key(|&(parity, len)| (parity.min(ENOUGH_PARITY), len))
            .filter(|&(parity, _)| parity >= LEAST_PARITY)
            .map(|(parity, len)| self.group(len, parity));
        if self.floor == Floor::Sector {
            let best = best.filter(|group| group.burst() >= SECTOR_LEN as u64);
            return best.or_else(|| Some(self.group(SECTOR_LEN, LEAST_PARITY)));
        }
        best.or_else(|| self.single_row())
    }

    fn single_row(&self) -> Option<Group> {
        let frames = self.group(UNIT, 1).records_len() - UNIT as u64;
        let room = self.allowance.saturating_sub(frames) as usize;
        match room.min(8 * SECTOR_LEN) / UNIT {
            0 if self.floor == Floor::Nothing => None,
            units => Some(self.group(units.max(1) * UNIT, 1)),
        }
    }

    /// The most parity shards that fit in the room for records together with the shards' checksums, or 0.
    fn most_parity(&self, shard_len: usize) -> usize {
        let most = (self.allowance / shard_len as u64).min(MAX_SHARDS as u64 / 2) as usize;
        let is_paid =
            |&parity: &usize| self.group(shard_len, parity).records_len() <= self.allowance;
        (2..=most).rev().find(is_paid).unwrap_or(0)
    }

    fn group(&self, shard_len: usize, parity: usize) -> Group {
        let mut group = Group {
            body: self.body.clone(),
            digest: 0,
            shard_len,
            parity,
            order: parity.next_power_of_two(),
            spares: 0,
            strength: self.strength,
            last: self.last.to_vec(),
        };
        // Damage that is dense enough to use up the parity must not take the table first.
        group.spares = group.pieces() + (parity / 16).min(3) + parity / 128;
        group
    }
}
